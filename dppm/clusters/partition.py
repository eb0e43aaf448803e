"""Small operations on a partition, which is an array of labels."""

import numpy as np
from scipy.sparse import csc_array

from dppm.arrays import Floats, Ints

# Partitions are worked on together up to this many rows × clusters. More would leave the cache.
CELLS_IN_CACHE = 1 << 15
# Fewer rows than this are strays.
SMALLEST_GROUP = 3
# Fewer than this say nothing of a shape.
FEWEST_ROWS = 5


def packed(labels: Ints) -> Ints:
    """With the labels from 0, and none unused."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def canonical(labels: Ints) -> Ints:
    """Numbered by first row, so that equal partitions are equal arrays."""
    firsts = np.full(int(labels.max()) + 1, len(labels))
    firsts[labels[::-1]] = np.arange(len(labels))[::-1]
    return np.argsort(np.argsort(firsts))[labels]


def members(labels: Ints) -> Floats:
    """Group × row, of zeros and ones."""
    return (labels == np.arange(int(labels.max()) + 1)[:, None]).astype(float)


def group_sums(labels: Ints, values: Floats) -> Floats:
    rows = len(labels)
    return (
        csc_array((np.ones(rows), labels, np.arange(rows + 1)), (int(labels.max()) + 1, rows))
        @ values
    )


def group_means(labels: Ints, values: Floats) -> Floats:
    return group_sums(labels, values) / np.bincount(labels)[:, None]


def cross_table(first: Ints, second: Ints, weights: Floats | None = None) -> Floats:
    rows, columns = int(first.max()) + 1, int(second.max()) + 1
    cells = first.astype(np.int64) * columns + second
    return np.bincount(cells, weights, rows * columns).reshape(rows, columns).astype(float)


def best_jaccards(labels: Ints, others: Ints, weights: Floats) -> Floats:
    """Each cluster's Jaccard index with the most similar one of the other partition."""
    common = cross_table(labels, others, weights)
    either = common.sum(axis=0) + common.sum(axis=1, keepdims=True) - common
    return (common / np.maximum(either, 1e-300)).max(axis=1)
