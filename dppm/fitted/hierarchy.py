"""The order in which a mixture's components would join (Hennig 2010).

A group of m rows scores the log likelihood of those rows and their label under one component,

    m log m − (m/2) log |C| + m Σ p log p

where C is its covariance, shrunk towards the pooled one, and p its levels' probabilities. A join
costs the fall in the total. All of it follows from the mixture, with no look at the rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from dppm.arrays import Floats, Ints
from dppm.clusters.em import log_determinants
from dppm.clusters.mixture import Mixtures
from dppm.clusters.partition import FEWEST_ROWS

# Detail finer than this share of a column's variance is ignored: without it, the slices of one
# thin, curved group would look unlike each other.
_BLUR = 0.004
_SHRINKAGE = 1.5  # rows' worth of the pooled covariance, for each column
_MOST_AXES = 30


class Step(NamedTuple):
    """Two groups join. Each goes by the first of its components."""

    first: int
    second: int
    cost: float


def build_hierarchy(mixture: Mixtures, total_rows: float) -> list[Step]:
    """The cheapest join comes first, but those within a cluster come before those between two, and
    in each case those of stray rows before the rest. A component of no cluster goes with any."""
    rows, clusters = np.maximum(mixture.weight * total_rows, 1e-3), mixture.group.copy()
    mean, covariance = _standardised(mixture)
    d, diagonal, count = mean.shape[1], covariance.shape[-1] == 1, len(rows)
    prior = _SHRINKAGE * d * np.tensordot(mixture.weight, covariance, 1)
    blur = _BLUR * (1 if diagonal else np.eye(d))
    scatter, tallies = covariance * rows[:, None, None], mixture.levels * rows[:, None]

    def scores(m: Floats, scatters: Floats, levels: Floats) -> Floats:
        shrunk = (scatters + prior) / (m + _SHRINKAGE * d)[:, None, None] + blur
        categories = xlogy(levels, levels / m[:, None]).sum(axis=1)
        return m * (np.log(m) - log_determinants(shrunk) / 2) + categories

    def unions(a: int, b: Ints) -> tuple[Floats, Floats, Floats]:
        m, apart = rows[a] + rows[b], (mean[b] - mean[a])[..., None]
        between = (rows[a] * rows[b] / m)[:, None, None] * apart * (apart if diagonal else apart.mT)
        return m, scatter[a] + scatter[b] + between, tallies[a] + tallies[b]

    score, loss, steps = scores(rows, scatter, tallies), np.full((count, count), np.inf), []

    def price(a: int, b: Ints) -> None:
        loss[np.minimum(a, b), np.maximum(a, b)] = score[a] + score[b] - scores(*unions(a, b))

    for a in range(count - 1):
        price(a, np.arange(a + 1, count))
    left = np.arange(count)
    while len(left) > 1:
        own, substantial, costs = (
            clusters[left],
            rows[left] > FEWEST_ROWS - 0.5,
            loss[left][:, left],
        )
        between = (own[:, None] != own) & (own[:, None] >= 0) & (own >= 0)
        rank = np.where(np.isfinite(costs), 2 * between + (substantial[:, None] & substantial), 4)
        cheapest = np.where(rank == rank.min(), costs, np.inf).argmin()
        a, b = left[list(divmod(int(cheapest), len(left)))].tolist()
        steps.append(Step(a, b, float(loss[a, b])))
        joined = unions(a, np.array([b]))
        mean[a] += (mean[b] - mean[a]) * rows[b] / (rows[a] + rows[b])
        rows[a], scatter[a], tallies[a] = (part[0] for part in joined)
        score[a], clusters[a], left = scores(*joined)[0], clusters[[a, b]].max(), left[left != b]
        price(a, left[left != a])
    return steps


def cut_hierarchy(steps: list[Step], k: int) -> Ints:
    """The cluster of each component, when there are k."""
    names = np.arange(len(steps) + 1)
    for step in steps[: len(names) - k]:
        names[names == step.second] = step.first
    return np.unique(names, return_inverse=True)[1]


def reordered(steps: list[Step], places: Ints) -> list[Step]:
    """For components that have moved to these places."""
    names, moved = places.tolist(), []
    for first, second, cost in steps:
        names[first], other = sorted((names[first], names[second]))
        moved.append(Step(names[first], other, cost))
    return moved


def _standardised(mixture: Mixtures) -> tuple[Floats, Floats]:
    """The means and covariances on axes of variance 1: the leading ones, if full ones are many."""
    mean, covariance = mixture.mean - mixture.weight @ mixture.mean, mixture.covariance
    total = (
        np.tensordot(mixture.weight, mixture.full_covariance, 1) + mean.T * mixture.weight @ mean
    )
    if covariance.shape[-1] == 1:
        return mean / np.sqrt(np.diag(total)), covariance / np.diag(total)[:, None]
    axes = (
        np.linalg.eigh(total)[1][:, -_MOST_AXES:] if len(total) > _MOST_AXES else np.eye(len(total))
    )
    axes = axes / np.sqrt(np.maximum((axes * (total @ axes)).sum(axis=0), 1e-300))
    return mean @ axes, axes.T @ covariance @ axes
