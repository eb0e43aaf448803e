"""Rows as this package compares them."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints

_MOST_CELLS, _FEWEST_ROWS = 1 << 22, 300


class Cells(NamedTuple):
    values: Floats  # row × numeric column, in the user's units
    # Row × categorical column. −1 is a gap, and a column's number of levels is one never seen.
    codes: Ints

    def take(self, rows: Ints | Flags | slice) -> "Cells":
        return Cells(self.values[rows], self.codes[rows])

    @property
    def width(self) -> int:
        return self.values.shape[1] + self.codes.shape[1]


def slots_of(codes: Ints, level_counts: Ints) -> Ints:
    """Each cell's place in one list of every column's gap, levels and unseen level."""
    return codes + first_slots(level_counts) + 1


def first_slots(level_counts: Ints) -> Ints:
    return np.cumsum(level_counts + 2, dtype=np.int64) - level_counts - 2


def affordable(width: int, most: int) -> int:
    """How many rows of so many columns to work with."""
    return min(most, max(_MOST_CELLS // max(width, 1), _FEWEST_ROWS))


def some_of(rows: Ints, count: int) -> Ints:
    """In random order, and the same each time."""
    return np.random.default_rng(0).choice(rows, min(count, len(rows)), replace=False)
