"""Rare groups that lie far from everything else.

The score counts pairs of rows, so it cannot see a handful among thousands. The sampler can.
"""

from dataclasses import replace

import numpy as np

from dppm.arrays import Flags, Floats
from dppm.clusters.choice import Choice, Level
from dppm.clusters.partition import SMALLEST_GROUP, packed
from dppm.clusters.scene import Scene

# Islands hold no more of the table than this between them. Larger groups are the score's to find.
_RARE = 0.03
# In radii of a usual component: an island is no wider than the first, and the nearest other row is
# beyond the second.
_TIGHT, _FAR = 2.0, 4.5


def find_islands(scene: Scene, rare: float = _RARE) -> list[Flags]:
    points, found = scene.whitened, list[Flags]()
    usual, taken = np.sqrt(points.shape[1]), np.zeros(len(points), bool)
    for labels in scene.chains:
        shares, sizes = np.bincount(labels, scene.weights) / len(labels), np.bincount(labels)
        for component in np.flatnonzero((shares < rare) & (sizes >= SMALLEST_GROUP)):
            own = labels == component
            distances: Floats = np.linalg.norm(points - points[own].mean(axis=0), axis=1)
            radius = np.sqrt(np.mean(distances[own] ** 2))
            apart = distances[~own].min() > _FAR * max(radius, usual)
            if radius < _TIGHT * usual and apart and not taken[own].any():
                found.append(own)
                taken |= own
    return found if scene.weights[taken].sum() < rare * len(points) else []


def with_islands(choice: Choice, islands: list[Flags]) -> Choice:
    """Each becomes a cluster of its own, at the likeliest number of clusters and its rivals."""
    if not islands:
        return choice
    levels, posterior, ranking = dict(choice.levels), dict[str, float](), list[int]()
    for k in choice.ranking:
        if str(k) in choice.k_posterior:
            level = _set_apart(choice.levels[k], islands)
            if (more := len(level.cluster_stability)) not in ranking:
                levels[more] = level
                ranking.append(more)
            posterior[str(more)] = posterior.get(str(more), 0) + choice.k_posterior[str(k)]
    ranking.sort(key=lambda k: -posterior[str(k)])
    ranking += [k for k in choice.ranking if k not in ranking]
    posterior = {k: min(posterior[k], 1) for k in sorted(posterior, key=int)}
    return replace(choice, levels=levels, k=ranking[0], k_posterior=posterior, ranking=ranking)


def _set_apart(level: Level, islands: list[Flags]) -> Level:
    labels, k = level.labels.copy(), len(level.cluster_stability)
    for number, island in enumerate(islands):
        labels[island] = k + number
    sources = np.unique(labels)
    stability = np.append(level.cluster_stability, np.ones(len(islands)))[sources]
    return Level(packed(labels).astype(np.int16), level.stability, stability)
