"""The views' partitions gathered into one list, and how far each agrees with the others."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.partition import SMALLEST_GROUP, canonical, group_sums, packed
from dppm.clusters.scene import Scene
from dppm.clusters.views.centres import ward
from dppm.clusters.views.components import joins_by_likelihood, levels
from dppm.engine.graphs import sum_pairs
from dppm.schemas.spec import OFFERED_K


class Candidates(NamedTuple):
    labels: Ints  # candidate × row; no two are equal, and none is a single cluster
    votes: Floats  # candidate: each view's vote is shared among its partitions
    sampled: Floats  # candidate: the share of the chains whose components these are
    likeness: Floats  # candidate × candidate: the adjusted Rand index

    @property
    def k(self) -> Ints:
        return self.labels.max(axis=1, initial=0).astype(np.int64) + 1


def gather(scene: Scene, offers: dict[str, list[Ints]]) -> Candidates:
    places: dict[bytes, int] = {}

    def listed(partitions: list[Ints]) -> list[int]:
        several = [canonical(own).astype(np.int16) for own in partitions if own.min() < own.max()]
        return [places.setdefault(own.tobytes(), len(places)) for own in several]

    views = [listed([_tidied(scene, own) for own in view]) for view in offers.values()]
    views = [view for view in views if view]
    sampled = listed([_tidied(scene, own) for own in scene.chains])
    listed(_fillers(scene, [np.frombuffer(own, np.int16) for own in places]))

    labels = np.array([np.frombuffer(own, np.int16) for own in places], np.int16)
    labels = labels.reshape(len(places), len(scene.weights))
    votes = np.zeros(len(places))
    for view in views:
        votes += np.bincount(view, minlength=len(places)) / (len(view) * len(views))
    shares = np.bincount(np.array(sampled, np.int64), minlength=len(places)) / len(scene.chains)
    return Candidates(labels, votes, shares, rand_matrix(labels, scene.weights))


def rand_matrix(labels: Ints, weights: Floats) -> Floats:
    """The adjusted Rand index of each two of these int16 partitions, with weighted rows."""
    sizes, pairs = labels.max(axis=1).astype(np.int64) + 1, np.zeros((len(labels), len(labels)))
    sum_pairs(labels, sizes, np.array(weights), np.zeros(sizes.max(initial=0) ** 2), pairs)
    pairs -= weights @ weights
    own, every = np.diag(pairs), weights.sum() ** 2 - weights @ weights
    chance = np.outer(own, own) / every
    room = (own[:, None] + own) / 2 - chance
    return np.where(room > 1e-9, (pairs - chance) / np.maximum(room, 1e-9), 1.0)


def _tidied(scene: Scene, labels: Ints) -> Ints:
    """Equal rows go together, and strays join the cluster with the nearest mean."""
    labels = packed(labels[scene.twins])
    sizes = np.bincount(labels)
    if (kept := sizes >= SMALLEST_GROUP).all() or not kept.any():
        return labels * kept.any()
    means = group_sums(labels, scene.whitened) / sizes[:, None]
    distances = ((means[:, None] - means[kept]) ** 2).sum(axis=2)
    return distances.argmin(axis=1)[labels]


def _fillers(scene: Scene, offered: list[Ints]) -> list[Ints]:
    """A partition for each number of clusters that a user may ask for and no view has offered."""
    distinct, which = np.unique(scene.twins, return_inverse=True)
    finest = max(offered, key=np.max, default=0 * which).astype(np.int64)
    top, counts = int(finest.max()) + 1, {int(own.max()) + 1 for own in offered}
    most = min(max(OFFERED_K, top), len(distinct))
    missing = sorted({*range(2, most + 1), min(scene.k or 1, len(distinct))} - counts - {1})
    found = []
    if coarser := [k for k in missing if k < top]:
        joins = islice(joins_by_likelihood(scene, finest), top - coarser[0])
        found = [level for level in levels(finest, joins, coarser) if level.max() + 1 in coarser]
    if finer := [k for k in missing if k > top]:
        found += [own[which] for own in ward(scene.whitened[distinct], finer)]
    return found
