"""What each column is, judged by its own cells and name, before any is chosen."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.prepare.columns import keys
from dppm.prepare.columns.dummies import Dummies
from dppm.prepare.columns.levels import MOST_LEVELS, Levels, find_levels
from dppm.prepare.columns.missing_codes import find_codes, is_customary, without_codes
from dppm.prepare.columns.ratings import find_ratings
from dppm.tables.table import Column, Table, spell
from dppm.tables.wording import quote

# Text whose commonest so many spellings fill under half of its cells need not be read further.
_MOST_SPELLINGS = 1000


class Role(Enum):
    MEASURED = auto()  # ratings too
    CATEGORY = auto()  # words, a flag, or a handful of numbers
    KEY = auto()  # it names or dates the rows
    CONSTANT = auto()
    NONE = auto()  # dates, free text, or nothing at all


@dataclass(eq=False)
class Examined:
    """A column and what was found in it. `reason` is for the roles that are of no use."""

    raw: Column
    role: Role = Role.NONE
    reason: str = ""
    missing_codes: list[float] = field(default_factory=list)
    # If it is a category that was made of dummies.
    dummies: Dummies | None = None

    @property
    def name(self) -> str:
        return self.raw.name

    @property
    def is_numeric(self) -> bool:
        return self.raw.kind in ("number", "boolean")

    @property
    def is_quantity(self) -> bool:
        """Numbers, and not ones that the file declares to be only names."""
        return self.is_numeric and not self.raw.nominal

    @property
    def is_flag(self) -> bool:
        """Nothing but 0 and 1, or false and true."""
        return self.is_numeric and self.tally[0].tolist() == [0, 1]

    @cached_property
    def tally(self) -> tuple[Floats, Ints]:
        """A numeric column's distinct values, missing codes included, and their counts."""
        return np.unique(finite(self.raw), return_counts=True)

    @cached_property
    def column(self) -> Column:
        """With gaps in place of the missing codes."""
        return without_codes(self.raw, self.missing_codes)

    @cached_property
    def distinct(self) -> Floats:
        distinct = self.tally[0]
        return distinct[~np.isin(distinct, self.missing_codes)] if self.missing_codes else distinct

    @property
    def counts(self) -> Ints:
        """Of each of `distinct`."""
        distinct, counts = self.tally
        return counts[~np.isin(distinct, self.missing_codes)] if self.missing_codes else counts

    @cached_property
    def categories(self) -> tuple[Levels, Ints]:
        return find_levels(self.column)


def examine(
    table: Table,
    columns: list[Column],
    not_missing: list[float],
    periods: dict[str, float],
    aside: dict[str, str] | None = None,
) -> list[Examined]:
    """`aside` has the reason for each column that is known to measure nothing."""
    candidates = [Examined(column, reason="it holds the rows' weights") for column in columns]
    judged = [candidate for candidate in candidates if candidate.name != table.weight_column]
    numeric = [candidate for candidate in judged if candidate.is_quantity]
    _find_missing_codes(numeric, not_missing)
    for candidate in judged:
        if period := periods.get(candidate.name):
            # 23 beside 0, 1 and 2 is no code, and an hour is no key.
            candidate.missing_codes = [c for c in candidate.missing_codes if not 0 <= c <= period]
            if len(candidate.distinct) > 1:
                candidate.role = Role.MEASURED
                continue
        judge = (
            _judge_numbers(table, candidate) if candidate.is_quantity else _judge_text(candidate)
        )
        if aside and candidate.name in aside and judge[0] in (Role.MEASURED, Role.CATEGORY):
            judge = Role.KEY, aside[candidate.name]
        candidate.role, candidate.reason = judge
    usable = [c for c in numeric if c.role in (Role.CATEGORY, Role.MEASURED)]
    ratings = find_ratings({c.name: (c.distinct, c.counts) for c in usable})
    for candidate in usable:
        if candidate.name in ratings:
            candidate.role = Role.MEASURED
    return candidates


def finite(column: Column) -> Floats:
    assert column.numbers is not None
    usable = np.isfinite(column.numbers)
    return column.numbers if usable.all() else column.numbers[usable]


def has_few_values(rows: int, levels: int) -> bool:
    return levels <= keys.HANDFUL and rows >= max(keys.ENOUGH_ROWS, levels * max(levels, 4))


def constant_reason(value: float | str) -> str:
    return f"it is constant ({quote(value) if isinstance(value, str) else spell(float(value))})"


