"""How well two labellings of the same rows agree."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dppm.arrays import Floats, Ints


def rand_indices(first: Ints, second: Ints, weights: Floats | None = None) -> tuple[float, float]:
    """The Rand index, and the one adjusted for chance (Hubert and Arabie 1985)."""
    table = _cross_table(first, second, weights)
    both, in_first, in_second, every = (
        float((counts * np.maximum(counts - 1.0, 0)).sum() / 2)
        for counts in (table, table.sum(axis=1), table.sum(axis=0), table.sum())
    )
    if in_first == both == in_second:
        return 1.0, 1.0
    chance = in_first * in_second / every
    adjusted = (both - chance) / ((in_first + in_second) / 2 - chance)
    return 1 - (in_first + in_second - 2 * both) / every, adjusted


def error_rate(first: Ints, second: Ints, weights: Floats | None = None) -> float:
    """The share of rows that the best one-to-one matching of labels gets wrong."""
    table = _cross_table(first, second, weights)
    return float(1 - table[linear_sum_assignment(table, maximize=True)].sum() / table.sum())


def _cross_table(first: Ints, second: Ints, weights: Floats | None) -> Floats | Ints:
    rows, columns = (np.unique(labels, return_inverse=True)[1] for labels in (first, second))
    shape = (rows.max() + 1, columns.max() + 1)
    return np.bincount(rows * shape[1] + columns, weights, minlength=shape[0] * shape[1]).reshape(
        shape
    )
