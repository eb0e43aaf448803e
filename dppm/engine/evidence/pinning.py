"""Sampling with some rows pinned to a reference, for p(z*, x* | X) in Chib's identity.

The reference is a partition z* and a value x* for each gap. K is fixed here and the weights w are
explicit, so the rows are independent given the parameters θ, and each row scores

    log [w_z* p(observed | θ_z*) / Σ_k w_k p(observed | θ_k)] + log p(x* | observed, θ_z*)

One *anchor* row of each component always has its label pinned, which keeps the components
occupied and their labels apart. An anchor scores the second term alone.
"""

import math

from numpy.random import Generator

from dppm.arrays import Ints
from dppm.engine.compile.decorators import entry, kernel, separate
from dppm.engine.likelihood import product
from dppm.engine.likelihood.gaussian.gaps import log_density_of_cells
from dppm.engine.likelihood.gaussian.priors import log_prior
from dppm.engine.likelihood.sheets import gather_run, has_gaps, row_has_gaps
from dppm.engine.likelihood.slots import save_draw
from dppm.engine.numerics.distributions import draw_chi_square
from dppm.engine.numerics.matrices import copy_vector
from dppm.engine.numerics.softmax import draw_choices, exponentiate
from dppm.engine.state import (
    BLOCK,
    COMMON,
    Components,
    Draws,
    Labels,
    Longs,
    Matrix,
    Model,
    Pins,
    Rows,
    Vector,
)

# The columns of what `score_draws` writes.
LOG_LIKELIHOOD, LOG_PINNED, LOG_PRIOR = range(3)


@separate
def redraw_labels(
    model: Model,
    components: Components,
    rows: Rows,
    weights: Vector,
    first: int,
    stop: int,
    pins: Pins,
    alias: Labels,
    rng: Generator,
) -> tuple[float, float]:
    """Draw rows.trial[first:stop]. Returns those rows' score and their log likelihood.

    The reference's component k is alias[k] here. With no aliases, nothing is scored.
    """
    occupied, table, trial = components.k[0], rows.table, rows.trial
    log_density, density, peak, totals = rows.log_density, rows.density, rows.peak, rows.total
    pinned, is_anchor, chosen = pins.labels, pins.is_anchor, rows.chosen
    score, log_likelihood = 0.0, 0.0
    for start in range(first, stop, BLOCK):
        length = min(BLOCK, stop - start)
        gather_run(table, start, length, rows.block)
        for k in range(occupied):
            product.score(model, components, rows, k, math.log(weights[k]), True, k, length)
        exponentiate(log_density, occupied, length, density, peak)
        for i in range(length):
            chosen[i] = rng.random()
        draw_choices(density, occupied, length, chosen, totals)
        scored, every = 1.0, 1.0  # at most 100^128, which a float holds
        for i in range(length):
            every *= totals[i]
            log_likelihood += peak[i]
            if len(alias) and not is_anchor[start + i]:
                scored *= totals[i]
                score += log_density[alias[pinned[start + i]], i] - peak[i]
            trial[start + i] = int(chosen[i])
        score -= math.log(scored)
        log_likelihood += math.log(every)
    for row in range(first, stop if len(alias) and has_gaps(table) else first):
        if row_has_gaps(table, row):
            score += log_density_of_cells(components, alias[pinned[row]], table, row, pins.cells)
    return score, log_likelihood


@kernel
def all_occur(labels: Ints, seen: Ints) -> bool:
    """Whether every label below len(seen) is among `labels`."""
    for k in range(len(seen)):
        seen[k] = 0
    distinct = 0
    for label in labels:
        distinct += 1 - seen[label]
        seen[label] = 1
        if distinct == len(seen):
            return True
    return False


@entry
def score_draws(
    model: Model,
    components: Components,
    rows: Rows,
    draws: Draws,
    weights: Matrix,  # draw × K
    pins: Pins,
    anchors: Longs,  # K rows, or none
    stop: int,
    scores: Matrix,  # draw × 3
    rng: Generator,
) -> None:
    """Draw labels for each of the free chain's draws, which all have the same K.

    LOG_PINNED is the score of the rows before `stop`. It is left alone unless the anchors fell in
    different components. LOG_PRIOR is that of the covariances. The last draw's labels stay in
    `rows.trial`, and the gaps are filled to suit them.
    """
    n, occupied = len(rows.labels), draws.k[0]
    alias, seen = rows.labels[: len(anchors)], components.slots[:occupied]
    for draw in range(len(draws.k)):
        product.load_for_scoring(model, components, draws, draw, draw * occupied)
        scores[draw, LOG_PRIOR] = log_prior(model, components, COMMON)
        for k in range(occupied):
            scores[draw, LOG_PRIOR] += log_prior(model, components, k)
        # The draw is of K occupied components, so labels that leave one empty are drawn again.
        for _ in range(3 + 20_000 // n):
            both = redraw_labels(model, components, rows, weights[draw], 0, n, pins, alias[:0], rng)
            scores[draw, LOG_LIKELIHOOD] = both[1]
            if all_occur(rows.trial, seen):
                break
        for k in range(len(anchors)):
            alias[k] = rows.trial[anchors[k]]
        if all_occur(alias, seen):
            both = redraw_labels(model, components, rows, weights[draw], 0, stop, pins, alias, rng)
            scores[draw, LOG_PINNED] = both[0]
    for row in range(n if has_gaps(rows.table) else 0):
        product.fill_gaps(components, rows.trial[row], rows.table, row, True, rng)


@entry
def score_table(model: Model, components: Components, rows: Rows, draw: Draws, out: Matrix) -> None:
    """out[k, i] = log p(the observed cells of row i | component k of the draw)"""
    product.load_for_scoring(model, components, draw, 0, 0)
    for start in range(0, out.shape[1], BLOCK):
        length = min(BLOCK, out.shape[1] - start)
        gather_run(rows.table, start, length, rows.block)
        for k in range(len(out)):
            product.score(model, components, rows, k, 0.0, True, 0, length)
            copy_vector(out[k, start : start + length], rows.log_density[0])


@entry
def run_pinned(
    model: Model,
    components: Components,
    rows: Rows,
    state: Draws,
    pins: Pins,
    edges: Longs,  # 4
    weights: Vector,  # room for K
    identity: Labels,  # 0..K−1
    scores: Matrix,  # sweep × 3
    rng: Generator,
) -> None:
    """Run len(scores) sweeps with the rows before edges[1] pinned, and leave the last in `state`.

    scores[t, b] is the score of rows edges[b]..edges[b+1], for the first two ranges b.
    """
    product.resume(model, components, rows, state)
    count, labels, trial = components.parameters.count, rows.labels, rows.trial
    is_anchor, gappy = pins.is_anchor, has_gaps(rows.table)
    for sweep in range(len(scores)):
        product.refresh_all_sums(components)
        product.update_kept(model, components, rng)
        product.draw_collapsed(model, components, rng)
        for k in range(len(weights)):
            weights[k] = draw_chi_square(2 * (count[k] + model.mass_offset), rng)
        for b in range(3):
            alias = identity[: len(identity) * (b < 2)]
            scores[sweep, b] = redraw_labels(
                model, components, rows, weights, edges[b], edges[b + 1], pins, alias, rng
            )[0]
        for row in range(edges[1], len(labels)):
            if trial[row] != labels[row] or gappy:
                new = labels[row] if is_anchor[row] else trial[row]
                product.move_row(model, components, rows, row, new, rng)
    save_draw(model, components, state, 0, 0)