def _find_missing_codes(numeric: list[Examined], not_missing: list[float]) -> None:
    # One 99 in each of two columns is a repeat too.
    ends = Counter(end for c in numeric for end in {*c.tally[0][:1], *c.tally[0][-1:]})
    repeated = [end for end, columns in ends.items() if columns > 1 and is_customary(float(end))]
    for candidate in numeric:
        distinct, counts = candidate.tally
        counts = counts + np.isin(distinct, repeated) if repeated else counts
        candidate.missing_codes = find_codes(distinct, counts, not_missing + candidate.raw.bounds)
    # A code of one column needs no repeat in another, and may first turn up there in new rows.
    found = [code for candidate in numeric for code in candidate.missing_codes]
    shared = [code for code in set(found) if found.count(code) > 1] if len(set(found)) < 10 else []
    for candidate in numeric:
        distinct, counts = candidate.tally
        for code in sorted(set(shared) - set(candidate.missing_codes)):
            others = distinct != code
            place = np.searchsorted(distinct[others], code)
            supposed = np.insert(distinct[others], place, code), np.insert(counts[others], place, 2)
            if code in find_codes(*supposed, not_missing + candidate.raw.bounds):
                candidate.missing_codes.append(code)


def _judge_numbers(table: Table, candidate: Examined) -> tuple[Role, str]:
    column, distinct = candidate.column, candidate.distinct
    values = finite(column)
    if len(distinct) < 2 and len(values) + column.missing() < table.n_rows:
        return Role.MEASURED, ""  # It has infinite cells, and is refused for them.
    if not len(distinct):  # one place of a vector, or nothing but codes for a gap
        return Role.NONE, "it is empty"
    if len(distinct) == 1:
        return Role.CONSTANT, constant_reason(distinct[0])
    # An amount or a duration is written as one, which no key is.
    if column.notation is None and (verdict := _judge_key(table, column, values, distinct)):
        return verdict
    few = column.kind == "boolean" or has_few_values(len(values), len(distinct))
    return Role.CATEGORY if few else Role.MEASURED, ""


def _judge_key(
    table: Table, column: Column, values: Floats, distinct: Floats
) -> tuple[Role, str] | None:
    if keys.is_date(column.name, distinct) or keys.is_day_number(column.name, distinct):
        return Role.NONE, "it holds dates"
    if keys.is_counter(table, column, values, distinct):
        return Role.KEY, "it only numbers the rows"
    if keys.is_timestamp(column.name, values, distinct):
        return Role.KEY, "it holds timestamps"
    if keys.is_key(column, values, distinct):
        return Role.KEY, "it is a key, such as an id or a postcode"
    return None


def _judge_text(candidate: Examined) -> tuple[Role, str]:
    column = candidate.raw
    if column.vectors is not None:
        fault = column.vectors.fault
        return Role.NONE, f"it holds lists, and {fault}" if fault else "it holds other vectors"
    if column.kind in ("empty", "date"):
        return Role.NONE, "it holds dates" if column.kind == "date" else "it is empty"
    words = column.word_rows()
    mixed = column.numbers is not None and len(words) and not column.nominal
    if mixed and len(candidate.tally[0]) > keys.HANDFUL:
        row = int(words[0])
        cell = quote(column.cell(row))
        return Role.NONE, (
            f"it mixes numbers with text, such as {cell} in row {row + 1}. "
            "If that means 'no value', list it in the `missing` option"
        )

    free_text = Role.NONE, "it holds text that seldom repeats, such as names"
    texts = column.texts
    counts = np.sort(candidate.tally[1] if texts is None else np.bincount(texts.codes + 1)[1:])
    if 2 * counts[-_MOST_SPELLINGS:].sum() < counts.sum():
        return free_text
    levels, codes = candidate.categories
    if levels.pooled and 2 * np.count_nonzero(codes == len(levels) - 1) >= counts.sum():
        if len(levels) < MOST_LEVELS:
            return free_text
        return Role.NONE, f"its {MOST_LEVELS - 1} commonest levels cover under half of its rows"
    if len(levels) == 1:
        return Role.CONSTANT, constant_reason(levels.names[0])
    if keys.has_key_name(column.name, len(levels) + levels.pooled):
        return Role.KEY, "it is a key, such as an id or a postcode"
    return Role.CATEGORY, ""
