"""Which of an earlier model's clusters each new one carries on.

That model gives every row some label, even in a group that it never saw. So sharing rows is not
enough: the two clusters must also lie in the same place.
"""

from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.legacy.clustering import Clustering
from dppm.legacy.mixture import mark_levels
from dppm.legacy.table import Earlier, Prepared

# Two groups that are this many deviations apart share under 3% of their rows.
REACH = 4.0
# Where clusters are far apart, one may also move by this share of the way to its neighbour.
_OF_THE_WAY = 1 / 3
# The Jaccard index of the same cluster. The larger part of a split or a merge in two exceeds it.
_SAME = 1 / 3
_SLIVER = 0.05  # of a cluster's rows
_RIDGE = 0.01  # of the pooled covariance, for a cluster that is flat in some direction
# Any one category falls into lumps, so it counts for less than `REACH` by itself.
_LEAST_AFFINITY = 0.25
_ROWS_A_CLUSTER = 2000


class Profile(NamedTuple):
    """Some rows, in the earlier model's coordinates."""

    rows: float
    mean: Floats  # NaN where they have only gaps
    covariance: Floats
    levels: Floats  # likewise


def profile_of(earlier: Earlier, rows: Ints, weights: Floats) -> Profile:
    x, codes = earlier.x[rows].astype(float), earlier.codes[rows]
    with np.errstate(invalid="ignore"):
        mean = weights @ np.nan_to_num(x) / (weights @ ~np.isnan(x))
        levels = weights @ mark_levels(codes, earlier.level_counts)
        levels /= np.repeat(weights @ (codes >= 0), earlier.level_counts)
    rest = np.nan_to_num(x - mean)
    return Profile(len(rows), mean, rest.T * weights @ rest / weights.sum(), levels)


def former_profile(earlier: Earlier, old: int, rows: float = np.inf) -> Profile:
    return Profile(rows, earlier.mean[old], earlier.covariance[old], earlier.levels[old])


def shared_rows(earlier: Earlier, rows: Ints, labels: Ints, weights: Floats) -> Floats:
    """New × earlier cluster: the rows of the one that are predicted to be of the other. They count
    for less the farther apart the two clusters lie, and for nothing out of reach."""
    common = overlap(earlier, rows, labels, weights)
    whitening = np.linalg.inv(np.linalg.cholesky(earlier.pooled)).T
    centres = earlier.mean @ whitening
    for new, shares in enumerate(common / np.bincount(labels, weights)[:, None]):
        own = np.flatnonzero(labels == new)[:_ROWS_A_CLUSTER]
        profile = profile_of(earlier, rows[own], weights[own])
        for old in np.flatnonzero(shares > _SLIVER).tolist():
            apart = distance(earlier, former_profile(earlier, old), profile)
            others = np.linalg.norm(np.delete(centres, old, axis=0) - centres[old], axis=1)
            step = np.linalg.norm(np.nan_to_num(profile.mean - earlier.mean[old]) @ whitening)
            near = apart < REACH or (len(others) and step < _OF_THE_WAY * others.min())
            common[new, old] *= np.exp(-(min(apart, 20.0) ** 2) / 8) if near else 0
    return common


def predecessors(earlier: Earlier, rows: Ints, labels: Ints, weights: Floats) -> Ints:
    """For each cluster of `labels`, which are those of `rows`, an earlier one's place or −1."""
    near = shared_rows(earlier, rows, labels, weights)
    of_new = overlap(earlier, rows, labels, weights) / np.bincount(labels, weights)[:, None]
    of_old = near / np.maximum(near.sum(axis=0), 1e-300)
    jaccard = of_new * of_old / np.maximum(of_new + of_old - of_new * of_old, 1e-300)
    found = np.full(len(near), -1)
    while jaccard.max() > _SAME:
        new, old = np.unravel_index(jaccard.argmax(), jaccard.shape)
        found[new], jaccard[new], jaccard[:, old] = old, 0, 0
    return found


def overlap(earlier: Earlier, rows: Ints, labels: Ints, weights: Floats) -> Floats:
    table = cross_table(labels, earlier.labels[rows] + 1, weights)[:, 1:]
    return np.pad(table, [(0, 0), (0, len(earlier.numbers) - table.shape[1])])


def distance(earlier: Earlier, one: Profile, other: Profile) -> float:
    """Mahalanobis's, less what so few rows give by chance. A category adds to its square eight
    times Bhattacharyya's distance, which for Gaussians is the same thing."""
    step = np.nan_to_num(one.mean - other.mean)
    within = (one.covariance + other.covariance) / 2 + _RIDGE * earlier.pooled
    column = np.repeat(np.arange(len(earlier.level_counts)), earlier.level_counts)
    affinity = np.bincount(column, np.sqrt(one.levels * other.levels))
    squared = step @ np.linalg.solve(within, step)
    squared -= 8 * np.nansum(np.log(np.maximum(affinity, _LEAST_AFFINITY)))
    chance = 4 * (len(step) + len(column)) / min(one.rows, other.rows)
    return float(np.sqrt(np.maximum(squared - chance, 0)))


def cross_table(first: Ints, second: Ints, weights: Floats | None = None) -> Floats:
    rows, columns = int(first.max()) + 1, int(second.max()) + 1
    cells = first.astype(np.int64) * columns + second
    return np.bincount(cells, weights, rows * columns).reshape(rows, columns).astype(float)


def carried_on(table: Prepared, clustering: Clustering, labels: Ints) -> tuple[Clustering, Ints]:
    """From clusters in order of size, to clusters in order of the numbers that they get."""
    if (earlier := table.earlier) is None:
        return clustering, labels
    rows, weights = _rows_of_clusters(table, labels)
    places = predecessors(earlier, rows, labels[rows], weights).tolist()
    unused = count(earlier.issued)
    numbers = [earlier.numbers[place] if place >= 0 else next(unused) for place in places]
    own = clustering.names or [None] * len(places)
    handed_down = [earlier.names[place] if place >= 0 else None for place in places]
    names = [
        name or (None if old in own else old) for name, old in zip(own, handed_down, strict=True)
    ]
    order = np.argsort(numbers)
    renamed = np.append(np.argsort(order), -1)
    clustering = replace(
        clustering.with_clusters(renamed[clustering.components.group]),
        numbers=sorted(numbers),
        names=[names[place] for place in order] if any(names) else [],
    )
    return clustering, renamed[labels]


def _rows_of_clusters(table: Prepared, labels: Ints) -> tuple[Ints, Floats]:
    """A random few of each cluster's fitted rows, or of its others if it has none of those, and
    the weight that each stands for."""
    fitted = labels[table.fitted_rows]
    each = (table.fitted_rows[fitted == k] for k in range(int(labels.max()) + 1))
    filled = (own if len(own) else np.flatnonzero(labels == k) for k, own in enumerate(each))
    rows = np.concatenate([own[:_ROWS_A_CLUSTER] for own in filled])
    survey = table.survey_weights
    weights = np.ones(len(rows)) if survey is None else np.maximum(survey[rows], 1e-100)
    totals = np.bincount(labels + 1, table.row_weights)[1:]
    return rows, weights * (totals / np.bincount(labels[rows], weights))[labels[rows]]
