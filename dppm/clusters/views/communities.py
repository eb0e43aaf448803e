"""Communities of the neighbour graphs, by Louvain's method at several resolutions."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.neighbours import Graph
from dppm.clusters.partition import packed
from dppm.clusters.scene import Scene
from dppm.engine.graphs import move_nodes

_RESOLUTIONS = np.geomspace(2.5, 0.03, 9)


def offer(scene: Scene, rng: np.random.Generator) -> dict[str, list[Ints]]:
    return {
        "communities": communities(scene.graph, _RESOLUTIONS, rng),
        "communities, whitened": communities(scene.whitened_graph, _RESOLUTIONS, rng),
    }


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
