"""Data and a spec as a multipart form, from which the service reads the table `dppm.fit` would."""

import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from dppm.errors import InputError
from dppm.schemas.dataset import Reading
from dppm.schemas.models import is_named_model
from dppm.schemas.spec import parse_spec
from dppm.tables.assemble import Draft, no_rows
from dppm.tables.files import load_file
from dppm.tables.formats.declarations import DECLARED, declarations
from dppm.tables.formats.values import draft_values
from dppm.tables.limits import UNLIMITED
from dppm.tables.naming import distinct_names
from dppm.tables.table import Texts, Vectors

# The service answers a small text body soonest. Beyond this, binary is far quicker to read.
_MOST_CELLS_AS_JSON = 10_000


def multipart(data: Any, fields: dict[str, Any]) -> dict[str, Any]:
    """httpx's `files`. With no `data`, `fields` name a dataset."""
    parts: dict[str, Any] = {}
    if (like := fields.get("like")) is not None and not (_is_id(like) or is_named_model(like)):
        from dppm.fitted.like import as_model

        parts["like"] = ("like", as_model(like).to_bytes())
        fields = {name: value for name, value in fields.items() if name != "like"}
    try:
        spec = json.dumps(fields, default=_plain, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError("invalid_spec", f"The spec must hold JSON values only: {error}") from None
    parts["spec"] = (None, spec)
    if "dataset_id" not in fields or data is not None:
        parts["data"] = (_file_name(data), _as_file(data, fields.get("read") or {}))
    return parts


def _file_name(data: Any) -> str:
    """It becomes the job's name."""
    path = getattr(data, "name", None) if hasattr(data, "read") else data
    name = Path(path).name if isinstance(path, str | os.PathLike) else ""
    return name.encode(errors="replace").decode() or "data"


def _is_id(like: Any) -> bool:
    return isinstance(like, str) and like.isalnum() and not os.path.isfile(like)


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}.")


def _as_file(data: Any, read: Any) -> bytes:
    if isinstance(data, str | os.PathLike):
        return load_file(Path(data))
    if hasattr(data, "read"):
        data = data.read()
        return data.encode() if isinstance(data, str) else data
    if isinstance(data, bytes | bytearray):
        return bytes(data)

    options = parse_spec({"read": read}).read
    draft = draft_values(data, options, UNLIMITED, Reading(format="values"))
    if not draft.columns or not len(draft.columns[0]):
        raise no_rows()
    # JSON holds only cells, and no type: not a category's, a duration's, a float32's or a vector's.
    plain = not (draft.nominal or draft.notations) and all(
        isinstance(own, Texts) or getattr(own, "dtype", None) == np.float64 for own in draft.columns
    )
    if plain and sum(map(len, draft.columns)) <= _MOST_CELLS_AS_JSON:
        return _json(draft)
    types = {getattr(own, "dtype", None) for own in draft.columns}
    bare = draft.names is None and not (draft.nominal or draft.notations)
    if bare and len(types) == 1 and isinstance(draft.columns[0], np.ndarray):
        return _npy(draft)
    return _parquet(draft)


def _json(draft: Draft) -> bytes:
    rows = list(zip(*map(_cells, draft.columns), strict=True))
    document = rows if draft.names is None else {"columns": draft.names, "data": rows}
    return json.dumps(document, separators=(",", ":")).encode()


def _npy(draft: Draft) -> bytes:
    file = io.BytesIO()
    np.save(file, np.array(draft.columns).T, allow_pickle=False)
    return file.getvalue()


def _parquet(draft: Draft) -> bytes:
    import pyarrow as pa
    from pyarrow import parquet

    def array(column: Any) -> Any:
        if isinstance(column, Vectors):
            starts = column.starts.astype(np.int64)
            values = pa.LargeListArray.from_arrays(starts, column.numbers)
            if column.places is None:
                return values
            indices = pa.LargeListArray.from_arrays(starts, column.places.astype(np.int64))
            parts = [pa.array(np.full(len(column), column.width)), indices, values]
            return pa.StructArray.from_arrays(parts, ["size", "indices", "values"])
        return (
            pa.array(_cells(column), pa.string()) if isinstance(column, Texts) else pa.array(column)
        )

    columns = list(map(array, draft.columns))
    names = distinct_names(draft.names or [""] * len(columns))[0]
    file = io.BytesIO()
    parquet.write_table(
        pa.table(columns, names=names, metadata={DECLARED: declarations(draft)}), file
    )
    return file.getvalue()


def _cells(column: Any) -> list[Any]:
    if isinstance(column, Texts):
        return [column.labels[code] if code >= 0 else None for code in column.codes.tolist()]
    return [None if number != number else number for number in column.tolist()]
