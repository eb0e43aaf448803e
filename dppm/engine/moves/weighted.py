"""Gibbs sweeps on weighted rows, with K fixed and the components' shares explicit.

*Counts.* Given the parameters, the w copies of a row choose their components independently, so
they split multinomially. For whole weights that is the blocked Gibbs sampler of the repeated table.
What is left of a fractional count goes, as one more light copy, where a whole one would.

*Survey weights.* A row is one observation, with one label. A component's sums are weighted, and
then scaled to its effective number of rows, (Σw)² / Σw² (Kish 1965). So a light group that was
sampled well is known well, and the weights' own scale has no say.

A copy of an *anchor* row stays in each component, so that none is ever empty.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from dppm.arrays import Floats
from dppm.engine.compile.decorators import entry, kernel
from dppm.engine.likelihood import product
from dppm.engine.likelihood.copies import add_copies, scale_sums
from dppm.engine.likelihood.sheets import gather_run
from dppm.engine.likelihood.slots import save_draw
from dppm.engine.numerics.distributions import draw_binomial, draw_chi_square
from dppm.engine.numerics.softmax import draw_choices, exponentiate
from dppm.engine.state import BLOCK, Components, Draws, Longs, Matrix, Model, Rows, Vector


class Weighted(NamedTuple):
    """The rows' weights, and room for working with them."""

    weights: Vector  # row; survey weights are at most 1
    are_counts: bool
    anchors: Longs  # component
    worth: Vector  # component: the weight of one of its effective rows
    room: Matrix  # 3 × d


@kernel
def score_run(
    model: Model,
    components: Components,
    rows: Rows,
    shares: Floats,
    start: int,
    length: int,
    rng: Generator,
) -> None:
    """Fill the block's `density`, `peak` and `total`, and draw a label for each row in `chosen`."""
    gather_run(rows.table, start, length, rows.block)
    for k in range(len(shares)):
        product.score(model, components, rows, k, math.log(shares[k]), True, k, length)
    exponentiate(rows.log_density, len(shares), length, rows.density, rows.peak)
    for i in range(length):
        rows.chosen[i] = rng.random()
    draw_choices(rows.density, len(shares), length, rows.chosen, rows.total)


@kernel
def draw_shares(
    model: Model, components: Components, worth: Floats, shares: Floats, rng: Generator
) -> None:
    count, total = components.parameters.count, 0.0
    for k in range(len(shares)):
        shares[k] = worth[k] * draw_chi_square(2 * (count[k] + model.mass_offset), rng)
        total += shares[k]
    for k in range(len(shares)):
        shares[k] /= total


@kernel
def draw_anchors(
    model: Model,
    components: Components,
    rows: Rows,
    weighted: Weighted,
    shares: Floats,
    rng: Generator,
) -> None:
    """For each component, one of its observations. By survey weight, it might be a neighbour's."""
    weights, anchors, seen = weighted.weights, weighted.anchors, components.parameters.count
    for k in range(len(shares)):
        seen[k], anchors[k] = 0.0, 0
    for start in range(0, len(weights), BLOCK):
        length = min(BLOCK, len(weights) - start)
        score_run(model, components, rows, shares, start, length, rng)
        for k in range(len(shares)):
            for i in range(length):
                copies = weights[start + i] if weighted.are_counts else 1.0
                given = copies * rows.density[k, i] / rows.total[i]
                seen[k] += given
                if rng.random() * seen[k] < given:
                    anchors[k] = start + i


@kernel
def split_row(
    model: Model,
    components: Components,
    rows: Rows,
    weighted: Weighted,
    row: int,
    i: int,
    rng: Generator,
) -> None:
    """Add the table's `row`, which is the block's row i, to the components that its copies join."""
    occupied, density, anchors = components.k[0], rows.density, weighted.anchors
    free = weight = weighted.weights[row]
    for k in range(occupied):
        free -= anchors[k] == row
    # The last copy, whole or not, takes the label that is already drawn.
    left, rest = max(-(-free // 1) - 1, 0.0), rows.total[i]
    last = max(free, 0.0) - left
    for k in range(occupied):
        copies = 0.0
        if left:
            sure = k == occupied - 1 or density[k, i] >= rest
            copies = draw_binomial(left, 1.0 if sure else density[k, i] / rest, rng)
            left, rest = left - copies, rest - density[k, i]
        copies += last * (k == rows.chosen[i]) + min(weight, 1.0) * (anchors[k] == row)
        if copies > 0:
            add_copies(model, components, k, rows.block, i, copies, weighted.room, rng)
            weighted.worth[k] += copies * copies


@kernel
def sum_rows(
    model: Model,
    components: Components,
    rows: Rows,
    weighted: Weighted,
    shares: Floats,
    rng: Generator,
) -> float:
    """Label and sum every row afresh. Returns their weighted log likelihood."""
    weights, worth, log_likelihood = weighted.weights, weighted.worth, 0.0
    for k in range(len(shares)):
        product.clear_sums(components, k)
        worth[k] = 0.0
    for start in range(0, len(weights), BLOCK):
        length = min(BLOCK, len(weights) - start)
        score_run(model, components, rows, shares, start, length, rng)
        for i in range(length):
            log_likelihood += weights[start + i] * (rows.peak[i] + math.log(rows.total[i]))
            split_row(model, components, rows, weighted, start + i, i, rng)
    for k in range(len(shares)):
        worth[k] = 1.0 if weighted.are_counts else worth[k] / components.parameters.count[k]
        scale_sums(components, k, 1 / worth[k])
    product.refresh_all_sums(components)
    return log_likelihood


@entry
def run_weighted(
    model: Model,
    components: Components,
    rows: Rows,
    weighted: Weighted,
    draws: Draws,
    shares: Vector,  # of each of the draws' components
    sweeps: int,
    log_likelihood: Vector,  # draw
    rng: Generator,
) -> None:
    """Replace each draw by where so many sweeps take it, and note its last log likelihood."""
    first = 0
    for draw in range(len(draws.k)):
        own = shares[first : first + draws.k[draw]]
        product.load_for_scoring(model, components, draws, draw, first)
        draw_anchors(model, components, rows, weighted, own, rng)
        for _ in range(sweeps):
            log_likelihood[draw] = sum_rows(model, components, rows, weighted, own, rng)
            product.update_kept(model, components, rng)
            product.draw_collapsed(model, components, rng)
            draw_shares(model, components, weighted.worth, own, rng)
        save_draw(model, components, draws, draw, first)
        first += len(own)
