"""How a split deals a cluster's rows to two sides.

The rows are dealt in growing batches, each by two Gaussians fitted to the rows dealt before it
(after Dahl and Newcomb 2022). A few rehearsals on the first rows may sharpen the Gaussians
beforehand (after Jain and Neal 2007). The Gaussians depend on nothing that tells the split from
the merged state, so the same code gives the probability of a merge's reverse move.
"""

import math

from numpy.random import Generator

from dppm.arrays import Floats, Ints
from dppm.engine.kernels.clusters import add_row, centre_squares, clear_sums
from dppm.engine.kernels.compiler import kernel
from dppm.engine.kernels.densities import exponentiate, log_normaliser, score_block
from dppm.engine.kernels.matrices import (
    accumulate,
    assign,
    compose,
    quadratic_form,
    relative_trace,
    take_root,
)
from dppm.engine.state import (
    ABSENT,
    BLOCK,
    COMMON,
    LEFT,
    OWN,
    SAVED,
    SCALE,
    SHARED,
    UNION,
    Clusters,
    Model,
    Rows,
)

REHEARSED_ROWS = 256


@kernel
def guess_side_scatter(model: Model, clusters: Clusters, others: Ints) -> float:
    """Leave a prior scatter for either side in work[4], and return its weight in rows."""
    guess, count = clusters.work[4], clusters.parts.count
    weight = len(guess) + 2.0 if guess.shape[1] > 1 else 4.0
    factor = 0.6 * weight / (count[UNION] + model.nu)
    assign(guess, factor, clusters.sums.scatter[UNION])
    accumulate(guess, factor * clusters.hyper[SCALE], model.covariance)
    if model.volume < OWN and model.shape < OWN and model.orientation < OWN:
        for k in others:
            accumulate(guess, 1.0, clusters.sums.scatter[k])
            weight += count[k]
    return weight


@kernel
def restrict(model: Model, clusters: Clusters, covariance: Floats) -> None:
    """Take the root of the nearest covariance that is round, or on the shared axes, if need be."""
    d = len(covariance)
    if model.shape == ABSENT:
        trace = 0.0
        for a in range(d):
            trace += covariance[a, 0]
        for a in range(d):
            covariance[a, 0] = trace / d
    elif model.orientation == SHARED:
        axes, lengths = clusters.parts.axes[COMMON], clusters.shape_work[0]
        for a in range(d):
            lengths[a, 0] = quadratic_form(axes[a], covariance, d)
        take_root(lengths)
        compose(axes, lengths, 1.0, covariance)
    take_root(covariance)


@kernel
def fit_sides(model: Model, clusters: Clusters, guess_weight: float, heights: Floats) -> None:
    count, sums, work = clusters.parts.count, clusters.sums, clusters.work
    d = len(model.covariance)
    pooled = model.shape < OWN and model.orientation < OWN
    for side in range(2):
        centre_squares(sums, LEFT - side, count[LEFT - side], work[side])
    for side in range(2):
        k = LEFT - side
        root, weight = clusters.root[k], guess_weight + count[k] - 1
        assign(root, 1.0, work[4])
        accumulate(root, 1.0, work[side])
        if pooled:
            accumulate(root, 1.0, work[1 - side])
            weight += count[LEFT - 1 + side] - 1
        restrict(model, clusters, root)
        if pooled and model.volume == OWN:
            weight *= (count[k] + 2) / (3 + weight * relative_trace(root, work[side]) / d)
        assign(root, math.sqrt(weight / (1 + 1 / count[k])), root)
        for a in range(d):
            clusters.parts.mean[k, a] = sums.total[k, a] / count[k]
        heights[side] = log_normaliser(root) + math.log(count[k] + model.size_offset)


@kernel
def deal(
    model: Model,
    clusters: Clusters,
    rows: Rows,
    members: Ints,
    guess_weight: float,
    rehearsed: int,
    follow: bool,
    hopeless: float,
    rng: Generator,
) -> float:
    """Deal members[2:] to the sides of members[0] and members[1]; return the log probability.

    The first `rehearsed` rows are dealt by the sides of the last call. With `follow` the rows go
    where their labels say, and the work stops once the result is below `hopeless`.
    """
    count, sums, block = clusters.parts.count, clusters.sums, rows.block
    heights, density = rows.log_density[COMMON], rows.density
    if rehearsed:
        fit_sides(model, clusters, guess_weight, heights)
    for side in range(2):
        clear_sums(count, sums, LEFT - side)
        add_row(count, sums, LEFT - side, rows.x, members[side], 1.0)
        rows.trial[side] = side
    total, dealt, next_fit = 0.0, 2, rehearsed
    while dealt < len(members) and total > hopeless:
        if dealt >= next_fit:
            fit_sides(model, clusters, guess_weight, heights)
            next_fit = dealt + 1 + dealt // 2
        length = min(BLOCK, min(next_fit, len(members)) - dealt)
        for a in range(len(block)):
            for i in range(length):
                block[a, i] = rows.x[a, members[dealt + i]]
        for side in range(2):
            mean, root = clusters.parts.mean[LEFT - side], clusters.root[LEFT - side]
            out = rows.log_density[side, :length]
            score_block(block, 0, mean, root, heights[side], out, density[COMMON])
        exponentiate(rows.log_density, 2, length, density, density[SAVED])
        normaliser = 1.0
        for i in range(length):
            both = density[0, i] + density[1, i]
            if follow:
                side = int(rows.labels[members[dealt + i]] != rows.labels[members[0]])
            else:
                side = int(rng.random() * both >= density[0, i])
            total += rows.log_density[side, i] - density[SAVED, i]
            normaliser *= both
            rows.trial[dealt + i] = side
            add_row(count, sums, LEFT - side, block, i, 1.0)
        total -= math.log(normaliser)
        dealt += length
    return total


@kernel
def allocate(
    model: Model,
    clusters: Clusters,
    rows: Rows,
    members: Ints,
    others: Ints,
    follow: bool,
    hopeless: float,
    rng: Generator,
) -> float:
    """Rehearse, or not, and deal. Sides go to `rows.trial`, their sums to LEFT and RIGHT."""
    guess_weight = guess_side_scatter(model, clusters, others)
    rehearsals = 4 if rng.random() < 0.3 else 0
    total = 0.0
    for turn in range(rehearsals + 1):
        last = turn == rehearsals
        total = deal(
            model,
            clusters,
            rows,
            members if last else members[:REHEARSED_ROWS],
            guess_weight,
            REHEARSED_ROWS if turn else 0,
            follow and last,
            hopeless if last else -math.inf,
            rng,
        )
    return total
