"""Finding a fit's columns in new rows: by name or, if either side has no names, by position."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.errors import InputError
from dppm.names import suggestion
from dppm.prepare.columns.entities.roll import Rolled
from dppm.prepare.columns.layout import ColumnLayout
from dppm.prepare.columns.missing_codes import without_codes
from dppm.prepare.columns.notes import notes_on_new_rows
from dppm.prepare.columns.numbers import (
    dates_as_days,
    in_notation,
    refuse_infinite,
    refuse_words,
    stack,
    with_labels_read,
)
from dppm.prepare.columns.options import with_options
from dppm.prepare.columns.vectors import LEFTOVER, open_new_vectors
from dppm.schemas.base import Notice
from dppm.schemas.read_options import ReadOptions
from dppm.tables.cells.numerals import BOOLEANS
from dppm.tables.naming import NameIndex, is_generated
from dppm.tables.table import Column, Table
from dppm.tables.wording import count, quote_all

_ROWS_AT_A_TIME = 2**14


class NewRows(NamedTuple):
    """Values and codes as `Features` has them."""

    values: Floats
    codes: Ints
    warnings: list[Notice]


class Matched(NamedTuple):
    """New rows whose numbers are still the table's own columns, so that none is held twice."""

    layout: ColumnLayout
    numbers: list[Floats]
    codes: Ints
    warnings: list[Notice]
    unseen: Flags  # row × categorical column: a gap only because the fit never saw its level
    leftovers: Floats | None  # the squares that a basis leaves out of each row
    rolled: Rolled | None = None  # if they were made of events

    def blocks(self) -> Iterator[slice]:
        starts = range(0, len(self.codes), _ROWS_AT_A_TIME)
        return (slice(start, start + _ROWS_AT_A_TIME) for start in starts)

    def values_at(self, rows: slice | Ints) -> Floats:
        layout = self.layout
        values: Floats = np.empty((len(self.codes[rows]), len(self.numbers)))
        for place, numbers in enumerate(self.numbers):
            values[:, place] = numbers[rows]
        if layout.circles:
            values = layout.circles.unwrap(values, layout.numeric)
        return layout.depth.evened(values, layout.numeric) if layout.depth else values

    def all_values(self) -> Floats:
        values = np.empty((len(self.codes), len(self.numbers)))
        for rows in self.blocks():
            values[rows] = self.values_at(rows)
        return values


def read_new_rows(
    read: Callable[[ReadOptions], Table], given: ReadOptions, layout: ColumnLayout
) -> tuple[Table, ReadOptions]:
    """New rows may be written in any way, but the fit's own options settle what is in doubt."""
    options = layout.read.model_dump(exclude_none=True) | given.model_dump(exclude_none=True)
    as_fitted = ReadOptions(**options)
    if as_fitted == given:
        return read(given), given
    readings = []
    for attempt in (given, as_fitted):
        with suppress(InputError):
            table = read(attempt)
            words = _words_for_numbers(table, layout)
            if attempt is given and not _is_in_doubt(table, as_fitted):
                return table, given
            readings.append((words, attempt is given, table, attempt))
    return min(readings, key=lambda own: own[:2])[2:] if readings else (read(given), given)


def _words_for_numbers(table: Table, layout: ColumnLayout) -> int:
    """Refuses a table without the columns. Texts are too dear to encode only for that."""
    if layout.recipe:
        wanted = NameIndex([*layout.numeric, *layout.recipe.rollup.factors])
        return sum(len(column.word_rows()) for column in table.columns if column.name in wanted)
    if layout.basis and layout.basis.text:
        layout.basis.text.columns_in(table)
        return 0
    opened = open_new_vectors(with_options(table, layout.options), layout.numeric, layout.basis)
    return sum(len(column.word_rows()) for column in _numeric(opened, layout))


def _is_in_doubt(table: Table, fitted: ReadOptions) -> bool:
    reading = table.reading
    # Between commas a point is a decimal mark, as in the CSV that `--output` writes.
    other_mark = fitted.decimal not in (None, reading.decimal) and reading.separator != ","
    guesses = {f"{option}_assumed" for option in fitted.model_dump(exclude_none=True)}
    return other_mark or any(notice.code in guesses for notice in table.warnings)


def match_rows(table: Table, layout: ColumnLayout) -> NewRows:
    matched = match_columns(table, layout)
    return NewRows(matched.all_values(), matched.codes, matched.warnings)


