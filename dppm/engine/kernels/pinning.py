"""Sampling with some rows pinned to a reference partition z*, for p(z* | X).

K is fixed here and the weights are explicit, so that the rows are independent given the
parameters θ, and p(z* on a range of rows | θ) is a product. One *anchor* row of each cluster is
always pinned, which keeps the clusters occupied and their labels apart. In `reference`, anchors
are marked −1.
"""

import math

from numpy.random import Generator

from dppm.arrays import Floats, Ints
from dppm.engine.kernels.clusters import add_row
from dppm.engine.kernels.compiler import entry, kernel
from dppm.engine.kernels.densities import exponentiate, log_normaliser, score_block
from dppm.engine.kernels.distributions import draw_chi_square
from dppm.engine.kernels.parameters import update_covariances, update_means_and_hyperparameters
from dppm.engine.kernels.priors import log_prior
from dppm.engine.kernels.records import load_draw, refresh_scatters, resume, save_draw
from dppm.engine.state import BLOCK, COMMON, SAVED, Clusters, Model, Record, Rows


@kernel
def redraw_rows(
    clusters: Clusters,
    rows: Rows,
    weights: Floats,
    first: int,
    stop: int,
    reference: Ints,
    alias: Ints,
    rng: Generator,
) -> tuple[float, float]:
    """Draw rows.trial[first:stop]. Returns log p(alias[reference] | θ) and the log likelihood."""
    size, density, trial = clusters.size[0], rows.density, rows.trial
    score, log_likelihood = 0.0, 0.0
    for start in range(first, stop, BLOCK):
        length = min(BLOCK, stop - start)
        for k in range(size):
            root, out = clusters.root[k], rows.log_density[k, :length]
            height = log_normaliser(root) + math.log(weights[k])
            score_block(rows.x, start, clusters.parts.mean[k], root, height, out, density[COMMON])
        exponentiate(rows.log_density, size, length, density, density[SAVED])
        totals = density[COMMON]
        for i in range(length):
            totals[i] = density[0, i]
        for k in range(1, size):
            for i in range(length):
                totals[i] += density[k, i]
        scored, every = 1.0, 1.0  # at most 100^128, which a float holds
        for i in range(length):
            every *= totals[i]
            log_likelihood += density[SAVED, i]
            if reference[start + i] >= 0:
                scored *= totals[i]
                score += rows.log_density[alias[reference[start + i]], i] - density[SAVED, i]
            rest, label = rng.random() * totals[i], 0
            for k in range(size - 1):
                rest -= density[k, i]
                label += rest >= 0
            trial[start + i] = label
        score -= math.log(scored)
        log_likelihood += math.log(every)
    return score, log_likelihood


@kernel
def count_distinct(labels: Ints, size: int, seen: Floats) -> int:
    for k in range(size):
        seen[k] = 0.0
    for label in labels:
        seen[label] = 1.0
    distinct = 0
    for k in range(size):
        distinct += seen[k] > 0
    return distinct


@entry
def score_draws(
    model: Model,
    clusters: Clusters,
    rows: Rows,
    record: Record,
    weights: Floats,
    reference: Ints,
    anchors: Ints,
    stop: int,
    scores: Floats,
    rng: Generator,
) -> None:
    """Draw labels for each of the free chain's draws, which all have the same K.

    scores[t, 0] is the log likelihood. scores[t, 1] is log p(z* on the rows before `stop` | θ)
    if the anchors fell in different clusters, and is left alone if not. scores[t, 2] is the log
    prior of the covariances. The last draw's labels stay in `rows.trial`.
    """
    n, size = len(rows.labels), record.size[0]
    alias, seen = rows.labels[:size], clusters.parts.count
    for draw in range(len(record.size)):
        load_draw(model, clusters, record, draw, draw * size)
        scores[draw, 2] = log_prior(model, clusters, COMMON)
        for k in range(size):
            scores[draw, 2] += log_prior(model, clusters, k)
            alias[k] = k
        # The draw is of K occupied clusters, so labels that leave one empty are drawn again.
        for _ in range(3 + 20_000 // n):
            both = redraw_rows(clusters, rows, weights[draw], 0, n, reference, alias, rng)
            scores[draw, 0] = both[1]
            if count_distinct(rows.trial, size, seen) == size:
                break
        for k in range(len(anchors)):
            alias[k] = rows.trial[anchors[k]]
        if len(anchors) and count_distinct(alias, size, seen) == size:
            both = redraw_rows(clusters, rows, weights[draw], 0, stop, reference, alias, rng)
            scores[draw, 1] = both[0]


@entry
def run_pinned(
    model: Model,
    clusters: Clusters,
    rows: Rows,
    state: Record,
    reference: Ints,
    edges: Ints,
    weights: Floats,
    alias: Ints,
    scores: Floats,
    rng: Generator,
) -> None:
    """Run len(scores) sweeps with the rows before edges[1] pinned, and leave the last in `state`.

    scores[t, b] is log p(z* on rows edges[b]..edges[b+1] | θ), for the three ranges b.
    """
    resume(model, clusters, rows, state)
    count, sums, labels, trial = clusters.parts.count, clusters.sums, rows.labels, rows.trial
    for sweep in range(len(scores)):
        refresh_scatters(clusters)
        update_covariances(model, clusters, 1.0, rng)
        update_means_and_hyperparameters(model, clusters, rng)
        for k in range(len(weights)):
            weights[k] = draw_chi_square(2 * (count[k] + model.size_offset), rng)
        for b in range(3):
            scores[sweep, b] = redraw_rows(
                clusters, rows, weights, edges[b], edges[b + 1], reference, alias, rng
            )[0]
        for i in range(edges[1], len(labels)):
            if trial[i] != labels[i] and reference[i] >= 0:
                add_row(count, sums, labels[i], rows.x, i, -1.0)
                add_row(count, sums, trial[i], rows.x, i, 1.0)
                labels[i] = trial[i]
    save_draw(model, clusters, state, 0, 0)
