"""Columns that were not fitted, kept so that they can describe the clusters."""

from dataclasses import dataclass

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.prepare.columns.choice import Choice
from dppm.prepare.columns.levels import find_levels
from dppm.prepare.columns.roles import Role
from dppm.tables.table import Column

# A job stores them all, and nobody reads a longer description.
_MOST_COLUMNS = 50


@dataclass(frozen=True, eq=False)
class Unused:
    """For each row, `numbers` (NaN for a gap), or else `codes` into `levels` (−1 for a gap)."""

    name: str
    numbers: Floats | None
    codes: Ints | None
    levels: list[str]


def unused_columns(choice: Choice, classes: Column | None) -> list[Unused]:
    """The known classes first, and then in the table's order."""
    unused = []
    if classes is not None:
        levels, codes = find_levels(classes)
        unused.append(Unused(classes.name, None, codes, levels.names))
    used = {*choice.numeric, *choice.categorical}
    telling = (Role.MEASURED, Role.CATEGORY)
    spare = [c for c in choice.joined if c not in used and c.role in telling]
    for candidate in spare[:_MOST_COLUMNS]:
        if candidate.role is Role.CATEGORY:
            levels, codes = candidate.categories
            unused.append(Unused(candidate.name, None, codes, levels.names))
        elif (numbers := candidate.column.numbers) is not None:
            numbers = np.where(np.isinf(numbers), np.nan, numbers)
            unused.append(Unused(candidate.name, numbers, None, []))
    return unused
