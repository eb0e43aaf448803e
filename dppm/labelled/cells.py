"""Columns as pyarrow's arrays, a block of rows at a time.

They are built from buffers, since pyarrow's own conversions import pandas, which takes a second.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dppm.arrays import Flags
from dppm.labelled.added import Added
from dppm.tables.naming import NameIndex
from dppm.tables.table import Column, Table, Texts

Block = Callable[[slice], Any]
"""Gives a column's array for some rows."""

_CELLS_AT_A_TIME = 2**18
_LARGEST_EXACT = 2**53
_TRUTH = {"false": 0, "true": 1}


def blocks(table: Table) -> Iterator[slice]:
    width = sum(own.vectors.length or 1 if own.vectors else 1 for own in table.columns)
    step = max(1, _CELLS_AT_A_TIME // width)
    return (slice(start, start + step) for start in range(0, table.n_rows, step))


def array(values: NDArray[Any], present: Flags) -> Any:
    def bits(flags: Flags) -> Any:
        return pa.py_buffer(np.packbits(flags, bitorder="little"))

    data = bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [bits(present), data])


def strings(texts: Sequence[str]) -> Any:
    encoded = [text.encode(errors="replace") for text in texts]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers)


def text(value: str) -> Any:
    return strings([value])[0]


def spelled(values: Any) -> Any:
    return pc.cast(values, pa.large_string())


def joined(*parts: Any, between: str = "") -> Any:
    """Row by row. A gap in any part is a gap in the whole."""
    given = [text(part) if isinstance(part, str) else part for part in parts]
    return pc.binary_join_element_wise(*given, text(between))


def filled(texts: Any, gap: str = "") -> Any:
    return pc.coalesce(texts, text(gap))


def run_together(texts: Any) -> Any:
    """The bytes of a new array's strings, one after another."""
    _, offsets, data = texts.buffers()
    return memoryview(data or b"")[: np.frombuffer(offsets, np.int64)[len(texts)]]


def looked_up(labels: Any, codes: NDArray[Any]) -> Block:
    return lambda rows: labels.take(array(codes[rows], codes[rows] >= 0))


def plain(column: Column) -> Block:
    """Numbers where they say everything, and else the cells' own text."""
    if column.vectors is not None and column.vectors.stray_row is None:
        present = column.vectors.present
        return lambda rows: pc.if_else(
            array(present[rows], np.ones_like(present[rows])),
            strings(column.cells(rows)),
            pa.nulls(len(present[rows]), pa.large_string()),
        )
    if column.texts is not None:
        return looked_up(strings(column.texts.labels), column.texts.codes)
    numbers = column.numbers
    assert numbers is not None
    gaps = np.isnan(numbers)
    whole = (gaps | ((numbers == np.trunc(numbers)) & (np.abs(numbers) < _LARGEST_EXACT))).all()

    def block(rows: slice) -> Any:
        own = numbers[rows]
        return array(np.nan_to_num(own).astype(np.int64) if whole else own, ~np.isnan(own))

    return block


def typed(column: Column) -> Block:
    """As `plain`, but ISO dates are dates, and true and false are flags."""
    if column.texts is not None and column.kind == "date":
        labels = strings(column.texts.labels)
        for kind in (pa.date32(), pa.timestamp("us"), pa.timestamp("ns")):
            with suppress(pa.ArrowInvalid):
                return looked_up(pc.cast(labels, kind), column.texts.codes)
    if column.texts is not None and column.kind == "boolean":
        flags = np.array([_TRUTH.get(label.lower(), -1) for label in column.texts.labels])
        if (flags >= 0).all():
            return looked_up(array(flags > 0, flags >= 0), column.texts.codes)
    return plain(column)


def added_columns(added: Added, table: Table) -> tuple[dict[str, Block], list[str]]:
    """Each by a name that the table does not use, and sentences on those that had to change."""
    labelled = added.labels >= 0

    def of(values: NDArray[Any]) -> Block:
        return lambda rows: array(values[rows], labelled[rows])

    wanted = {("cluster", "labels"): of(added.labels.astype(np.int64, copy=False))}
    if added.names is not None:
        names = Texts.of(added.names)
        wanted["cluster_name", "names"] = looked_up(strings(names.labels), names.codes)
    if added.probability is not None:
        wanted["cluster_probability", "probabilities"] = of(added.probability.round(6))
    if added.unfamiliar is not None:
        wanted["unfamiliar", "marks of unfamiliar rows"] = of(added.unfamiliar)

    taken, columns, changes = NameIndex(table.names), {}, []
    for (usual, what), block in wanted.items():
        name, copies = usual, 1
        while name in taken:
            name = f"{usual}_{(copies := copies + 1)}"
        columns[name] = block
        if copies > 1:
            changes.append(
                f"The {what} are in {name!r}, as the table has a column {usual!r} already."
            )
    return columns, changes
