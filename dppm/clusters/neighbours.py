"""The graph of nearest neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from dppm.arrays import Floats, Ints

_MOST_NEIGHBOURS = 15  # the usual number; small tables get fewer
_ROWS_AT_A_TIME = 512
_LARGEST_EXPONENT = 55


class Graph(NamedTuple):
    """Each edge is listed from both its ends, in order of `sources`."""

    sources: Ints
    targets: Ints
    weights: Floats

    def between(self, labels: Ints) -> Floats:
        """Group × group: the weight of the edges."""
        k = int(labels.max()) + 1
        cells = labels[self.sources].astype(np.int64) * k + labels[self.targets]
        return np.bincount(cells, self.weights, k * k).reshape(k, k).astype(float)


def neighbour_graph(points: Floats, most: int = _MOST_NEIGHBOURS) -> Graph:
    """An edge weighs 1 if each end is among the other's neighbours, and ¼ if only one is."""
    # Squares must fit a float32. A power of two scales the points without rounding them.
    excess = max(int(np.frexp(np.abs(points).max(initial=0))[1]) - _LARGEST_EXPONENT, 0)
    n, z = len(points), np.ldexp(points, -excess).astype(np.float32)
    k = min(int(np.clip(0.8 * np.sqrt(n) + 0.5, 4, most)), n - 1)
    lengths, nearest = (z * z).sum(axis=1), np.empty((n, k), np.int64)
    for start in range(0, n, _ROWS_AT_A_TIME):
        rows = np.arange(start, min(start + _ROWS_AT_A_TIME, n))
        distances = (-2 * z[rows]) @ z.T
        distances += lengths
        distances[rows - start, rows] = np.inf
        nearest[rows] = np.argpartition(distances, k - 1, axis=1)[:, :k]
    one_way = csr_array((np.ones(n * k), nearest.ravel(), np.arange(n + 1) * k), (n, n))
    both = (one_way + one_way.T).tocoo()
    return Graph(both.row.astype(np.int64), both.col.astype(np.int64), both.data**2 / 4)