def match_columns(table: Table, layout: ColumnLayout) -> Matched:
    table = open_new_vectors(with_options(table, layout.options), layout.numeric, layout.basis)
    found = {
        name: column
        if column.serials is None or name in layout.spelled
        else Column(column.name, "number", column.serials, None)
        for name, column in _find(table, layout).items()
    }
    numeric = _numeric(table, layout, found)
    numbers = [column.numbers for column in numeric if column.numbers is not None]
    if any(np.isinf(own).any() for own in numbers):
        refuse_infinite(stack(numeric, table.n_rows), [column.name for column in numeric])
    codes = np.empty((table.n_rows, len(layout.categorical)), np.int8)
    unknown, unseen = [], np.zeros(codes.shape, bool)
    for place, (name, levels) in enumerate(zip(layout.categorical, layout.levels, strict=True)):
        column = found.get(name) or _absent(table)
        if name in layout.dummies and any(source in found for source in layout.sources_of(name)):
            column = layout.dummies[name].as_category(name, _flags(found, layout.sources_of(name)))
        codes[:, place], rows = levels.codes(column)
        unknown.append((column, rows, levels.rare >= 0))
        unseen[rows, place] = levels.rare < 0
    absent = [
        name for name in layout.names if not any(map(found.get, [name, *layout.sources_of(name)]))
    ]
    warnings = [*table.warnings, *notes_on_new_rows(numeric, unknown, absent)]
    leftovers = next((c.numbers for c in table.columns if c.name == LEFTOVER), None)
    return Matched(layout, numbers, codes, warnings, unseen, leftovers)


def _absent(table: Table) -> Column:
    return Column("", "empty", np.full(table.n_rows, np.nan), None)


def _numeric(
    table: Table, layout: ColumnLayout, found: dict[str, Column] | None = None
) -> list[Column]:
    found, numeric = found or _find(table, layout), []
    for name in layout.numeric:
        column, notation = found.get(name) or _absent(table), layout.notations.get(name)
        column = in_notation(dates_as_days(column), notation, table.reading.decimal or ".")
        column = with_labels_read(column, layout.labels.get(name, {}))
        refuse_words(column, notation)
        numeric.append(without_codes(column, layout.missing_codes.get(name, [])))
    return numeric


def _flags(found: dict[str, Column], names: list[str]) -> dict[str, Floats]:
    flags = {}
    for name in filter(found.__contains__, names):
        column = with_labels_read(found[name], BOOLEANS)
        refuse_words(column, None)
        assert column.numbers is not None
        flags[name] = column.numbers
    return flags


def _find(table: Table, layout: ColumnLayout) -> dict[str, Column]:
    index = NameIndex(table.names)
    named = {
        name: table.columns[index.find(spelling)]
        for name in dict.fromkeys(layout.names + layout.sources)
        for spelling in (f"'{name}", name)  # The apostrophe is from `--output`.
        if spelling in index
    }
    # Dummies that are made of a few rows lack the columns of the other levels.
    present = set(named).union(
        *(own.levels for name, own in layout.dummies.items() if named.keys() & {name, *own.levels})
    )
    absent = [name for name in layout.required if name not in present]
    if table.named and not absent:
        return named
    if table.named and not all(map(is_generated, layout.sources)):
        known = NameIndex(layout.sources)
        spare = [name for name in table.names if name not in known]
        raise InputError(
            "unknown_column",
            f"The model needs {quote_all(absent, 12)}, which the new rows lack."
            f"{suggestion(absent[0], spare)} Where a value is unknown, send null or a blank.",
        )
    # column_1, column_2… are the fitted table's own, if the new rows reach as far as it did.
    if all(name in index for name in layout.sources + layout.former):
        return named
    placed = _by_position(table, layout)
    if placed is None and (absent or layout.dummies):
        raise _mismatch(table, layout)
    return placed or named


def _by_position(table: Table, layout: ColumnLayout) -> dict[str, Column] | None:
    """The first order that has as many columns as the rows, or as they have numeric ones."""
    numeric = [column for column in table.columns if column.kind not in ("text", "date")]
    # Rows with words in them were written for the categories, whatever else has their width.
    plain = [layout.former, layout.numeric]
    orders = plain + layout.orders if len(numeric) == len(table.columns) else layout.orders + plain
    for columns, choices in ((table.columns, orders), (numeric, plain)):
        for names in choices:
            if len(names) == len(columns) and set(layout.required) <= set(names):
                return dict(zip(names, columns, strict=True))
    return None


def _mismatch(table: Table, layout: ColumnLayout) -> InputError:
    names = layout.orders[0] if layout.orders else layout.sources
    found = count(len(table.columns), "column")
    if not layout.categorical:
        numeric = sum(column.kind not in ("text", "date") for column in table.columns)
        found = count(numeric, "numeric column")
    one_row = len(table.columns) == 1 and table.n_rows == len(names)
    return InputError(
        "column_mismatch",
        f"The new rows have {found}, and the model has {len(names)}: {quote_all(names, 12)}. "
        "Send those, in that order or by name."
        + (" A flat list is one column; write one row as [[…]]." if one_row else ""),
    )
