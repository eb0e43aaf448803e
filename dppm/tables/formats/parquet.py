"""Parquet. A few bytes can stand for many cells, so sizes are checked before and while reading."""

import binascii
from base64 import b64decode
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dppm.arrays import Floats
from dppm.schemas.dataset import Reading
from dppm.schemas.read_options import ReadOptions
from dppm.tables.assemble import Draft, no_rows
from dppm.tables.cells.arrow import (
    holds_vectors,
    is_sparse,
    to_numpy,
    to_sparse,
    to_texts,
    to_vectors,
)
from dppm.tables.cells.conversion import convert
from dppm.tables.cells.quantities import SECONDS
from dppm.tables.formats.declarations import DECLARED, declare
from dppm.tables.formats.sparse import check_sparse_shape
from dppm.tables.lending import lend
from dppm.tables.limits import Limits
from dppm.tables.table import Notation, Texts, Vectors
from dppm.tables.unsupported import damaged

_UNPACKED = "The file, once decompressed,"
_NUMBERS_AT_A_TIME = 2**18
_TICKS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def draft_parquet(content: bytes, options: ReadOptions, limits: Limits) -> Draft:
    try:
        names: list[str] = []
        draft = Draft(names, [], Reading(format="parquet"))
        metadata = pq.read_metadata(pa.BufferReader(content)).metadata or {}
        categories = _declared_categories(metadata)
        for place, (field, column) in enumerate(_read(content, limits)):
            names.append(field.name)
            draft.columns.append(_convert(column, options))
            if field.name in categories:
                draft.nominal.add(place)
            if pa.types.is_duration(field.type):
                draft.notations[place] = Notation(SECONDS, ticks=_TICKS[field.type.unit])
        if DECLARED in metadata:
            declare(draft, metadata[DECLARED])
        return draft
    except (pa.ArrowException, OSError, UnicodeError, binascii.Error) as error:
        raise damaged("Parquet file", error) from None


def _read(content: bytes, limits: Limits) -> Iterator[tuple[Any, Any]]:
    """Each field and its column, one at a time, so that the table is never held twice."""
    metadata = pq.read_metadata(pa.BufferReader(content))
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    leaves = [metadata.schema.column(index) for index in range(metadata.num_columns)]
    limits.check_shape(rows, metadata.num_columns, 4)
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    limits.check_bytes(sum(chunk.total_uncompressed_size for chunk in chunks), _UNPACKED)
    limits.check_bytes(rows * sum(max(leaf.length, 0) for leaf in leaves), _UNPACKED)
    singles = sum(chunk.num_values for chunk in chunks if chunk.physical_type == "FLOAT")
    limits.check_cells(sum(chunk.num_values for chunk in chunks) - singles // 2)
    if not rows:
        raise no_rows()
    # Text stays as codes and labels, so a long string that is repeated is held once.
    texts = [index for index, leaf in enumerate(leaves) if leaf.physical_type == "BYTE_ARRAY"]
    source = pa.BufferReader(lend(memoryview(content)))
    file = pq.ParquetFile(source, metadata=metadata, read_dictionary=texts)
    end = size = 0
    for field in file.schema_arrow:
        start, end = end, end + _count_leaves(field.type)
        own = list(range(start, end))
        if holds_vectors(field.type):
            most = sum(group.column(start).num_values for group in groups)
            step = _NUMBERS_AT_A_TIME * rows // max(most, 1) + 1
            batches = file.reader.iter_batches(step, range(len(groups)), own, use_threads=False)
            yield field, to_vectors((batch.column(0) for batch in batches), field.type, most)
            continue
        parts = []
        for index in range(len(groups)):
            parts.append(file.reader.read_row_group(index, own, use_threads=False))
            size += parts[-1].nbytes
            limits.check_bytes(size // 2, _UNPACKED)
        table = pa.concat_tables(parts)
        if is_sparse(field.type) and (sparse := to_sparse(table.column(0))) is not None:
            check_sparse_shape(rows, sparse.width, len(sparse.numbers), limits)
            yield field, sparse
            continue
        while any(pa.types.is_struct(part.type) for part in table.schema):
            table = table.flatten()
        yield from zip(table.schema, table.columns, strict=True)


def _declared_categories(metadata: dict[bytes, bytes]) -> set[str]:
    """Parquet has no such type, so Arrow writes its own schema beside the table."""
    written = metadata.get(b"ARROW:schema")
    if not written:
        return set()
    schema = pa.ipc.read_schema(pa.py_buffer(b64decode(written + b"==")))
    return {field.name for field in schema if pa.types.is_dictionary(field.type)}


def _count_leaves(kind: Any) -> int:
    kind = getattr(kind, "storage_type", kind)
    return sum(_count_leaves(kind.field(index).type) for index in range(kind.num_fields)) or 1


def _convert(column: Any, options: ReadOptions) -> Floats | Texts | Vectors:
    if isinstance(column, Vectors):
        return column if column.length > 1 else Texts(column.present.astype(np.int32) - 1, ["[…]"])
    kind = column.type
    if holds_vectors(kind):
        most = sum(len(getattr(chunk, "storage", chunk).values) for chunk in column.chunks)
        return _convert(to_vectors(column.chunks, kind, most), options)
    if kind == pa.float32():
        return to_numpy(column, np.float32, np.nan)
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
