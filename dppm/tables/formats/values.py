"""Tables given as Python values: arrays, data frames, rows, records, or {column: values}."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dppm.errors import InputError
from dppm.schemas.dataset import Reading
from dppm.schemas.read_options import ReadOptions
from dppm.tables.assemble import Draft, no_rows, ragged_row
from dppm.tables.cells.conversion import NESTED, as_matrix, convert, not_a_table
from dppm.tables.cells.declared import as_seconds, decoded, is_category
from dppm.tables.cells.numerals import is_missing, is_number
from dppm.tables.cells.quantities import SECONDS
from dppm.tables.limits import Limits
from dppm.tables.table import Notation
from dppm.tables.wording import count, quote

_NARROW, _MOST_COLUMNS_MADE_DENSE, _MOST_CELLS_MADE_DENSE = 24, 2000, 2**20

Named = tuple[Sequence[Any] | None, Sequence[Any]]
"""Column names, if there are any, and each column's values."""


def draft_values(data: Any, options: ReadOptions, limits: Limits, reading: Reading) -> Draft:
    if hasattr(data, "tocsr") and _must_stay_sparse(data.shape):
        return Draft(None, [convert(data, "matrix", options)], reading)
    given, columns = _split(data, options, limits)
    if len(columns):
        limits.check_shape(_length(columns[0]), len(columns), _cell_bytes(columns[0]))
    names = None if given is None else [_name(name) for name in given]
    draft = Draft(names, [], reading)
    for place, column in enumerate(columns):
        name = names[place] if names else f"column_{place + 1}"
        if is_category(column):
            draft.nominal.add(place)
            column = decoded(column)
        if (seconds := as_seconds(column)) is not None:
            draft.notations[place] = Notation(SECONDS)
        draft.columns.append(convert(column, name, options) if seconds is None else seconds)
    return draft


def _must_stay_sparse(shape: tuple[int, ...]) -> bool:
    """A small or narrow matrix is a table like any other."""
    rows, width = shape[0], shape[-1]
    large = width > _NARROW and rows * width > _MOST_CELLS_MADE_DENSE
    return len(shape) == 2 and (large or width > _MOST_COLUMNS_MADE_DENSE)


def _length(column: Any) -> int:
    return column.shape[0] if hasattr(column, "tocsr") else len(column)


def _cell_bytes(array: Any) -> int:
    return 4 if isinstance(array, np.ndarray) and array.dtype == np.float32 else 8


def _name(given: Any) -> str:
    if isinstance(given, tuple):
        return " ".join(map(str, given))
    return "" if given is None else str(given)


def _split(data: Any, options: ReadOptions, limits: Limits) -> Named:
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        numbered = list(data.columns) == list(range(data.shape[1]))
        columns = [data.iloc[:, place] for place in range(data.shape[1])]
        return None if numbered else list(data.columns), columns
    if hasattr(data, "column_names"):
        return data.column_names, data.columns
    if hasattr(data, "get_columns"):
        return data.columns, data.get_columns()
    if isinstance(data, Mapping):
        return _split_mapping(data, options, limits)
    if hasattr(data, "toarray"):
        limits.check_shape(data.shape[0], data.shape[-1])
        data = data.toarray()
    if hasattr(data, "__array__"):
        name = getattr(data, "name", None)
        if isinstance(name, str) and name and np.ndim(data) == 1:
            return [name], [data]
        return _split_array(
            data if np.ma.isMaskedArray(data) else np.asarray(data), options, limits
        )
    if isinstance(data, Iterable) and not isinstance(data, str | bytes | set | frozenset):
        return _split_rows(data if isinstance(data, list) else list(data), options, limits)
    raise not_a_table(f"The data is a single {type(data).__name__}, not a table.")


def _split_array(array: Any, options: ReadOptions, limits: Limits) -> Named:
    if array.ndim not in (1, 2):
        raise not_a_table(f"The array has {array.ndim} dimensions, and a table has two.")
    limits.check_shape(len(array), array.shape[1] if array.ndim == 2 else 1, _cell_bytes(array))
    if array.dtype.names:
        return array.dtype.names, [array[name] for name in array.dtype.names]
    if array.dtype.kind in "OU" or options.header:
        return _split_rows(array.tolist(), options, limits)
    return None, [array] if array.ndim == 1 else list(array.T)


