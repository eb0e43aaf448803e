"""The two loops that comparing partitions cannot leave to numpy."""

from typing import Annotated

import numpy as np

from dppm.arrays import Ints
from dppm.engine.compile.decorators import entry
from dppm.engine.state import Longs, Matrix, Vector

Partitions = Annotated[Ints, np.int16, 2]

_MOST_PASSES = 30


@entry
def move_nodes(
    starts: Longs,  # node + 1: a node's edges are those from its start to the next one's
    ends: Longs,  # edge
    weights: Vector,  # edge
    degrees: Vector,  # node
    resolution: float,
    order: Longs,  # node
    labels: Longs,  # node
    sums: Matrix,  # 2 × node, zeros
    touched: Longs,  # node
) -> None:
    """Move each node to the neighbouring community that gains most modularity, until none moves
    (Blondel and others 2008)."""
    volumes, ties, total = sums[0], sums[1], 0.0
    for node in order:
        volumes[labels[node]] += degrees[node]
        total += degrees[node]
    for _ in range(_MOST_PASSES):
        moved = False
        for node in order:
            old, count, price = labels[node], 0, resolution * degrees[node] / total
            volumes[old] -= degrees[node]
            for edge in range(starts[node], starts[node + 1]):
                if ends[edge] != node and weights[edge] > 0:
                    community = labels[ends[edge]]
                    if ties[community] == 0:
                        touched[count] = community
                        count += 1
                    ties[community] += weights[edge]
            best, most = old, ties[old] - price * volumes[old]
            for community in touched[:count]:
                gain = ties[community] - price * volumes[community]
                if gain > most + 1e-12:
                    best, most = community, gain
                ties[community] = 0
            labels[node] = best
            volumes[best] += degrees[node]
            moved |= best != old
        if not moved:
            return


@entry
def sum_pairs(
    partitions: Partitions, sizes: Longs, weights: Vector, cells: Vector, pairs: Matrix
) -> None:
    """pairs[a, b]: the weight of the ordered pairs of rows that both partitions put together, each
    row with itself included. `cells` is zeros, with room for the largest cross table."""
    for a in range(len(partitions)):
        for b in range(a + 1):
            first, second, width, total = partitions[a], partitions[b], sizes[b], 0.0
            for row in range(len(weights)):
                cells[first[row] * width + second[row]] += weights[row]
            for cell in range(sizes[a] * width):
                total += cells[cell] ** 2
                cells[cell] = 0
            pairs[a, b] = pairs[b, a] = total
