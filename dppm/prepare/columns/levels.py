"""A column's cells as the levels of a category."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from dppm.arrays import Ints
from dppm.tables.cells.numerals import BOOLEANS, read_number
from dppm.tables.naming import tidy
from dppm.tables.table import Column, spell
from dppm.tables.wording import shorten

MOST_LEVELS = 127  # The engine holds a level in one signed byte.
# A level is rare in one row, or in fewer than this many if those are under 1% of the rows.
_FEW_ROWS = 5
_POOL = "(other)"
_LONGEST_NAME = 100
_EXACT_DIGITS = 15
_UNKNOWN = -2

# What spellings of one level have in common: their number, or else their folded text.
Meaning = float | str


@dataclass(frozen=True, eq=False)
class Levels:
    """A cell whose meaning has the digest `digests[i]` is of the level `names[targets[i]]`.

    A rare level has no digest, since that would tell whether a value was in the table. So any cell
    without one is of the level `rare`, if there is such a level, and is otherwise a gap.
    """

    names: list[str]
    digests: Ints
    targets: Ints
    pooled: int  # how many rare levels the last one stands for; 0 if it is a level like the rest
    rare: int = -1

    def __len__(self) -> int:
        return len(self.names)

    def codes(self, column: Column) -> tuple[Ints, Ints]:
        """Each row's level as int8, or −1 for a gap, and the rows whose level is not known."""
        known = dict(zip(self.digests.tolist(), self.targets.tolist(), strict=True))

        def level(text: str, number: float) -> int:
            # An apostrophe keeps a spreadsheet from running -ve as a formula.
            for meaning in (_meaning(text), number, _meaning(text.removeprefix("'"))):
                if (digest := _digest(meaning)) in known:
                    return int(known[digest])
            return _UNKNOWN

        cells = _distinct_cells(column)
        found = np.array([*map(level, cells.texts, cells.numbers), -1], np.int8)[cells.places]
        unknown = np.flatnonzero(found == _UNKNOWN)
        found[unknown] = self.rare
        return found, unknown

    def without_rare_name(self) -> "Levels":
        """A single rare level goes by its own name in a result, but not in a model file."""
        if self.rare < 0 or self.pooled:
            return self
        others = self.names[: self.rare] + self.names[self.rare + 1 :]
        others.insert(self.rare, _distinct_names([*others, _POOL])[-1])
        return replace(self, names=others)


def find_levels(column: Column) -> tuple[Levels, Ints]:
    """The levels in sorted order, with the pool of rare ones last, and each row's code."""
    cells = _distinct_cells(column)
    rows = np.bincount(cells.places + 1, minlength=len(cells.texts) + 1)[1:].tolist()
    meanings = [_meaning(text) for text in cells.texts]
    counts: Counter[Meaning] = Counter()
    spellings: dict[Meaning, str] = {}
    for place in sorted(np.flatnonzero(rows).tolist(), key=lambda place: -rows[place]):
        counts[meanings[place]] += rows[place]
        spellings.setdefault(meanings[place], cells.texts[place])

    common = _common(counts)
    kept = sorted(counts if len(counts) == len(common) + 1 else common, key=_order)
    names = [shorten(tidy(spellings[meaning]), _LONGEST_NAME) for meaning in kept]
    pooled = len(counts) - len(kept)
    target = dict.fromkeys(counts, len(kept)) | {meaning: i for i, meaning in enumerate(kept)}
    codes = np.array([*(target.get(meaning, -1) for meaning in meanings), -1], np.int8)
    rare = next((target[meaning] for meaning in counts.keys() - common), -1)
    # A survey file has a number behind each label, and new rows may give either.
    for meaning, number, count in zip(meanings, cells.numbers, rows, strict=True):
        if count and not math.isnan(number):
            target.setdefault(number, target[meaning])
    target = {meaning: level for meaning, level in target.items() if level != rare}
    levels = Levels(
        _distinct_names(names + [_POOL] * bool(pooled)),
        np.array([_digest(meaning) for meaning in target], np.int64),
        np.array(list(target.values()), np.int8),
        pooled,
        rare,
    )
    return levels, codes[cells.places]


class _Cells(NamedTuple):
    """A column's distinct cells, and which of them each row holds (−1 for none)."""

    texts: list[str]
    numbers: list[float]
    places: Ints


def _distinct_cells(column: Column) -> _Cells:
    if column.texts is not None:
        numbers = np.full(len(column.texts.labels) + 1, np.nan)
        if column.numbers is not None:
            numbers[column.texts.codes] = column.numbers
        return _Cells(column.texts.labels, numbers[:-1].tolist(), column.texts.codes)
    assert column.numbers is not None
    gaps = np.isnan(column.numbers)
    distinct = np.unique(column.numbers[~gaps])
    places = np.where(gaps, -1, np.searchsorted(distinct, column.numbers))
    return _Cells([spell(number) for number in distinct.tolist()], distinct.tolist(), places)


def _common(counts: Counter[Meaning]) -> list[Meaning]:
    fewest = min(_FEW_ROWS, max(2, counts.total() / 100))
    ranked = sorted(counts, key=lambda meaning: (-counts[meaning], _order(meaning)))
    return [meaning for meaning in ranked if counts[meaning] >= fewest][: MOST_LEVELS - 1]


def _meaning(text: str) -> Meaning:
    text = tidy(text).casefold()
    if text in BOOLEANS:
        return BOOLEANS[text]
    if text.isdigit() and len(text) > _EXACT_DIGITS:
        return text
    return next((number for number in read_number(text) if not math.isnan(number)), text)


def _order(meaning: Meaning) -> tuple[bool, Meaning]:
    return isinstance(meaning, str), meaning


def _digest(meaning: Meaning) -> int:
    spelt = repr(meaning if isinstance(meaning, str) else meaning + 0.0)  # −0 is 0
    return int.from_bytes(blake2b(spelt.encode(), digest_size=8).digest(), "little", signed=True)


def _distinct_names(names: list[str]) -> list[str]:
    """Two long names may be cut to the same one, and a level may be called as the pool is."""
    distinct: list[str] = []
    for name in names:
        while name in distinct:
            name += "′"
        distinct.append(name)
    return distinct
