"""How much one column tells the clusters apart, on one scale for numbers and categories.

    importance = (I − I₀) / (H − I₀)

I is the mutual information of the column and the labels, I₀ what it is once the column is
shuffled, and H the entropy of the labels. Numbers are cut into bins of equal counts.
"""

import math

import numpy as np
from scipy.special import entr

from dppm.arrays import Floats, Ints

_FEWEST_BINS, _MOST_BINS = 4, 32
# Small tables are shuffled more often, since chance does more in them.
_SHUFFLED_ROWS, _MOST_SHUFFLES = 2000, 8


def importance_of_numbers(values: Floats, labels: Ints, weights: Floats) -> Floats:
    """The better of two binnings: few bins see a slight shift, and many see a sharp boundary."""
    many = int(np.clip(math.sqrt(len(values)), _FEWEST_BINS, _MOST_BINS))
    codes = _in_bins(values, many)
    coarse = np.where(codes < 0, -1, codes * _FEWEST_BINS // many)
    return np.maximum(importance_of(codes, labels, weights), importance_of(coarse, labels, weights))


def _in_bins(values: Floats, bins: int) -> Ints:
    """Row × column: each number's bin, which equal numbers share, or −1 for a gap."""
    codes = np.full(values.shape, -1)
    for place, column in enumerate(values.T):
        rows = column.argsort()[: len(column) - np.count_nonzero(np.isnan(column))]
        ordered = column[rows]
        ranks = ordered.searchsorted(ordered, "left") + ordered.searchsorted(ordered, "right")
        codes[rows, place] = ranks * bins // max(2 * len(rows), 1)
    return codes


def importance_of(codes: Ints, labels: Ints, weights: Floats) -> Floats:
    """For each column of `codes`, from 0 to 1. A gap, which is −1, tells nothing."""
    weights = weights / weights.sum()
    if not codes.size or not labels.any():
        return np.zeros(codes.shape[1])
    rng = np.random.default_rng(0)
    shuffles = int(np.clip(_SHUFFLED_ROWS // len(codes), 1, _MOST_SHUFFLES))
    chance = np.mean(
        [_information(rng.permutation(codes), labels, weights) for _ in range(shuffles)], axis=0
    )
    room = entr(np.bincount(labels, weights)).sum() - chance
    return np.clip((_information(codes, labels, weights) - chance) / np.maximum(room, 1e-9), 0, 1)


def _information(codes: Ints, labels: Ints, weights: Floats) -> Floats:
    """Among the rows that have the column, times their share of all rows."""
    columns, levels, k = codes.shape[1], int(codes.max()) + 2, int(labels.max()) + 1
    cells = (np.arange(columns) * levels + codes + 1) * k + labels[:, None]
    joint = np.bincount(cells.ravel(), weights.repeat(columns), columns * levels * k)
    table = joint.reshape(columns, levels, k)[:, 1:]
    margins = entr(table.sum(axis=1)).sum(axis=1) + entr(table.sum(axis=2)).sum(axis=1)
    return margins - entr(table).sum(axis=(1, 2)) - entr(table.sum(axis=(1, 2)))
