"""The column that gives the class of some rows."""

from dataclasses import dataclass, replace

import numpy as np

from dppm.arrays import Ints
from dppm.errors import InputError
from dppm.schemas.base import Notice
from dppm.schemas.spec import MAX_K
from dppm.tables.table import Column, spell
from dppm.tables.wording import count, quote, quote_all

_PLACEHOLDERS = {"-1", "?", "-", "unknown", "unlabelled", "unlabeled", "unchecked", "todo", "tbd"}


@dataclass(frozen=True, eq=False)
class Known:
    names: list[str]  # of the classes
    codes: Ints  # each data row's class; −1 where it is blank
    rows: Ints  # the known rows that the classes are learnt from, at least one of each

    def lacking(self, rows: Ints) -> list[str]:
        """The classes that none of these rows has."""
        absent = np.setdiff1d(np.arange(len(self.names)), self.codes[rows])
        return [self.names[code] for code in absent]

    def learnt_from(self, fitted: Ints) -> "Known":
        if lacking := self.lacking(fitted):
            raise InputError(
                "invalid_known",
                f"No row of class {quote_all(lacking)} can be fitted: each has no usable cell, "
                "a wild value or weight 0. Give the class another row, or blank it in `known`.",
            )
        return replace(self, rows=fitted[self.codes[fitted] >= 0])


def read_known(column: Column) -> Known:
    """Classes are in sorted order, so they do not depend on the order of the rows."""
    if column.vectors is not None or column.kind == "empty":
        fault = "is empty" if column.vectors is None else "holds lists"
        raise InputError(
            "invalid_known",
            f"Column {quote(column.name)} {fault}. Write the class of at least one row in it, or "
            "leave `known` out.",
        )
    if column.texts is not None:
        cells, places = [label.strip() for label in column.texts.labels], column.texts.codes
    else:
        assert column.numbers is not None
        gaps = np.isnan(column.numbers)
        distinct = np.unique(column.numbers[~gaps]) + 0.0
        cells = list(map(spell, distinct.tolist()))
        places = np.where(gaps, -1, np.searchsorted(distinct, column.numbers))
    names = sorted({cells[place] for place in np.unique(places[places >= 0])} - {""})
    if not 0 < len(names) <= MAX_K:
        raise InputError(
            "invalid_known",
            f"Column {quote(column.name)} has {count(len(names), 'different value')}, and there "
            f"can be from 1 to {MAX_K} known classes. Name a column of classes as `known`.",
        )
    code_of = {name: code for code, name in enumerate(names)}
    codes = np.array([*(code_of.get(cell, -1) for cell in cells), -1], np.int16)[places]
    return Known(names, codes, np.flatnonzero(codes >= 0))


def known_notes(known: Known) -> list[Notice]:
    """On classes that were probably not meant as such."""
    spellings: dict[str, list[str]] = {}
    for name in known.names:
        spellings.setdefault(name.casefold(), []).append(name)
    messages = []
    if twins := [name for own in spellings.values() if len(own) > 1 for name in own]:
        messages.append(
            f"The known classes {quote_all(twins)} differ only in capitals, and were kept apart. "
            "Spell them alike if they are the same."
        )
    if marks := [name for name in known.names if name.casefold() in _PLACEHOLDERS]:
        messages.append(
            f"{quote_all(marks)} was taken as a known class. If it means that a row's class is not "
            "known, leave those cells blank."
        )
    return [Notice(code="known_class_doubtful", message=message) for message in messages]
