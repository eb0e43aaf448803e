"""Cells that each hold a list of numbers: Python's lists, arrays, or text such as [0.1, 0.2]."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dppm.arrays import Floats
from dppm.tables.cells.numerals import is_missing
from dppm.tables.table import Texts, Vectors

_BRACKETS = ("[]", "{}")  # PostgreSQL writes its arrays in braces.
_CELLS_JUDGED = 20
# Short texts that repeat, such as the age band [20, 30], are categories.
_LONGEST_CATEGORY = 40


def as_floats(array: Any) -> Floats:
    """float32 stays as it is, and nothing is copied that need not be."""
    single = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    with np.errstate(over="ignore"):
        return np.ma.filled(array.astype(np.float32 if single else float, copy=False), math.nan)


def from_matrix(matrix: Any) -> Vectors:
    return Vectors(as_floats(matrix).ravel(), np.arange(len(matrix) + 1) * matrix.shape[1])


def from_sparse(matrix: Any) -> Vectors:
    rows = matrix.tocsr()
    return Vectors(as_floats(rows.data), rows.indptr, rows.indices, rows.shape[1])


def from_lists(cells: Sequence[Any]) -> Vectors | None:
    """None unless most cells are lists of numbers."""
    filled = (cell for cell in cells if not _is_gap(cell))
    judged = [cell for cell, _ in zip(filled, range(_CELLS_JUDGED), strict=False)]
    if not _mostly_vectors(list(map(_read_list, judged))):
        return None
    return _joined([_NOTHING if _is_gap(cell) else _read_list(cell) for cell in cells])


def from_texts(texts: Texts, markers: frozenset[str]) -> Vectors | None:
    """None unless most cells spell lists of numbers."""
    judged = [label for label in texts.labels[:_CELLS_JUDGED] if not is_missing(label, markers)]
    if not _mostly_vectors(list(map(_read_text, judged))):
        return None
    if 2 * len(texts.labels) <= len(texts) and max(map(len, judged)) <= _LONGEST_CATEGORY:
        return None
    read = [_NOTHING if is_missing(label, markers) else _read_text(label) for label in texts.labels]
    return _joined([read[code] if code >= 0 else _NOTHING for code in texts.codes.tolist()])


_NOTHING = np.empty(0, np.float32)


def _is_gap(cell: Any) -> bool:
    if isinstance(cell, str):
        return is_missing(cell)
    return (
        cell is None
        or (isinstance(cell, float) and cell != cell)
        or type(cell).__name__ == "NAType"
    )


def _mostly_vectors(read: list[Floats | None]) -> bool:
    lengths = [len(vector) for vector in read if vector is not None]
    return 2 * len(lengths) > len(read) and max(lengths) > 1


def _read_list(cell: Any) -> Floats | None:
    if not isinstance(cell, list | tuple | np.ndarray):
        return None
    try:
        array = np.asarray(cell)
        if array.dtype.kind == "O":
            array = np.asarray([math.nan if number is None else number for number in cell])
    except (ValueError, TypeError):
        return None
    return as_floats(array) if array.ndim == 1 and array.dtype.kind in "fiu" else None


def _read_text(cell: str) -> Floats | None:
    cell = cell.strip()
    if cell[:1] + cell[-1:] not in _BRACKETS:
        return None
    inside = cell[1:-1].lower().replace("null", "nan").replace("none", "nan")
    # A list of numpy's own scalars is written [np.float32(0.1), …].
    for wrapping in ("np.float32(", "np.float64(", ")") if "np.float" in inside else ():
        inside = inside.replace(wrapping, "")
    try:
        return np.array(inside.split("," if "," in inside else None), float)
    except ValueError:
        return None


def _joined(read: list[Floats | None]) -> Vectors:
    stray = next((row for row, vector in enumerate(read) if vector is None), None)
    vectors = [_NOTHING if vector is None else vector for vector in read]
    return Vectors(np.concatenate(vectors), np.cumsum([0, *map(len, vectors)]), stray_row=stray)
