"""What a model says of a request's rows. Jobs and named models answer alike."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Any, Literal, NamedTuple
from urllib.parse import quote

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from dppm.fitted import SavedModel
from dppm.fitted.bulk import added_by, arranged, rolled_up
from dppm.fitted.predictor import Predictor
from dppm.jobs.uploads import Upload
from dppm.labelled import Added, TableFormat, as_notices, write_table
from dppm.schemas.base import Notice
from dppm.schemas.drift import DriftCheck
from dppm.schemas.prediction import TableRows
from dppm.storage import codec
from dppm.tables import Limits
from dppm_service.intake import Intake
from dppm_service.offload import computed
from dppm_service.pages.wording import worded_for
from dppm_service.rows_json import rows_json
from dppm_service.uploads import receive

MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "parquet": "application/vnd.apache.parquet",
}
TABLE_REPLY: dict[int | str, dict[str, Any]] = {
    200: {
        "content": {
            MEDIA_TYPES[format]: {"schema": {"type": "string", "format": "binary"}}
            for format in ("csv", "xlsx", "parquet")
        }
    }
}

Format = Annotated[
    Literal["json", "csv", "xlsx", "parquet"],
    Query(description="Any but json gives your own table, with columns added."),
]

Rows = Annotated[
    TableRows,
    Query(description="With `entity`: entities gives the rolled-up table, not the events."),
]

_PIECE_BYTES = 2**20
# A proxy may refuse a reply whose headers are over 4 KB.
_WARNING_BYTES, _LONGEST_WARNING = 3000, 700


class Written(NamedTuple):
    """What a reply tells beside its body."""

    rows: int
    unfamiliar: int
    warnings: Sequence[Notice]
    file_name: str | None


async def predict(
    request: Request, model: SavedModel, format: Format, rows: Rows, version: int | None = None
) -> tuple[Response, Written]:
    with ExitStack() as stack:
        sink = stack.enter_context(new_sink())
        written = await receive(request, partial(_predict, model, format, rows, version), sink=sink)
        stack.pop_all()
    response = send(request, sink, format, written)
    if version is not None:
        response.headers["DPPM-Version"] = str(version)
    if format != "json":
        response.headers["DPPM-Unfamiliar"] = str(written.unfamiliar)
    return response, written


def _predict(
    model: SavedModel,
    format: Format,
    which: Rows,
    version: int | None,
    intake: Intake,
    body: IO[bytes],
    sink: IO[bytes],
) -> Written:
    given, file_name = intake.read_rows(body, model.predictor, keep_file=format != "json")
    rows = model.predict(given.table) if format == "json" else model.label(given.table)
    written = Written(len(rows.labels), len(rows.unfamiliar), rows.warnings, file_name)
    if format == "json":
        more = {"unfamiliar": rows.unfamiliar.tolist(), "warnings": rows.warnings}
        more |= {} if version is None else {"version": version}
        for piece in rows_json(rows, b"," + to_json(more)[1:-1], log_density=rows.log_density):
            sink.write(piece)
        return written
    given, added = arranged(given, added_by(rows), rows.rolled, which)
    del rows
    changes = write_table(sink, format, given, added)
    return written._replace(warnings=[*written.warnings, *as_notices(changes)])


def write_fitted_table(
    added: Added,
    predictor: Predictor,
    format: TableFormat,
    rows: Rows,
    limits: Limits,
    stored: IO[bytes],
    sink: IO[bytes],
) -> Written:
    upload = codec.loads(Upload, stored.read())
    given = upload.given(limits)
    changes = write_table(sink, format, *arranged(given, added, rolled_up(given, predictor), rows))
    return Written(len(added.labels), 0, as_notices(changes), upload.file_name)


async def check_drift(request: Request, model: SavedModel) -> DriftCheck:
    return await receive(request, partial(_check_drift, model))


def _check_drift(model: SavedModel, intake: Intake, body: IO[bytes]) -> DriftCheck:
    return model.drift(intake.read_rows(body, model.predictor, keep_file=False)[0].table)


def new_sink() -> IO[bytes]:
    return SpooledTemporaryFile(_PIECE_BYTES)


def send(request: Request, sink: IO[bytes], format: Format, written: Written) -> Response:
    """The reply that holds what was written to `sink`, and closes it."""
    size, headers = sink.seek(0, os.SEEK_END), {"Content-Type": MEDIA_TYPES[format]}
    if format != "json":
        stem = (written.file_name or "table").removesuffix(".gz").rsplit(".", 1)[0]
        warnings = worded_for(request, written.warnings)
        headers["Content-Disposition"] = attachment(f"{stem}-clusters.{format}")
        headers["DPPM-Rows"], headers["DPPM-Warnings"] = str(written.rows), _header_of(warnings)
    if size <= _PIECE_BYTES:
        return Response(b"".join(_pieces(sink)), 200, headers)
    return StreamingResponse(computed(_pieces(sink)), 200, headers | {"Content-Length": str(size)})


def attachment(file_name: str) -> str:
    plain = "".join(
        own if own.isascii() and (own.isalnum() or own in ".-") else "_" for own in file_name
    )
    exact = "" if plain == file_name else f"; filename*=UTF-8''{quote(file_name[-100:], safe='')}"
    return f'attachment; filename="{plain[-100:]}"{exact}'


def _pieces(sink: IO[bytes]) -> Iterator[bytes]:
    with sink:
        sink.seek(0)
        while piece := sink.read(_PIECE_BYTES):
            yield piece


def _header_of(warnings: Sequence[Notice]) -> str:
    """JSON in ASCII, with as many as fit. That of unfamiliar rows matters most."""
    entries: list[dict[str, str]] = []
    for own in sorted(warnings, key=lambda own: own.code != "unfamiliar_rows"):
        message = own.message
        while len(json.dumps(message)) > 2 * _LONGEST_WARNING:
            message = f"{message[: min(len(message) // 2, _LONGEST_WARNING)]}…"
        entry = {"code": own.code, "message": message}
        if len(json.dumps([*entries, entry])) > _WARNING_BYTES:
            more = f"There are {len(warnings) - len(entries)} more, which a reply in JSON lists."
            entries.append({"code": "more_warnings", "message": more})
            break
        entries.append(entry)
    return json.dumps(entries).replace("\x7f", "\\u007f")
