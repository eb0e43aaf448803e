"""How values are stored: a format version, JSON, and plain arrays. Nothing is pickled.

    b"DPPM" | version (uint32) | JSON length (uint64) | JSON | array bytes

Integers are little-endian. In the JSON an array is {"$array": [dtype, shape, offset]}. Field
names are part of the format, so renaming a stored field needs a new version and a migration.
"""

import dataclasses
import json
import math
import struct
from functools import cache
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import BaseModel

from dppm.errors import DppmError

FORMAT_VERSION = 1

_MAGIC = b"DPPM"
_HEADER = struct.Struct("<4sIQ")
_ALIGNMENT = 8

T = TypeVar("T")


def dumps(value: object) -> bytes:
    """Encode dataclasses, named tuples, pydantic models, arrays, and JSON values of them."""
    buffers: list[bytes] = []
    size = 0

    def plain(item: Any) -> Any:
        nonlocal size
        if item is None or type(item) in (str, int, float, bool):
            return item
        if isinstance(item, np.ndarray):
            if item.dtype.kind not in "biuf":
                raise TypeError(f"Only arrays of numbers are stored, not {item.dtype}.")
            offset = size
            buffers.extend((item.tobytes(), bytes(-item.nbytes % _ALIGNMENT)))
            size += item.nbytes + len(buffers[-1])
            return {"$array": [item.dtype.str, item.shape, offset]}
        if isinstance(item, np.generic):
            return item.item()
        if _is_record(type(item)):
            kind: Any = type(item)
            return {name: plain(getattr(item, name)) for name in _fields(kind)}
        if isinstance(item, BaseModel):
            return item.model_dump(mode="json")
        if isinstance(item, dict):
            return {key: plain(entry) for key, entry in item.items()}
        return [plain(entry) for entry in item]

    text = json.dumps(plain(value), separators=(",", ":")).encode()
    text += b" " * (-len(text) % _ALIGNMENT)
    return b"".join([_HEADER.pack(_MAGIC, FORMAT_VERSION, len(text)), text, *buffers])


def loads(kind: type[T], stored: bytes) -> T:
    """Decode a value of type `kind`. Its arrays are read-only views of `stored`."""
    if len(stored) < _HEADER.size or not stored.startswith(_MAGIC):
        raise DppmError(
            "unknown_format", "A stored value was not written by dppm. Restore it from a backup."
        )
    _, version, length = _HEADER.unpack_from(stored)
    if version != FORMAT_VERSION:
        raise DppmError(
            "unknown_format",
            f"A stored value has format version {version}, and this release reads version "
            f"{FORMAT_VERSION}. Upgrade dppm to the release that wrote it.",
        )
    start = _HEADER.size + length

    def build(hint: Any, item: Any) -> Any:
        if not isinstance(item, list | dict):
            return item
        origin, arguments = _parts(hint)
        if origin is np.ndarray:
            dtype, shape, offset = item["$array"]  # type: ignore[call-overload]
            return np.frombuffer(stored, dtype, math.prod(shape), start + offset).reshape(shape)
        if isinstance(item, list):
            if origin is tuple and arguments[-1] is not ...:
                return tuple(map(build, arguments, item))
            return origin(build(arguments[0], entry) for entry in item)
        if origin is dict:
            return {key: build(arguments[1], entry) for key, entry in item.items()}
        if issubclass(origin, BaseModel):
            return origin.model_validate(item)
        return origin(**{name: build(_fields(origin)[name], entry) for name, entry in item.items()})

    return build(kind, json.loads(stored[_HEADER.size : start]))


@cache
def _parts(hint: Any) -> tuple[Any, tuple[Any, ...]]:
    """The class and the type arguments of a value that is not None."""
    if get_origin(hint) in (Union, UnionType):
        hint = next(arm for arm in get_args(hint) if arm is not type(None))
    return get_origin(hint) or hint, get_args(hint)


def _is_record(kind: type) -> bool:
    return hasattr(kind, "_fields") or dataclasses.is_dataclass(kind)


@cache
def _fields(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind)
