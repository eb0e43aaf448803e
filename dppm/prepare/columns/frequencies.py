"""Telling a frequency table, with one row for each pattern, from a table of observations."""

from collections.abc import Iterable

import numpy as np

from dppm.arrays import Floats, Ints

# Where chance would make this many pairs of rows equal, it makes none one time in twenty.
_EXPECTED_TIES = 3


def is_frequency_table(columns: Iterable[Floats | Ints]) -> bool:
    """Whether all rows differ, though the columns have so few values that some should be equal."""
    chance, patterns = 1.0, np.zeros(1, np.int64)
    for column in columns:
        distinct, which, ties = np.unique(column, return_inverse=True, return_counts=True)
        pairs = len(column) * (len(column) - 1) / 2
        # As often as its rows tie, or as the points of its finest grid would.
        steps = np.diff(distinct[np.isfinite(distinct)].astype(float))
        on_grid = steps.min() / (steps.min() + steps.sum()) if len(steps) else 0.0
        chance *= max(float(ties @ (ties - 1.0)) / 2 / pairs, on_grid)
        if chance * pairs < _EXPECTED_TIES:
            return False
        patterns = np.unique(patterns * len(distinct) + which, return_inverse=True)[1]
    return bool(0 < patterns.max() == len(patterns) - 1)
