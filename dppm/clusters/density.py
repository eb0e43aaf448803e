"""The tree of a density's level sets, as in HDBSCAN (Campello and others 2013).

Two rows are as far apart as the wider of their neighbourhoods, or their distance if that is more.
An edge of the shortest spanning tree is then the saddle between all that lies on its two sides.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from dppm.arrays import Floats, Ints
from dppm.clusters.partition import FEWEST_ROWS, group_means
from dppm.engine.neighbours import Neighbours

_DEEPEST = 2.0  # as a log ratio of distances. A wider gap says no more.
_ENOUGH_ROWS = 30  # for a side's depth to count in full


class DensityTree(NamedTuple):
    """Lengths are logs. The edges come shortest first."""

    widths: Floats  # row: of its neighbourhood
    ends: Ints  # edge × 2
    lengths: Floats  # edge
    peaks: Ints  # edge × 2: the densest row on each side, among those joined by shorter edges
    # Edge: how much its lesser side stands above it, in rows (Hartigan's excess mass) and as a gap.
    mass: Floats
    depth: Floats

    def cut(self, edges: Ints) -> Ints:
        """The pieces that are left without these edges."""
        return _pieces(np.delete(self.ends, edges, axis=0), len(self.widths))


def intrinsic_dimension(neighbours: Neighbours) -> float:
    """Levina and Bickel's (2004): 1 along a curve, and 2 on a sheet."""
    logs = np.log(_floored(neighbours.distances))
    rise = float((logs[:, -1:] - logs[:, :-1]).sum()) / max(logs[:, 1:].size, 1)
    return 1 / float(np.clip(rise, 1 / 50, 1))


def density_tree(points: Floats, neighbours: Neighbours, smoothing: int) -> DensityTree:
    """A row's neighbourhood reaches its `smoothing`th neighbour."""
    (n, count), distances = neighbours.rows.shape, _floored(neighbours.distances)
    widths = distances[:, min(smoothing, count) - 1]
    reach = np.maximum(np.maximum(widths[:, None], widths[neighbours.rows]), distances)
    # Of equally wide edges, a sparse row takes that to its nearest neighbour.
    reach = (reach + 1e-6 * distances) / distances.min()
    starts = np.arange(n + 1, dtype=np.int32) * count  # An older SciPy takes no wider index.
    edges = reach.ravel(), neighbours.rows.astype(np.int32).ravel(), starts
    forest = minimum_spanning_tree(csr_array(edges, (n, n))).tocoo()
    ends, lengths = np.column_stack([forest.row, forest.col]), np.log(forest.data)
    if len(ends) < n - 1:
        links, apart = _links(points, _pieces(ends, n))
        ends, lengths = np.vstack([ends, links]), np.append(lengths, lengths.max() + 1 + apart)
    order = np.argsort(lengths, kind="stable")
    ends, lengths, widths = ends[order], lengths[order], np.log(widths / distances.min())

    rows, sums, peaks = _sides(ends, widths)
    gaps = np.clip(lengths[:, None] - sums / rows, 0, _DEEPEST) * (rows >= FEWEST_ROWS)
    mass = rows * (1 - np.exp(-intrinsic_dimension(neighbours) * gaps))
    depth = gaps * np.sqrt(np.minimum(rows / _ENOUGH_ROWS, 1))
    return DensityTree(widths, ends, lengths, peaks, mass.min(axis=1), depth.min(axis=1))


def _floored(distances: Floats) -> Floats:
    return np.maximum(distances, 1e-6 * np.median(distances[:, -1]) + 1e-100)


def _pieces(ends: Ints, n: int) -> Ints:
    edges = csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), (n, n))
    return connected_components(edges, directed=False)[1]


def _links(points: Floats, pieces: Ints) -> tuple[Ints, Floats]:
    """Edges that join pieces with no neighbours in common, and their order, between 0 and 1."""
    means, firsts = group_means(pieces, points), np.unique(pieces, return_index=True)[1]
    apart = np.array([np.linalg.norm(means - mean, axis=1) for mean in means])
    tree = minimum_spanning_tree(1 + apart / (apart.max() + 1e-100)).tocoo()
    return firsts[np.column_stack([tree.row, tree.col])], tree.data - 1


def _sides(ends: Ints, widths: Floats) -> tuple[Floats, Floats, Ints]:
    """Edge × side, as the edges are added in turn: its rows, their widths' sum, and its peak."""
    width = widths.tolist()
    parents, rows, sums, found = list(range(len(width))), [1] * len(width), width.copy(), []
    for a, b in ends.tolist():
        while a != parents[a]:
            parents[a] = a = parents[parents[a]]
        while b != parents[b]:
            parents[b] = b = parents[parents[b]]
        if width[b] < width[a]:
            a, b = b, a
        found.append((rows[a], rows[b], sums[a], sums[b], a, b))
        parents[b], rows[a], sums[a] = a, rows[a] + rows[b], sums[a] + sums[b]
    sides = np.array(found)
    return sides[:, :2], sides[:, 2:4], sides[:, 4:].astype(np.int32)
