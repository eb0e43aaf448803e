"""The graph of nearest neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from dppm.arrays import Floats, Ints
from dppm.engine.neighbours import Neighbours

NEIGHBOURS = 15  # the usual number


class Graph(NamedTuple):
    """Each edge is listed from both its ends, in order of `sources`."""

    sources: Ints
    targets: Ints
    weights: Floats

    def between(self, labels: Ints) -> Floats:
        """Group × group: the weight of the edges."""
        k = int(labels.max()) + 1
        cells = (labels.astype(np.int64) * k)[self.sources] + labels[self.targets]
        return np.bincount(cells, self.weights, k * k).reshape(k, k).astype(float)


def neighbour_graph(neighbours: Neighbours, most: int = NEIGHBOURS) -> Graph:
    """An edge weighs 1 if each end is among the other's neighbours, and ¼ if only one is. A small
    table gets fewer neighbours."""
    n = len(neighbours.rows)
    rows = neighbours.first(int(np.clip(0.8 * np.sqrt(n) + 0.5, 4, most))).rows
    one_way = csr_array(
        (np.ones(rows.size), rows.flatten(), np.arange(n + 1) * rows.shape[1]), (n, n)
    )
    both = (one_way + one_way.T).tocoo()
    return Graph(both.row.astype(np.int64), both.col.astype(np.int64), both.data**2 / 4)
