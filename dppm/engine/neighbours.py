"""Each point's nearest neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dppm.arrays import Floats, Ints

_TREE_COLUMNS = 7  # With more, comparing every pair is faster.
_CELLS_AT_A_TIME = 1 << 20
_LARGEST_EXPONENT = 55


class Neighbours(NamedTuple):
    """Point × neighbour, the nearest first."""

    rows: Ints
    distances: Floats

    def first(self, count: int) -> "Neighbours":
        return Neighbours(self.rows[:, :count], self.distances[:, :count])


def nearest(points: Floats, count: int, asking: Floats | None = None) -> Neighbours:
    """Among `points`, for each of `asking`. Without those, for each point, itself left out."""
    own = asking is None
    asking = points if asking is None else asking
    if not 0 < points.shape[1] <= _TREE_COLUMNS:
        return _by_every_pair(points, asking, count, own)
    distances, rows = KDTree(points).query(asking, np.arange(count + own) + 1)
    if own:  # Among equal points, a point need not come first in its own list.
        rows = np.where(rows == np.arange(len(rows))[:, None], rows[:, :1], rows)
    return Neighbours(rows[:, own:].astype(np.int32), distances[:, own:])


def _by_every_pair(points: Floats, asking: Floats, count: int, own: bool) -> Neighbours:
    # Squares must fit a float32. A power of two scales the points without rounding them.
    largest = max(np.abs(points).max(initial=0), np.abs(asking).max(initial=0))
    excess = max(int(np.frexp(largest)[1]) - _LARGEST_EXPONENT, 0)
    z, queries = (np.ldexp(each, -excess).astype(np.float32) for each in (points, asking))
    lengths, step = (z * z).sum(axis=1), max(_CELLS_AT_A_TIME // len(z), 128)
    rows, distances = np.empty((len(asking), count), np.int32), np.empty((len(asking), count))
    for start in range(0, len(asking), step):
        some = np.arange(start, min(start + step, len(asking)))
        squares = (-2 * queries[some]) @ z.T
        squares += lengths
        if own:
            squares[some - start, some] = np.inf
        rows[some] = np.argpartition(squares, count - 1, axis=1)[:, :count]
        # Afresh, since short distances drown in the rounding errors of long vectors.
        distances[some] = np.linalg.norm(points[rows[some]] - asking[some, None], axis=2)
    order = np.argsort(distances, axis=1)
    return Neighbours(np.take_along_axis(rows, order, 1), np.take_along_axis(distances, order, 1))
