"""Columns as a matrix of numbers, for a fit or for new rows."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dppm.arrays import Floats
from dppm.errors import InputError
from dppm.names import fold
from dppm.prepare.columns.times import iso_day
from dppm.tables.cells.notation import value_of
from dppm.tables.cells.numerals import is_number
from dppm.tables.cells.quantities import AMOUNT, SECONDS, SECONDS_IN, read_quantity
from dppm.tables.table import Column, Notation
from dppm.tables.wording import listing, quote

# No scale is longer.
_MOST_LABELS = 32


def stack(columns: Sequence[Column], rows: int) -> Floats:
    """The columns side by side. Each must have numbers."""
    numbers = [column.numbers for column in columns if column.numbers is not None]
    values = np.empty((rows, len(columns)))
    # In blocks, since filling a long table column by column misses the cache on every cell.
    for start in range(0, rows, 4096):
        for place, source in enumerate(numbers):
            values[start : start + 4096, place] = source[start : start + 4096]
    return values


def complete_rows(columns: Sequence[Column], rows: int) -> Floats:
    values = stack(columns, rows)
    complete = np.isfinite(values).all(axis=1)
    return values if complete.all() else values[complete]


def dates_as_days(column: Column) -> Column:
    """ISO dates become days since 1970. Other spellings, such as 01/02/03, are ambiguous."""
    if column.kind != "date" or column.texts is None:
        return column
    if np.isnan(days := list(map(iso_day, column.texts.labels))).any():
        return column
    return Column(column.name, "number", np.append(days, math.nan)[column.texts.codes], None)


def labels_of(column: Column) -> dict[str, float]:
    """The words that stand for numbers in a column, folded."""
    if column.kind != "number" or column.numbers is None or column.texts is None:
        return {}
    if column.notation is not None:
        return {}
    numbers = np.full(len(column.texts.labels) + 1, math.nan)
    numbers[column.texts.codes] = column.numbers
    if np.count_nonzero(~np.isnan(numbers)) > _MOST_LABELS:
        return {}
    pairs = zip(column.texts.labels, numbers[:-1].tolist(), strict=True)
    return {fold(text): n for text, n in pairs if not (math.isnan(n) or is_number(text))}


def with_labels_read(column: Column, labels: dict[str, float]) -> Column:
    """New rows may give a rating by its label."""
    if not labels or column.texts is None:
        return column
    found = [
        labels.get(fold(text), labels.get(fold(text.removeprefix("'")), math.nan))
        for text in column.texts.labels
    ]
    numbers = np.append(found, math.nan)[column.texts.codes]
    if column.numbers is not None:
        numbers = np.where(np.isnan(column.numbers), numbers, column.numbers)
    return Column(column.name, "number", numbers, column.texts)


def notation_to_keep(column: Column) -> Notation | None:
    """What it takes to read new cells as these were read."""
    if any(not _is_mark(word) for word in words_in(column)):
        return replace(column.notation or Notation(), words=True)
    return column.notation


def in_notation(column: Column, notation: Notation | None, mark: str) -> Column:
    """New cells in the unit of the fitted ones, whatever their own column would suggest."""
    own = column.notation
    if notation is None and own is not None and own.unit != AMOUNT:
        if column.texts is None and column.numbers is not None:
            return replace(column, numbers=column.numbers * own.ticks)
        if all(text.endswith(own.unit) for text in column.cells(slice(None)) if text):
            return column  # The fitted table did not say what its unit was.
    notation = notation or Notation()
    if column.texts is None:
        per_unit = SECONDS_IN.get(notation.unit, 1) if own and own.unit == SECONDS else 1
        if column.numbers is None or per_unit == 1:
            return column
        return replace(column, numbers=column.numbers / per_unit)
    values = np.full(len(column.texts.labels) + 1, math.nan)
    if column.numbers is not None:
        values[column.texts.codes] = column.numbers
    same_unit = own is None or own.unit == notation.unit
    for code, text in enumerate(column.texts.labels):
        if same_unit and not math.isnan(values[code]) and not column.bounds:
            continue
        cell = read_quantity(text)
        if not (same_unit and cell.values) or math.isnan(values[code]):
            values[code] = value_of(cell, Notation() if is_number(text) else notation, mark)
    values[-1] = math.nan
    return replace(column, numbers=values[column.texts.codes])


def refuse_words(column: Column, notation: Notation | None) -> None:
    """A mark such as ? is a gap, and so is any word if the fitted column had words in it."""
    if column.kind != "date" and notation and notation.words:
        return
    if not all(map(_is_mark, words_in(column))):
        raise not_numeric(column)


def words_in(column: Column) -> list[str]:
    if column.texts is None:
        return []
    return [column.texts.labels[code] for code in np.unique(column.texts.codes[column.word_rows()])]


def _is_mark(word: str) -> bool:
    return not any(map(str.isalnum, word))


def describe_words(column: Column) -> str:
    rows = column.word_rows()
    cells = [f"{quote(column.cell(row))} in row {row + 1}" for row in rows[:5].tolist()]
    return f"has text in place of a number: {listing(cells, len(rows))}."


def not_numeric(column: Column, other_cure: str = "") -> InputError:
    cure = (
        "Write dates as 2024-01-31 to use them as numbers."
        if column.kind == "date"
        else f"If such cells mean 'no value', list them in the `missing` option.{other_cure}"
    )
    return InputError(
        "column_not_numeric", f"Column {quote(column.name)} {describe_words(column)} {cure}"
    )


def refuse_infinite(values: Floats, names: Sequence[str]) -> None:
    infinite = np.isinf(values)
    if infinite.any():
        row, place = divmod(int(infinite.argmax()), len(names))
        raise InputError(
            "infinite_value",
            f"Row {row + 1} of column {quote(names[place])} is infinite. Correct it, "
            f"leave the column out, or add '{values[row, place]}' to the `missing` option.",
        )
