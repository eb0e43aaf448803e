"""Parquet. A few bytes can stand for many cells, so sizes are checked before and while reading."""

import binascii
from base64 import b64decode
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dppm.arrays import Floats
from dppm.schemas.dataset import Reading
from dppm.schemas.read_options import ReadOptions
from dppm.tables.assemble import Draft, no_rows
from dppm.tables.cells.arrow import to_numpy, to_texts
from dppm.tables.cells.conversion import convert
from dppm.tables.cells.quantities import SECONDS
from dppm.tables.limits import Limits
from dppm.tables.table import Notation, Texts
from dppm.tables.unsupported import damaged

_UNPACKED = "The file, once decompressed,"
_TICKS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def draft_parquet(content: bytes, options: ReadOptions, limits: Limits) -> Draft:
    try:
        table = _read(content, limits)
        columns = [_convert(column, options) for column in table.columns]
        draft = Draft(table.column_names, columns, Reading(format="parquet"))
        categories = _declared_categories(content)
        for place, field in enumerate(table.schema):
            if field.name in categories:
                draft.nominal.add(place)
            if pa.types.is_duration(field.type):
                draft.notations[place] = Notation(SECONDS, ticks=_TICKS[field.type.unit])
        return draft
    except (pa.ArrowException, OSError, UnicodeError, binascii.Error) as error:
        raise damaged("Parquet file", error) from None


def _read(content: bytes, limits: Limits) -> Any:
    metadata = pq.read_metadata(pa.BufferReader(content))
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    limits.check_shape(rows, metadata.num_columns)
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    limits.check_bytes(sum(chunk.total_uncompressed_size for chunk in chunks), _UNPACKED)
    leaves = [metadata.schema.column(index) for index in range(metadata.num_columns)]
    limits.check_bytes(rows * sum(max(leaf.length, 0) for leaf in leaves), _UNPACKED)
    limits.check_cells(sum(chunk.num_values for chunk in chunks))
    if not rows:
        raise no_rows()
    # Text stays as codes and labels, so a long string that is repeated is held once.
    texts = [index for index, leaf in enumerate(leaves) if leaf.physical_type == "BYTE_ARRAY"]
    file = pq.ParquetFile(pa.BufferReader(content), metadata=metadata, read_dictionary=texts)
    batches, size = [], 0
    for index in range(len(groups)):
        batches.append(file.read_row_group(index, use_threads=False))
        size += sum(batches[-1].column(place).nbytes for place in range(batches[-1].num_columns))
        limits.check_bytes(size // 2, _UNPACKED)
    table = pa.concat_tables(batches)
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def _declared_categories(content: bytes) -> set[str]:
    """Parquet has no such type, so Arrow writes its own schema beside the table."""
    written = (pq.read_metadata(pa.BufferReader(content)).metadata or {}).get(b"ARROW:schema")
    if not written:
        return set()
    schema = pa.ipc.read_schema(pa.py_buffer(b64decode(written + b"==")))
    return {field.name for field in schema if pa.types.is_dictionary(field.type)}


def _convert(column: Any, options: ReadOptions) -> Floats | Texts:
    kind = column.type
    if pa.types.is_null(kind):
        return np.full(len(column), np.nan)
    if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType):
        return Texts(np.zeros(len(column), np.int32), ["[…]"])
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_duration(kind):
        whole = pc.cast(column, pa.int64()) if pa.types.is_duration(kind) else column
        numbers = to_numpy(pc.cast(whole, pa.float64(), safe=False), np.float64, np.nan)
        if pa.types.is_duration(kind):
            return numbers / _TICKS[kind.unit]
        if not pa.types.is_integer(kind) or not (np.abs(numbers) >= 2**53).any():
            return numbers
    if pa.types.is_decimal(kind):
        return convert(column.to_pylist(), "", options)
    if pa.types.is_temporal(kind):
        column = pc.cast(column, pa.string())
    return to_texts(column)
