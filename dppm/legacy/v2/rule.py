"""Which groups stay apart.

The pair that loses least is joined, again and again, unless

    next to no rows lie between the two, or
    a valley lies between them, or
    both are a large part of the table, and joining them loses much.

Each bar runs from a low one, where the components are the table's groups as they stand, to a high
one, where many have already proved to be mere pieces. The bars are a matter of judgement, so each
draw has its own, and a close call shows as doubt about K.

The constants were chosen on simulated tables and on half of the benchmark's real ones.
"""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.legacy.hierarchy.groups import Groups
from dppm.legacy.hierarchy.points import Points
from dppm.legacy.v2.valleys import Valleys, separation

# Components of fewer rows are strays, unless one is tight, far from the rest, and of three.
FEWEST_ROWS, _FEWEST_IF_TIGHT = 4.5, 2.5


class Bar(NamedTuple):
    low: float
    high: float
    doubt: float  # the standard deviation of its logarithm, between draws

    def at(self, height: Floats, strictness: Floats) -> Floats:
        value = (self.low + (self.high - self.low) * height) * np.exp(self.doubt * strictness)
        return value[:, None, None]


_VALLEY_DEPTH = Bar(0.15, 0.33, 0.2)  # 1 − floor
_VALLEY_Z = Bar(0.9, 2.3, 0.25)
_LARGE_SHARE = Bar(0.1, 0.12, 0.15)
_LARGE_LOSS = Bar(0.004, 0.03, 0.3)  # for each row and coordinate of the table
# The bars are at their highest once this share of the rows has been joined to a larger component.
_PIECES = 0.25
# In deviations: groups with next to no rows between them, and groups that are not one around the
# other, as a heavy tail is around its core.
_FAR, _SIDE_BY_SIDE = 8.0, 2.0
# Where much of the table lies plainly apart from a pair, in deviations, it has groups enough. The
# pair is then far likelier the two arms of a bent one, and the bar for its loss is so much higher.
_PLAIN, _NEEDLESS = 6.0, 20.0


def join_until_apart(groups: Groups, points: Points, strictness: Floats) -> None:
    """`strictness` is a standard normal value for each draw."""
    count, slots = groups.rows.shape
    n, every = points.total_rows, np.arange(count)
    largest = groups.rows.copy()  # of each group's components
    depth, z = np.full((2, count, slots, slots), np.nan)
    distance = np.zeros((count, slots, slots))
    for slot in range(slots):
        t, b = np.nonzero(np.isfinite(groups.loss[:, slot, :slot]))
        apart = separation(groups, t, np.full(len(t), slot), b)
        distance[t, slot, b] = distance[t, b, slot] = apart
    measurable = np.where(_both(largest > FEWEST_ROWS), distance, np.inf)
    valleys = Valleys(groups, points.coordinates, measurable)

    # A turn measures one valley and joins at most one pair in each draw. A join forgets a row of
    # valleys, so this many turns are more than can be needed.
    for _ in range(2 * slots**2):
        height = np.minimum((1 - largest.sum(axis=1) / groups.rows.sum(axis=1)) / _PIECES, 1)
        least_depth, least_z, large_share, large_loss = (
            bar.at(height, strictness)
            for bar in (_VALLEY_DEPTH, _VALLEY_Z, _LARGE_SHARE, _LARGE_LOSS)
        )
        smaller = np.minimum(groups.rows[:, :, None], groups.rows[:, None])
        size = np.minimum(smaller / (n * large_share), 1)
        weight = np.where(distance > _SIDE_BY_SIDE, size**3, size == 1)
        plain = distance > _PLAIN
        elsewhere = np.minimum((plain * groups.rows[:, None]) @ plain / (n * _PIECES), 1)
        large_loss = large_loss * (1 + _NEEDLESS * elsewhere * height[:, None, None])
        large = weight * np.minimum(groups.loss, 1e300) > n * points.width * large_loss
        deep = (depth > least_depth) & (z > least_z)
        substantial = _both(largest > FEWEST_ROWS)
        far = (distance > _FAR) & _both((largest > FEWEST_ROWS) | _few_but_tight(groups))

        open_loss = np.where(far | ((large | deep) & substantial), np.inf, groups.loss)
        cheapest = open_loss.reshape(count, -1).argmin(axis=1)
        a, b = np.divmod(cheapest, slots)
        t = np.flatnonzero(np.isfinite(open_loss[every, a, b]))
        if not len(t):
            return
        a, b = a[t], b[t]
        if (unknown := np.isnan(z[t, a, b]) & substantial[t, a, b]).any():
            pair = t[unknown], a[unknown], b[unknown]
            valley = valleys.between(*pair)
            for ends in (pair, (pair[0], pair[2], pair[1])):
                depth[ends], z[ends] = 1 - valley.floor, valley.z
        holds = (depth[t, a, b] > least_depth[t, 0, 0]) & (z[t, a, b] > least_z[t, 0, 0])
        t, a, b = t[~holds], a[~holds], b[~holds]

        groups.join(t, a, b)
        largest[t, a], largest[t, b] = np.maximum(largest[t, a], largest[t, b]), 0
        depth[t, a] = depth[t, :, a] = z[t, a] = z[t, :, a] = np.nan
        t, a, b = groups.neighbours(t, a)
        distance[t, a, b] = distance[t, b, a] = separation(groups, t, a, b)


def _both(flags: Flags) -> Flags:
    """Draw × slot × slot, from draw × slot."""
    return flags[:, :, None] & flags[:, None]


def _few_but_tight(groups: Groups) -> Flags:
    """Draw × slot."""
    spread = np.einsum("tkaa->tk", groups.scatter) / np.maximum(groups.rows - 1, 1)
    tight = spread <= 2 * np.einsum("taa->t", groups.pooled)[:, None]
    return tight & (groups.rows > _FEWEST_IF_TIGHT)


def cluster_counts(groups: Groups) -> Ints:
    return np.count_nonzero(groups.rows, axis=1)
