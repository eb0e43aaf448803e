"""The column that gives the class of some rows."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from itertools import combinations
from os.path import commonprefix

import numpy as np

from dppm.arrays import Ints
from dppm.errors import InputError
from dppm.schemas.base import Notice
from dppm.schemas.spec import MAX_K
from dppm.tables.naming import tidy
from dppm.tables.table import Column, spell
from dppm.tables.wording import count, quote, quote_all

_MOST_NOTES = 10
_PLACEHOLDERS = {"-1", "?", "-", "unknown", "unlabelled", "unlabeled", "unchecked", "todo", "tbd"}


@dataclass(frozen=True, eq=False)
class Known:
    names: list[str]  # of the classes
    codes: Ints  # each data row's class; −1 where it is blank
    rows: Ints  # the known rows that the classes are learnt from, at least one of each
    joined: list[list[str]] = field(default_factory=list)  # spellings that were taken as one class
    accuracy: float | None = None  # of a wide table: see `held_out_accuracy`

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
    cells, joined = _one_spelling(cells, np.bincount(places + 1, minlength=len(cells) + 1)[1:])
    names = sorted({cells[place] for place in np.unique(places[places >= 0])} - {""})
    if not 0 < len(names) <= MAX_K:
        raise InputError(
            "invalid_known",
            f"Column {quote(column.name)} has {count(len(names), 'different value')}, and there "
            f"can be from 1 to {MAX_K} known classes. Name a column of classes as `known`.",
        )
    code_of = {name: code for code, name in enumerate(names)}
    codes = np.array([*(code_of.get(cell, -1) for cell in cells), -1], np.int16)[places]
    return Known(names, codes, np.flatnonzero(codes >= 0), joined)


def _one_spelling(cells: list[str], rows: Ints) -> tuple[list[str], list[list[str]]]:
    """The commonest, of those that differ only in their Unicode form, width, spaces or last stop.
    Also gives each set of spellings that became one."""
    plain = [tidy(unicodedata.normalize("NFKC", cell)).rstrip(".。") or cell for cell in cells]
    spellings: dict[str, dict[str, None]] = {}
    for place in sorted(np.flatnonzero(rows), key=lambda place: (-rows[place], cells[place])):
        spellings.setdefault(plain[place], {})[cells[place]] = None
    usual = [next(iter(spellings.get(own, [own]))) for own in plain]
    return usual, [list(own) for own in spellings.values() if len(own) > 1]


def known_notes(known: Known) -> list[Notice]:
    """On classes that were probably not meant as such."""
    messages = [
        f"The known labels {quote_all(own)} differ only in their form, and are one class."
        for own in known.joined
    ]
    rows = dict(zip(known.names, np.bincount(known.codes[known.rows]).tolist(), strict=True))
    for one, other in combinations(known.names, 2):
        rare, usual = sorted((one, other), key=rows.__getitem__)
        if one.casefold() == other.casefold():
            fault = "differ only in capitals"
        elif rows[rare] <= max(1, rows[usual] / 3) and _is_slip(one.casefold(), other.casefold()):
            fault = f"differ by one slip, and {quote(rare)} is in {count(rows[rare], 'row')}"
        else:
            continue
        messages.append(
            f"The known classes {quote_all([one, other])} {fault}. They were kept apart: "
            "spell them alike if they are the same."
        )
    del messages[_MOST_NOTES:]
    if marks := [name for name in known.names if name.casefold() in _PLACEHOLDERS]:
        messages.append(
            f"{quote_all(marks)} was taken as a known class. If it means that a row's class is not "
            "known, leave those cells blank."
        )
    return [Notice(code="known_class_doubtful", message=message) for message in messages]


def _is_slip(one: str, other: str) -> bool:
    """Two letters swapped, or one added or changed, but not as in "type 1" or "grade_a"."""
    start = len(commonprefix([one, other]))  # noqa: RUF071
    end = len(commonprefix([one[start:][::-1], other[start:][::-1]]))  # noqa: RUF071
    mine, theirs = one[start : len(one) - end], other[start : len(other) - end]
    if max(len(mine), len(theirs)) > 1 and (len(mine), mine) != (2, theirs[::-1]):
        return False
    word = (
        re.findall(r"[^\W\d_]*", one[:start][::-1])[0]
        + re.findall(r"[^\W\d_]*", one[len(one) - end :])[0]
    )
    return len(word + max(mine, theirs, key=len)) > 3 and not re.search(r"[\d+]", mine + theirs)
