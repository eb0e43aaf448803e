"""Receiving a request that carries a table, and describing such a request in OpenAPI."""

import io
import re
from collections.abc import Callable
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO, Any, TypeVar

from fastapi import Request

from dppm.errors import InputError
from dppm.schemas.read_options import ReadOptions
from dppm_service.dependencies import resources
from dppm_service.intake import Intake
from dppm_service.offload import compute, isolate

T = TypeVar("T")

_SMALL_BYTES = 2**18
# Signs that a small body may stand for a large table: it is binary, gzip, or names a
# dataset or an earlier job.
_MAY_GROW = re.compile(rb'\0|\x1f\x8b|dataset_id|"like"')
# Room for the spec and the multipart framing around a file that is just within the limit.
_ENVELOPE_BYTES = 2**16

_FILE = {"type": "string", "format": "binary"}
_VECTOR = {"type": "array", "items": {"type": ["number", "null"]}}
_CELL = {"anyOf": [{"type": ["number", "string", "boolean", "null"]}, _VECTOR]}
_DATA = {
    "description": "Rows, records, {column: values}, or a flat list for one column.",
    "anyOf": [
        {"type": "array", "items": {"type": "array", "items": _CELL}},
        {"type": "array", "items": {"type": "object", "additionalProperties": _CELL}},
        {"type": "array", "items": _CELL},
        {"type": "object", "additionalProperties": {"type": "array", "items": _CELL}},
    ],
}


async def receive(
    request: Request, work: Callable[[Intake, IO[bytes]], T], idempotency_key: str | None = None
) -> T:
    """Take in the body, and have `work` done on it away from the event loop."""
    shared = resources(request)
    content_type = request.headers.get("content-type", "")
    intake = Intake(
        shared.store, request.state.owner, content_type, _read_query(request), idempotency_key
    )
    limits = shared.settings.limits
    limits.check_bytes(int(request.headers.get("content-length", 0)) - _ENVELOPE_BYTES, "The body")
    with SpooledTemporaryFile(_SMALL_BYTES) as file:
        async for chunk in request.stream():
            file.write(chunk)
            limits.check_bytes(file.tell() - _ENVELOPE_BYTES, "The body")
        if file.tell() <= _SMALL_BYTES:
            file.seek(0)
            if not _MAY_GROW.search(body := file.read()):
                return await compute(work, intake, io.BytesIO(body))
        return await isolate(partial(work, intake), file)


def _read_query(request: Request) -> dict[str, Any]:
    query = request.query_params
    own = ["structure", "k"] if request.path_params else []
    own += ["webhook"] if request.scope["route"].name == "submit_job" else []
    known = [*ReadOptions.model_fields, *own]
    if unknown := [name for name in query if name not in known]:
        raise InputError(
            "invalid_parameter",
            f"There is no query parameter {unknown[0][:60]!r}. The query takes {', '.join(known)}; "
            "a spec goes in the JSON body, or in the multipart field `spec`.",
        )
    options: dict[str, Any] = {name: query[name] for name in query if name not in own}
    if "missing" in options:
        options["missing"] = query.getlist("missing")
    if re.fullmatch(r"[0-9]{1,6}", options.get("sheet", "")):
        options["sheet"] = int(options["sheet"])
    return options


def upload_docs(fields: dict[str, Any], example: dict[str, Any]) -> dict[str, Any]:
    """A route's `openapi_extra`. `fields` are the schemas of what may stand beside `data`."""
    spec = {"type": "string", "description": "The other fields, as JSON text.", "examples": ["{}"]}
    model = {"like": _FILE | {"description": "A model file."}} if "like" in fields else {}
    form = {"type": "object", "properties": {"data": _FILE, "spec": spec, **model}}
    whole = {"type": "object", "properties": {"data": _DATA, **fields}}
    content = {
        "multipart/form-data": {"schema": form | {"additionalProperties": False}},
        "application/json": {"schema": whole | {"additionalProperties": False}, "example": example},
        "application/octet-stream": {"schema": _FILE},
    }
    options = ReadOptions.model_json_schema()["properties"]
    return {
        "requestBody": {"required": True, "content": content},
        "parameters": [
            {"name": name, "in": "query", "description": schema["description"], "schema": schema}
            for name, schema in options.items()
        ],
    }


READ_FIELD = {"read": {"$ref": "#/components/schemas/ReadOptions"}}
