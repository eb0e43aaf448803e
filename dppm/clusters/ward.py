"""Ward's tree, cut into given numbers of groups."""

import numpy as np
from scipy.cluster.hierarchy import linkage

from dppm.arrays import Floats, Ints
from dppm.clusters.partition import group_means, packed
from dppm.engine.draws import spread_out
from dppm.engine.k_means import nearest_centres

# The tree costs the square of its rows, so it is grown on some, and the others join the nearest.
_ROWS, _ROWS_A_GROUP = 700, 12


def ward(points: Floats, ks: list[int]) -> list[Ints]:
    """The tree is cut by the order of its joins, so that ties cannot make a cut miss its number."""
    seen = spread_out(len(points), max(_ROWS, _ROWS_A_GROUP * max(ks)))
    n, children = len(seen), linkage(points[seen], "ward")[:, :2].astype(np.int64)
    roots, done, cuts = np.arange(2 * n - 1), 0, {}
    for k in sorted(ks, reverse=True):
        joins = np.arange(done, done := max(n - k, 0))
        roots[children[joins]] = n + joins[:, None]
        while ((higher := roots[roots]) != roots).any():
            roots = higher
        cuts[k] = own = packed(roots[:n])
        if n < len(points):
            cuts[k] = nearest_centres(points, group_means(own, points[seen]))
            cuts[k][seen] = own
    return [cuts[k] for k in ks]
