"""How the table writes each level, which SQL must match letter for letter."""

import numpy as np

from dppm.arrays import Ints
from dppm.prepare.columns import ColumnLayout
from dppm.tables.table import Table, Texts

_MOST_SPELLINGS = 8


def spellings_of(table: Table, layout: ColumnLayout, codes: Ints) -> dict[str, list[list[str]]]:
    """For each level of a category that is text, and for false and true of another column."""
    found, sources = {}, set(layout.sources)
    for column in table.columns:
        if column.texts is None or column.name not in sources:
            continue
        if column.name in layout.categorical:
            place = layout.categorical.index(column.name)
            found[column.name] = _of(column.texts, codes[:, place], len(layout.levels[place]))
        elif column.kind == "boolean" and column.numbers is not None:
            flags = np.nan_to_num(column.numbers, nan=-1).astype(np.int8)
            found[column.name] = _of(column.texts, flags, 2)
    return found


def _of(texts: Texts, codes: Ints, levels: int) -> list[list[str]]:
    """The commonest first."""
    level = np.full(len(texts.labels) + 1, -1)
    level[texts.codes] = codes
    counts = np.bincount(texts.codes + 1, minlength=len(level))[1:]
    ranked = np.argsort(-counts, kind="stable")
    return [
        [texts.labels[code] for code in ranked[level[ranked] == own][:_MOST_SPELLINGS]]
        for own in range(levels)
    ]
