"""Giving a connected shape as many components as it takes to keep its rows.

Between overlapping groups, EM moves the border to where it belongs, and the new border parts about
as many neighbours as the old one. A border in a gap parts none, so there any move is a tear.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dppm.arrays import Flags, Floats, Ints
from dppm.clusters.em import Family, Rows, Sums
from dppm.clusters.mixture import Mixtures
from dppm.clusters.partition import FEWEST_ROWS, packed
from dppm.clusters.refit.stored import strays_of
from dppm.clusters.sample import Cells
from dppm.engine.neighbours import nearest
from dppm.prepare.pca import EXACT_SIZE, leading_axes, principal_axes

_NEIGHBOURS, _MOST_AXES = 6, 50
# A border is torn if it parts so many times the neighbours that it did, and this many more.
# Where the clusters were chosen as connected shapes, one more is enough.
_TORN, _SLACK = 3.0, 3
# A shape keeps new rows only if it holds its own by a margin, in log probability.
_MARGIN = 4.0
_DOUBLINGS, _ROUNDS, _MOST_COMPONENTS = 8, 3, 200


class Shapes:
    """`rows` have no gaps."""

    def __init__(self, family: Family, rows: Rows) -> None:
        self._family, self._rows = family, rows

    @cached_property
    def _points(self) -> Floats:
        return points_of(self._rows.cells)

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        """Of rows that are each among the other's neighbours, as a lone row seldom is."""
        found = nearest(self._points, min(_NEIGHBOURS, len(self._points) - 1)).rows
        rows, which = np.nonzero((found[found] == np.arange(len(found))[:, None, None]).any(axis=2))
        once = rows < found[rows, which]
        return rows[once], found[rows, which][once]

    def torn(self, labels: Ints, said: Ints, connected: bool) -> Flags:
        """The rows that `said` tears from their clusters."""
        if not (moved := labels != said).any():
            return moved
        k, (one, other) = int(labels.max()) + 1, self._pairs
        before, after = (
            np.bincount(own[one] * k + own[other], minlength=k * k).reshape(k, k)
            for own in (labels, said)
        )
        before, after = before + before.T, after + after.T
        torn = after > before if connected else after >= _TORN * before + _SLACK
        return moved & torn[labels, said]

    def grown(
        self, labels: Ints, sums: Sums, clusters: Ints, connected: bool
    ) -> tuple[Sums, Ints, Flags]:
        """Halves the components that lose or take torn rows, until there are none. No row leaves
        its cluster. Gives the sums, and each component's cluster and whether it is a stray."""
        family, rows = self._family, self._rows._replace(pinned=labels)
        least, best = np.inf, (sums, clusters, np.zeros(len(clusters), bool))
        for _ in range(_DOUBLINGS):
            mixture = family.maximised(sums, clusters)
            joint, stray = mixture.log_joint(*rows.cells), strays_of(mixture, rows.counts)
            inside = clusters[:, None] == labels
            said = clusters_of(mixture, joint, stray)
            # A shape's sparse end may look like a stray.
            if ((other := clusters_of(mixture, joint, stray & False)) == labels).sum() > (
                said == labels
            ).sum():
                said, stray = other, stray & False
            narrowly = clusters_of(mixture, joint - _MARGIN * inside, stray)
            if (wrong := np.mean(said != labels) + np.mean(narrowly != labels) / _MARGIN) < least:
                least, best = float(wrong), (sums, clusters, stray)
            torn = self.torn(labels, narrowly, False) | self.torn(labels, said, connected)
            if not torn.any() or len(clusters) > _MOST_COMPONENTS / 2:
                break
            owners = np.where(inside, joint, -np.inf).argmax(axis=0)
            takers = np.where(inside, -np.inf, joint).argmax(axis=0)
            finer = halved(self._points, owners, np.union1d(owners[torn], takers[torn]))
            if finer.max() == len(np.unique(owners)) - 1:
                break
            clusters = labels[np.unique(finer, return_index=True)[1]]
            sums = family.labelled(rows, finer, len(clusters))
            for _ in range(_ROUNDS):
                sums = family.expected(rows, family.maximised(sums, clusters))
        return best


def points_of(cells: Cells) -> Floats:
    """Numbers and levels side by side, or their leading axes where they are many."""
    points: Any
    if cells.levels.shape[1] > EXACT_SIZE:
        points = sparse.hstack(list(map(sparse.csr_array, cells)), "csr", float)
    elif (points := np.hstack(cells, dtype=float)).shape[1] <= _MOST_AXES:
        return points
    return points @ leading_axes(points, points.mean(axis=0), _MOST_AXES).axes


def clusters_of(mixture: Mixtures, joint: Floats, stray: Flags) -> Ints:
    """Each row's most probable one, from `log_joint`."""
    joint = np.where(stray[:, None], -np.inf, joint)
    members = mixture.group == np.arange(mixture.groups)[:, None]
    return (members @ np.exp(np.maximum(joint - joint.max(axis=0), -100))).argmax(axis=0)


def halved(points: Floats, groups: Ints, chosen: Ints) -> Ints:
    """With each of the chosen groups cut across its longest axis, if both halves have a shape."""
    groups = groups.copy()
    for group in chosen:
        if len(rows := np.flatnonzero(groups == group)) >= 2 * FEWEST_ROWS:
            centred = points[rows] - points[rows].mean(axis=0)
            beyond = rows[centred @ principal_axes(centred).axes[:, 0] > 0]
            if FEWEST_ROWS <= len(beyond) <= len(rows) - FEWEST_ROWS:
                groups[beyond] = max(groups.max(), chosen.max()) + 1
    return packed(groups)
