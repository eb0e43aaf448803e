"""Communities of the neighbour graphs, by Louvain's method at several resolutions."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.cloud import MOST_NEIGHBOURS, Cloud
from dppm.clusters.graph import NEIGHBOURS, Graph, neighbour_graph
from dppm.clusters.partition import SMALLEST_GROUP, group_means, packed
from dppm.clusters.propose.offer import Offer
from dppm.engine.graphs import move_nodes
from dppm.engine.k_means import nearest_centres
from dppm.engine.neighbours import nearest
from dppm.prepare.geometry import directions

COMMUNITIES = "communities"
_RESOLUTIONS, _FINE_RESOLUTIONS = np.geomspace(2.5, 0.03, 9), np.geomspace(16, 0.25, 13)


def in_both_metrics(cloud: Cloud, rng: np.random.Generator) -> list[Offer]:
    graphs = cloud.graph, cloud.rescaled_graph
    return [Offer(COMMUNITIES, communities(graph, _RESOLUTIONS, rng)) for graph in graphs]


def fine(cloud: Cloud, rng: np.random.Generator) -> list[Offer]:
    """For groups that lie in many directions, of which there may be hundreds."""
    counts = NEIGHBOURS // 2 + 1, MOST_NEIGHBOURS
    graphs = cloud.graph, *(neighbour_graph(cloud.rescaled_neighbours, count) for count in counts)
    return [_about_their_means(cloud, graph, rng) for graph in graphs]


def fine_in_leading_directions(cloud: Cloud, rng: np.random.Generator) -> list[Offer]:
    leading = directions(cloud.points[:, : cloud.points.shape[1] // 2])
    graph = neighbour_graph(nearest(leading, min(NEIGHBOURS, len(leading) - 1)))
    return [_about_their_means(cloud, graph, rng)]


def _about_their_means(cloud: Cloud, graph: Graph, rng: np.random.Generator) -> Offer:
    """Each row then goes to the nearest mean, since a mixture will label it. Strays keep none."""
    found = []
    for labels in communities(graph, _FINE_RESOLUTIONS, rng):
        sizes = np.bincount(labels)
        means = group_means(labels, cloud.points)[sizes >= min(SMALLEST_GROUP, sizes.max())]
        found.append(packed(nearest_centres(cloud.points, means)))
    return Offer(COMMUNITIES, found)


def communities(graph: Graph, resolutions: Floats, rng: np.random.Generator) -> list[Ints]:
    """All grow from one finer partition, and end with a pass over the single rows."""
    rows = np.arange(graph.sources[-1] + 1)
    fine = _moved(graph, 2 * resolutions.max(), rows, rng)
    coarse, found = _collapsed(graph, fine), []
    for resolution in resolutions:
        labels, current = fine, coarse
        while True:
            nodes = np.arange(labels.max() + 1)
            groups = _moved(current, resolution, nodes, rng)
            if groups.max() == nodes[-1]:
                break
            labels, current = groups[labels], _collapsed(current, groups)
        found.append(_moved(graph, resolution, labels, rng))
    return found


def _collapsed(graph: Graph, labels: Ints) -> Graph:
    between = graph.between(labels)
    sources, targets = np.nonzero(between)
    return Graph(sources, targets, between[sources, targets])


def _moved(graph: Graph, resolution: float, labels: Ints, rng: np.random.Generator) -> Ints:
    n, labels = len(labels), labels.astype(np.int64)
    starts = np.searchsorted(graph.sources, np.arange(n + 1))
    # A stored graph is read-only, and the kernel is compiled for arrays that are not.
    targets, weights = np.array(graph.targets), np.array(graph.weights)
    degrees, room = np.bincount(graph.sources, weights, n) + 0.0, np.zeros(n, np.int64)
    order, sums = rng.permutation(n), np.zeros((2, n))
    move_nodes(starts, targets, weights, degrees, float(resolution), order, labels, sums, room)
    return packed(labels)
