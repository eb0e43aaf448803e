"""Python values → a column of numbers, or one of text."""

from datetime import timedelta
from itertools import chain
from typing import Any

import numpy as np

from dppm.arrays import Floats
from dppm.errors import InputError
from dppm.schemas.read_options import ReadOptions
from dppm.tables.cells.declared import as_seconds
from dppm.tables.cells.vectors import as_floats, from_lists, from_matrix, from_sparse
from dppm.tables.table import Texts, Vectors, spell
from dppm.tables.wording import quote

NESTED = (list, tuple, np.ndarray)
_NUMBER_TYPES = {float, int, type(None)}
_LARGEST_EXACT_INTEGER = 2**53
_CELLS_AT_ONCE = 2**16


def as_matrix(rows: list[Any], width: int) -> Floats | None:
    """Rows of nothing but numbers, in blocks: several times faster than column by column."""
    matrix = np.empty((len(rows), width))
    step = _CELLS_AT_ONCE // (width + 1) + 1
    for start in range(0, len(rows), step):
        cells = list(chain.from_iterable(rows[start : start + step]))
        if not set(map(type, cells)) <= _NUMBER_TYPES:
            return None
        try:
            matrix.ravel()[start * width : (start + step) * width] = cells
        except OverflowError:
            return None
    return matrix if _is_exact(matrix) else None


def convert(column: Any, name: str, options: ReadOptions) -> Floats | Texts | Vectors:
    """Numbers and vectors as they are; anything else as text, to be read by the rules for files."""
    if hasattr(column, "tocsr"):
        if column.dtype.kind == "c" or column.ndim != 2:
            raise not_a_table(f"The sparse {quote(name)} is not a matrix of real numbers.")
        return from_sparse(column)
    if not isinstance(column, list | tuple):
        array = column if np.ma.isMaskedArray(column) else np.asarray(column)
        if array.ndim == 2 and array.dtype.kind in "fiu":
            return from_matrix(array)
        if array.dtype.kind == "c" or array.ndim != 1:
            held = "complex numbers" if array.dtype.kind == "c" else "lists"
            raise not_a_table(f"Column {quote(name)} holds {held}, not one real number a row.")
        if array.dtype.kind == "f" or (array.dtype.kind in "iu" and _is_exact(array)):
            return as_floats(array)
        column = (array.astype(str) if array.dtype.kind in "Mm" else array).tolist()
    kinds = set(map(type, column))
    if kinds <= _NUMBER_TYPES:
        try:
            numbers = np.array(column, np.float64)
        except OverflowError:
            pass
        else:
            if float in kinds or _is_exact(numbers):
                return numbers
    if not kinds.isdisjoint(NESTED) and (vectors := from_lists(column)) is not None:
        return vectors
    return Texts.of(_text(cell, options.decimal or ".") for cell in column)


def _is_exact(numbers: Any) -> bool:
    return not ((numbers >= _LARGEST_EXACT_INTEGER) | (numbers <= -_LARGEST_EXACT_INTEGER)).any()


def _text(cell: Any, decimal: str) -> str | None:
    if cell is None:
        return None
    if isinstance(cell, str):
        return str(cell) if cell.isascii() else cell.encode(errors="replace").decode()
    if isinstance(cell, float | np.floating) or hasattr(cell, "as_tuple"):
        return _spell_typed(float(cell), decimal)
    if isinstance(cell, timedelta | np.timedelta64):
        return _spell_duration(cell, decimal)
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, int) and cell.bit_length() > 1024:
        return "inf"
    return "[…]" if isinstance(cell, (*NESTED, dict)) else str(cell)


def _spell_typed(number: float, decimal: str) -> str:
    """A number among text cells, spelled so that its mark cannot be taken for thousands."""
    text = spell(number)
    return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(".", decimal)


def _spell_duration(cell: timedelta | np.timedelta64, decimal: str) -> str:
    """With its unit, since 0:13:47 could be taken for a time of day."""
    seconds = as_seconds(np.array([cell], "m8"))
    if seconds is None or np.isnan(seconds[0]):
        return str(cell)
    return f"{_spell_typed(float(seconds[0]), decimal)} s"


def not_a_table(cause: str) -> InputError:
    return InputError(
        "not_a_table", f"{cause} Send a list of rows, a list of records, or {{column: values}}."
    )
