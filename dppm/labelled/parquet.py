"""A labelled table as Parquet."""

from collections.abc import Iterator
from itertools import chain
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dppm.labelled import cells
from dppm.labelled.cells import Block
from dppm.tables import Table
from dppm.tables.lending import lend
from dppm.tables.table import Column

_GROUP_BYTES = 2**23


def write(sink: IO[bytes], table: Table, added: dict[str, Block]) -> None:
    columns = [*map(_column, table.columns), *added.values()]
    names = [name.encode(errors="replace").decode() for name in (*table.names, *added)]
    batches = (
        pa.RecordBatch.from_arrays([own(rows) for own in columns], names)
        for rows in cells.blocks(table)
    )
    _write_batches(sink, batches)


def extend(sink: IO[bytes], file: bytes, table: Table, added: dict[str, Block]) -> bool:
    """The file's own columns, whatever their types. False if it is not Parquet."""
    if table.reading.format != "parquet" or table.reading.compression:
        return False

    def batches() -> Iterator[Any]:
        source, row = pq.ParquetFile(pa.BufferReader(lend(memoryview(file)))), 0
        for batch in source.iter_batches(next(cells.blocks(table)).stop, use_threads=False):
            rows = slice(row, row := row + batch.num_rows)
            for name, own in added.items():
                batch = batch.append_column(name, own(rows))
            yield batch

    _write_batches(sink, batches())
    return True


def _write_batches(sink: IO[bytes], batches: Iterator[Any]) -> None:
    first = next(batches)
    # A dictionary of measurements would only be given up, after much work.
    repeating = [own.name for own in first.schema if not pa.types.is_floating(own.type)]
    with pq.ParquetWriter(sink, first.schema, use_dictionary=repeating) as writer:
        group: list[Any] = []
        for batch in chain([first], batches):
            if sum(own.nbytes for own in group) > _GROUP_BYTES:
                writer.write_table(pa.Table.from_batches(group))
                group.clear()
            group.append(batch)
        writer.write_table(pa.Table.from_batches(group))


def _column(column: Column) -> Block:
    vectors = column.vectors
    if vectors is None or vectors.stray_row is not None or vectors.places is not None:
        return cells.typed(column)

    def block(rows: slice) -> Any:
        starts = vectors.starts[rows.start : rows.stop + 1].astype(np.int64)
        numbers = vectors.numbers[starts[0] : starts[-1]]
        return pa.LargeListArray.from_arrays(
            cells.array(starts - starts[0], starts >= 0), cells.array(numbers, ~np.isnan(numbers))
        )

    return block