def _split_mapping(data: Mapping[Any, Any], options: ReadOptions, limits: Limits) -> Named:
    tables = [key for key, value in data.items() if _is_list_of_rows(value)]
    key = "data" if "data" in tables else tables[0] if len(tables) == 1 else None
    names = data.get("columns")
    if key is not None and isinstance(names, list) and isinstance(data[key][0], NESTED):
        _, columns = _split_rows(data[key], ReadOptions(header=0), limits)
        if len(names) != len(columns):
            raise ragged_row(0, len(columns), [_name(name) for name in names])
        return names, columns
    lists = [name for name, value in data.items() if _is_sequence(value)]
    if key is not None and (key == "data" or len(lists) == 1):
        return _split(data[key], options, limits)
    inner = data.get("data")
    if isinstance(inner, dict) and inner and all(map(_is_sequence, inner.values())):
        return _split_mapping(inner, options, limits)
    if data and all(isinstance(value, Mapping) for value in data.values()):
        # pandas writes {column: {row: value}}, or {row: {column: value}} if asked to.
        if _all_digits(data) and not _all_digits(next(iter(data.values()))):
            return _split_rows(list(data.values()), options, limits)
        rows = dict.fromkeys(row for column in data.values() for row in column)
        limits.check_shape(len(rows), len(data))
        return list(data), [[column.get(row) for row in rows] for column in data.values()]
    if not lists:
        return _split_rows([data], options, limits)
    for name, column in data.items():
        if not _is_sequence(column) or _length(column) != _length(data[lists[0]]):
            has = count(_length(column), "value") if _is_sequence(column) else "no list of values"
            raise InputError(
                "ragged_row",
                f"Column {quote(_name(name))} has {has}, and column {quote(_name(lists[0]))} has "
                f"{_length(data[lists[0]]):,}. Give each column one value a row, "
                "with null for a gap.",
            )
    return list(data), list(data.values())


def _is_sequence(value: Any) -> bool:
    sized = hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0
    return sized and not isinstance(value, str | bytes | Mapping | set)


def _is_list_of_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list | tuple | dict)


def _all_digits(keys: Iterable[Any]) -> bool:
    return all(str(key).isdigit() for key in keys)


def _split_rows(rows: list[Any], options: ReadOptions, limits: Limits) -> Named:
    limits.check_shape(len(rows) - 1 - (options.header or 0), 0)
    first = next((row for row in rows if row is not None), None)
    if isinstance(first, Mapping):
        return _split_records(rows, limits)
    flat = not _is_sequence(first)
    header = options.header
    if header is None:
        header = int(not flat and _starts_with_names(rows))
    if header > len(rows):
        raise no_rows()
    given: Any = rows[header - 1] if header else None
    rows = rows[header:]
    if flat:
        return [given] if header else None, [rows]
    if header and not _is_sequence(given):
        raise not_a_table(f"Row {header} is not a list of names.")
    names = list(given) if header else getattr(first, "_fields", None)
    width = len(first if names is None else names)  # type: ignore[arg-type]
    limits.check_shape(len(rows), width)
    for index, row in enumerate(rows):
        if (type(row) is not list and not _is_sequence(row)) or len(row) != width:
            shown = [f"column_{place + 1}" for place in range(width)] if names is None else names
            if not _is_sequence(row):
                raise not_a_table(f"Row {index + 1} is not a list of cells, as the others are.")
            raise ragged_row(index, len(row), [_name(name) for name in shown])
    if type(first) not in (list, tuple):
        rows = [list(row) for row in rows]
    matrix = as_matrix(rows, width)
    if matrix is not None:
        return names, list(matrix.T)
    return names, [[row[place] for row in rows] for place in range(width)]


def _starts_with_names(rows: list[Any]) -> bool:
    """Whether the first row is all words, with a number beneath one of them."""
    if not _is_sequence(rows[0]) or not all(
        isinstance(cell, str) and not is_number(cell) for cell in rows[0]
    ):
        return False
    return any(
        not is_missing(name) and is_number(str(cell))
        for row in rows[1:20]
        if _is_sequence(row)
        for name, cell in zip(rows[0], row, strict=False)
    )


def _split_records(records: list[Any], limits: Limits) -> Named:
    names: dict[Any, None] = {}
    flattened = []
    for index, record in enumerate(records):
        if not isinstance(record, Mapping):
            raise not_a_table(f"Row {index + 1} is not a record, as the others are.")
        if dict in set(map(type, record.values())):
            record = dict(_flatten(record, "", 2, limits))
        if not record.keys() <= names.keys():
            names.update(dict.fromkeys(record))
            limits.check_shape(len(records), len(names))
        flattened.append(record)
    return list(names), [[record.get(name) for record in flattened] for name in names]


def _flatten(
    record: Mapping[Any, Any], prefix: str, depth: int, limits: Limits
) -> Iterator[tuple[str, Any]]:
    limits.check_depth(depth)
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.", depth + 1, limits)
        else:
            yield f"{prefix}{key}", value
