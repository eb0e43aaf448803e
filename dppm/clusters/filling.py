"""A partition for each number of clusters that a user may ask for and no proposer has offered."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.choice import Level
from dppm.clusters.cloud import Cloud
from dppm.clusters.partition import group_means
from dppm.clusters.propose.centres import CENTRES
from dppm.prepare.pca import principal_axes


def filled(cloud: Cloud, given: dict[int, Level], most: int, classes: Ints) -> dict[int, Level]:
    """From the fewest that is given up to `most`, or as far as there are distinct rows. A row stays
    in its class's cluster. Each level is as stable as the one that it is made from."""
    levels, named = dict(given), int(classes.max()) + 1
    for k in range(max(levels), min(levels), -1):
        if k - 1 not in levels:
            levels[k - 1] = _coarser(cloud.rescaled, levels[k], named)
    while (k := max(levels)) < most and (finer := _finer(cloud, levels[k], classes)):
        levels[k + 1] = finer
    return {k: levels[k] for k in sorted(levels) if k <= most}


def _coarser(points: Floats, level: Level, named: int) -> Level:
    """By Ward's criterion. No two of the first `named` clusters are joined."""
    labels = level.labels
    sizes, means = np.bincount(labels), group_means(labels, points)
    lengths = (means**2).sum(axis=1)
    costs = (lengths[:, None] + lengths - 2 * means @ means.T) / (1 / sizes[:, None] + 1 / sizes)
    costs[np.tri(len(sizes), dtype=bool)] = costs[:named, :named] = np.inf
    kept, gone = divmod(int(costs.argmin()), len(sizes))
    labels = np.where(labels == gone, kept, labels - (labels > gone))
    return _made_from(level, labels, np.delete(level.cluster_stability, gone))


def _finer(cloud: Cloud, level: Level, classes: Ints) -> Level | None:
    """The cluster with the most scatter is cut across its longest axis."""
    labels, points = level.labels.copy(), cloud.rescaled[cloud.twins]
    rest = points - group_means(labels, points)[labels]
    for cluster in np.argsort(-np.bincount(labels, (rest**2).sum(axis=1)), kind="stable"):
        rows = np.flatnonzero(labels == cluster)
        free, twins = classes[rows] < 0, cloud.twins[rows]
        along = rest[rows] @ principal_axes(rest[rows]).axes[:, 0]
        along *= -1 if along[~free].sum() > 0 else 1
        farthest = twins[np.where(free, along, -np.inf).argmax()]
        for leaving in (free & (along > 0), free & (twins == farthest)):
            if 0 < leaving.sum() < len(rows):
                labels[rows[leaving]] = len(level.cluster_stability)
                each = np.append(level.cluster_stability, level.cluster_stability[cluster])
                return _made_from(level, labels, each)
    return None


def _made_from(level: Level, labels: Ints, cluster_stability: Floats) -> Level:
    return Level(labels, level.stability, cluster_stability, basis=CENTRES)
