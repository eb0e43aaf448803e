"""Columns that were not fitted, kept so that they can describe the clusters."""

from dataclasses import dataclass

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.prepare.columns.choice import ColumnChoice
from dppm.prepare.columns.levels import find_levels
from dppm.prepare.columns.passages import find_passages
from dppm.prepare.columns.roles import Examined, Role
from dppm.prepare.geometry import WIDE
from dppm.tables.table import Column, Texts

# A job stores them all, and nobody reads a longer description.
_MOST_COLUMNS = 50


@dataclass(frozen=True, eq=False)
class Unused:
    """For each row, `numbers` (NaN for a gap), `codes` into `levels` (−1 for a gap), or `texts`."""

    name: str
    numbers: Floats | None
    codes: Ints | None
    levels: list[str]
    texts: Texts | None = None


def unused_columns(
    choice: ColumnChoice, classes: Column | None, from_vectors: bool
) -> list[Unused]:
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
    # A narrow table's own columns say what its clusters are, and its texts need not be stored.
    if len(choice.numeric) > WIDE or from_vectors:
        free = [c.raw for c in choice.joined if c not in used and _is_free_text(c)]
        if passages := find_passages(free):
            unused.append(Unused(passages[0], None, None, [], passages[1]))
    return unused


def _is_free_text(candidate: Examined) -> bool:
    """Short messages repeat, so many levels will do too."""
    if candidate.role is Role.CATEGORY and not candidate.is_numeric:
        return bool(candidate.categories[0].pooled)
    return candidate.role is Role.NONE and candidate.raw.vectors is None
