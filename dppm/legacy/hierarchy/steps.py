"""The order in which one mixture's components join, which gives every number of clusters."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Ints
from dppm.legacy.hierarchy.groups import Groups
from dppm.legacy.hierarchy.points import draw_labels, points_of
from dppm.legacy.mixture import Mixtures
from dppm.legacy.table import Prepared

_STRAY_ROWS = 4.5


class Step(NamedTuple):
    """Two groups join. Each goes by the first of its components."""

    first: int
    second: int
    cost: float


def build_hierarchy(table: Prepared, mixture: Mixtures, clusters: Ints) -> list[Step]:
    """The cheapest join comes first, but those within `clusters` come before those between them,
    and in each case those of stray rows before the rest."""
    if len(clusters) == 1:
        return []
    rng = np.random.default_rng(0)
    points = points_of(table, mixture, rng)
    shares = mixture.responsibilities(mixture.log_joint(points.x, points.levels))[0]
    groups = Groups(points, mixture, draw_labels(mixture, shares, rng))
    clusters, steps = clusters.copy(), []
    for _ in range(len(clusters) - 1):
        rows, loss = groups.rows[0], groups.loss[0]
        first, second = np.nonzero(np.triu(np.isfinite(loss)))
        own, other = clusters[first], clusters[second]
        between = (own != other) & (own >= 0) & (other >= 0)
        substantial = np.minimum(rows[first], rows[second]) > _STRAY_ROWS
        pair = np.lexsort((loss[first, second], substantial, between))[:1]
        a, b = first[pair], second[pair]
        steps.append(Step(int(a[0]), int(b[0]), float(loss[a, b][0])))
        clusters[a] = np.maximum(clusters[a], clusters[b])
        groups.join(np.zeros(1, np.int64), a, b)
    return steps


def cut_hierarchy(steps: list[Step], k: int) -> Ints:
    """The cluster of each component, when there are k."""
    names = np.arange(len(steps) + 1)
    for step in steps[: len(names) - k]:
        names[names == step.second] = step.first
    return np.unique(names, return_inverse=True)[1]
