"""Receiving a request that carries a table, and describing such a request in OpenAPI."""

import io
import re
from collections.abc import Callable
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO, Any, TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError

from dppm.errors import InputError, LimitError
from dppm.schemas.base import describe_errors
from dppm.schemas.read_options import ReadOptions
from dppm_service.dependencies import resources
from dppm_service.intake import Intake
from dppm_service.offload import compute, isolate

T = TypeVar("T")
Document = TypeVar("Document", bound=BaseModel)

_SMALL_BYTES = 2**18
# Signs that a small body may stand for a large table: it is binary, gzip, or names a
# dataset or a job.
_MAY_GROW = re.compile(rb'\0|\x1f\x8b|dataset_id|"like"|^\s*\{[^\[]*"job"')
# Room for the spec and the multipart framing around a file that is just within the limit.
_ENVELOPE_BYTES = 2**16
# Of each route that takes a table, besides the read options.
_OWN_PARAMETERS = {
    "submit_job": ["webhook"],
    "add_dataset": [],
    "add_version": [],
    "predict": ["structure", "k", "format", "rows"],
    "check_drift": ["structure", "k"],
    "predict_by_name": ["version", "format", "rows"],
    "check_drift_by_name": ["version"],
}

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
    request: Request,
    work: Callable[..., T],
    idempotency_key: str | None = None,
    sink: IO[bytes] | None = None,
    check_size: Callable[[int, str], None] | None = None,
) -> T:
    """Take in the body, and have `work` done on it away from the event loop.

    `work` gets an Intake, the body, and any `sink` to write to.
    """
    shared = resources(request)
    content_type = request.headers.get("content-type", "")
    intake = Intake(
        shared.store, request.state.owner, content_type, _read_query(request), idempotency_key
    )
    check_size, sinks = check_size or shared.settings.limits.check_bytes, [sink] if sink else []
    check_size(int(request.headers.get("content-length", 0)) - _ENVELOPE_BYTES, "The body")
    with SpooledTemporaryFile(_SMALL_BYTES) as file:
        async for chunk in request.stream():
            file.write(chunk)
            check_size(file.tell() - _ENVELOPE_BYTES, "The body")
        if file.tell() <= _SMALL_BYTES:
            file.seek(0)
            if not _MAY_GROW.search(body := file.read()):
                return await compute(work, intake, io.BytesIO(body), *sinks)
        return await isolate(partial(work, intake), file, *sinks)


async def receive_json(request: Request, kind: type[Document], example: str) -> Document:
    """A small document, whatever its Content-Type: `curl -d` calls every body a form."""
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _SMALL_BYTES:
            raise LimitError(
                "too_large", f"The body is over {_SMALL_BYTES:,} bytes. Send {example}."
            )
    return parse_document(body, kind, example)


def parse_document(body: bytes, kind: type[Document], example: str) -> Document:
    try:
        return kind.model_validate_json(body or b"{}")
    except ValidationError as error:
        detail = f"{describe_errors(error.errors())} Send {example}."
        raise InputError("invalid_parameter", detail) from None


def json_docs(kind: type[BaseModel]) -> dict[str, Any]:
    """The `openapi_extra` of a route that calls `receive_json`."""
    content = {"application/json": {"schema": kind.model_json_schema()}}
    return {"requestBody": {"required": True, "content": content}}


def _read_query(request: Request) -> dict[str, Any]:
    query, route = request.query_params, request.scope["route"].name
    own = _OWN_PARAMETERS[route]
    if route == "add_version" and query:
        raise InputError(
            "invalid_parameter", "This route takes no query. `k` and `structure` go beside `job`."
        )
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
