"""From pyarrow's arrays to ours. Its own to_numpy imports pandas, which takes a second."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dppm.arrays import Flags
from dppm.tables.table import Texts, Vectors


def to_numpy(array: Any, dtype: type, null: float = 0) -> NDArray[Any]:
    """A copy of an array of fixed-width numbers, with `null` in its gaps."""
    if isinstance(array, pa.ChunkedArray):
        return np.concatenate([to_numpy(chunk, dtype, null) for chunk in array.chunks])
    if not len(array):
        return np.empty(0, dtype)
    rows = slice(array.offset, array.offset + len(array))
    values: NDArray[Any] = np.frombuffer(array.buffers()[1], dtype, rows.stop)[rows].copy()
    if array.null_count:
        values[to_flags(array.is_null())] = null
    return values


def to_flags(array: Any) -> Flags:
    return to_numpy(pc.cast(array, pa.uint8()), np.bool_)


def from_flags(flags: Flags) -> Any:
    bits = pa.py_buffer(np.packbits(flags, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(flags), [None, bits])


def to_texts(column: Any) -> Texts:
    encoded = pc.dictionary_encode(column).unify_dictionaries()
    if not len(encoded):
        return Texts.of([])
    codes = [to_numpy(pc.cast(chunk.indices, pa.int32()), np.int32, -1) for chunk in encoded.chunks]
    labels = encoded.chunk(0).dictionary.to_pylist()
    return Texts(np.concatenate(codes), [_text(label) for label in labels])


def holds_vectors(kind: Any) -> bool:
    lists = (
        pa.ListType,
        pa.LargeListType,
        pa.FixedSizeListType,
        pa.ListViewType,
        pa.LargeListViewType,
    )
    kind = getattr(kind, "storage_type", kind)
    element = kind.value_type if isinstance(kind, lists) else pa.null()
    return bool(pa.types.is_floating(element) or pa.types.is_integer(element))


def is_sparse(kind: Any) -> bool:
    """A record of `size`, `indices` and `values`, as Spark and the client write sparse vectors."""
    parts = {field.name: field.type for field in kind} if pa.types.is_struct(kind) else {}
    size, *lists = (parts.get(name, pa.null()) for name in ("size", "indices", "values"))
    return pa.types.is_integer(size) and all(map(holds_vectors, lists))


def to_sparse(column: Any) -> Vectors | None:
    """None unless every row is a sound vector of the one size."""
    records = column.combine_chunks()
    sizes = to_numpy(pc.cast(pc.struct_field(records, "size"), pa.int64()), np.int64)
    places, numbers = (
        to_vectors([own], own.type, len(own.values))
        for own in (pc.struct_field(records, name) for name in ("indices", "values"))
    )
    inside = (places.numbers >= 0) & (places.numbers < sizes[0])
    if sizes[0] < 1 or np.ptp(sizes) or (places.starts != numbers.starts).any() or not inside.all():
        return None
    return Vectors(numbers.numbers, numbers.starts, places.numbers.astype(np.int64), int(sizes[0]))


def to_vectors(chunks: Iterable[Any], kind: Any, most: int) -> Vectors:
    """`most` bounds their count of numbers. Only one chunk need be in memory at a time."""
    kind = getattr(kind, "storage_type", kind)
    narrow = kind.value_type.bit_width <= 16 or kind.value_type == pa.float32()
    dtype, element = (np.float32, pa.float32()) if narrow else (np.float64, pa.float64())
    numbers: NDArray[Any] = np.empty(most, dtype)
    lengths, end = [np.zeros(1, np.int64)], 0
    for chunk in chunks:
        lists = getattr(chunk, "storage", chunk)
        flat = to_numpy(pc.cast(lists.flatten(), element, safe=False), dtype, np.nan)
        numbers[end : end + len(flat)] = flat
        end += len(flat)
        lengths.append(to_numpy(pc.cast(pc.list_value_length(lists), pa.int64()), np.int64))
    return Vectors(numbers[:end], np.cumsum(np.concatenate(lengths)))


def _text(label: object) -> str:
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    return "" if label is None else str(label)
