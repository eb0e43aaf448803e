"""A stored value's bytes: a format version, JSON, and plain arrays. Nothing is pickled.

    b"DPPM" | version (uint32) | JSON length (uint64) | JSON | array bytes | CRC-32 (uint32)

Integers are little-endian. In the JSON an array is {"$array": [dtype, shape, offset]}. The
checksum covers all that is before it; version 1 has none.
"""

import json
import math
import struct
import zlib
from functools import cache
from typing import Any, TypeVar

import numpy as np

from dppm.errors import DppmError
from dppm.storage.migrations import FORMAT_VERSION, migrate
from dppm.storage.trees import from_tree, to_tree

__all__ = ["FORMAT_VERSION", "dumps", "is_stored", "loads"]

_MAGIC = b"DPPM"
_HEADER = struct.Struct("<4sIQ")
_CHECKSUM = struct.Struct("<I")
_ALIGNMENT = 8
_NUMBER_KINDS = "biuf"
# What bytes that are not a value of the expected kind can raise on their way to being one.
_MISFITS = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)

T = TypeVar("T")


def dumps(value: object) -> bytes:
    """Encode dataclasses, named tuples, pydantic models, arrays, and JSON values of them."""
    buffers: list[bytes | memoryview] = []
    size, offsets = 0, dict[int, int]()

    def place(array: object) -> dict[str, Any]:
        nonlocal size
        if not isinstance(array, np.ndarray) or array.dtype.kind not in _NUMBER_KINDS:
            raise TypeError(f"{getattr(array, 'dtype', type(array))} cannot be stored.")
        if id(array) not in offsets:  # An array that is held twice is written once.
            offsets[id(array)] = size
            buffers.extend((array.ravel().view(np.uint8).data, bytes(-array.nbytes % _ALIGNMENT)))
            size += array.nbytes + len(buffers[-1])
        return {"$array": [array.dtype.str, array.shape, offsets[id(array)]]}

    text = json.dumps(to_tree(type(value), value), separators=(",", ":"), default=place).encode()
    text += b" " * (-len(text) % _ALIGNMENT)
    parts: list[bytes | memoryview] = [
        _HEADER.pack(_MAGIC, FORMAT_VERSION, len(text)),
        text,
        *buffers,
    ]
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([*parts, _CHECKSUM.pack(checksum)])


def is_stored(content: bytes) -> bool:
    """Whether it begins as what `dumps` writes does."""
    return content.startswith(_MAGIC)


def loads(kind: type[T], stored: bytes, what: str = "A stored value") -> T:
    """Decode a `kind` of this version or an older one. Its arrays are read-only views of `stored`.

    An error's message begins with `what`.
    """
    if not is_stored(stored):
        raise DppmError(
            "unknown_format", f"{what} was not written by dppm. Restore it from a backup."
        )
    if len(stored) < _HEADER.size:
        raise _damaged(what)
    _, version, length = _HEADER.unpack_from(stored)
    if not 1 <= version <= FORMAT_VERSION:
        raise DppmError(
            "unknown_format",
            f"{what} has format version {version}, and this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade dppm to the release that wrote it.",
        )
    if version > 1 and not _is_intact(stored):
        raise _damaged(what)
    try:
        tree = migrate(kind.__name__, _read_tree(stored, length), version, what)
        return from_tree(kind, tree)
    except _MISFITS as error:
        raise _damaged(what) from error


def _is_intact(stored: bytes) -> bool:
    body = memoryview(stored)[: -_CHECKSUM.size]
    return zlib.crc32(body) == _CHECKSUM.unpack_from(stored, len(body))[0]


def _read_tree(stored: bytes, length: int) -> Any:
    start = _HEADER.size + length

    @cache  # What was one array is one again.
    def array(dtype: str, shape: tuple[int, ...], offset: int) -> Any:
        return np.frombuffer(stored, dtype, math.prod(shape), start + offset).reshape(shape)

    def array_or_mapping(item: dict[str, Any]) -> Any:
        # The whole pattern is matched, since a user's column may be called "$array" too.
        match item:
            case {"$array": [str(dtype), list(shape), int(offset)]}:
                if np.dtype(dtype).kind not in _NUMBER_KINDS or min([offset, *shape]) < 0:
                    raise ValueError("Not an array of numbers.")
                return array(dtype, tuple(shape), offset)
        return item

    return json.loads(stored[_HEADER.size : start], object_hook=array_or_mapping)


def _damaged(what: str) -> DppmError:
    return DppmError(
        "unknown_format",
        f"{what} is damaged, cut short, or of another kind. "
        "Restore it from a backup, or make it again.",
    )
