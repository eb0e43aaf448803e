"""What a job that has succeeded can tell."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from dppm.arrays import Floats
from dppm.fitted import Prediction
from dppm.schemas.prediction import Assignments, Predictions
from dppm.schemas.result import Draws, Result
from dppm.spreadsheet import assignments_csv
from dppm_service.dependencies import FittedJob
from dppm_service.intake import Intake
from dppm_service.offload import compute, computed
from dppm_service.problems import problems
from dppm_service.uploads import READ_FIELD, receive, upload_docs

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"], responses=problems(404, 409, 422))

_JSON = "application/json"
_CELLS_PER_CHUNK = 20_000


@router.get("/result", response_model=Result)
async def read_result(fit: FittedJob) -> Response:
    """The labels, the posterior of K, the clusters and the evidence of every model."""
    return Response(await compute(fit.result.model_dump_json), media_type=_JSON)


@router.get("/draws", response_model=Draws)
async def read_draws(fit: FittedJob) -> Response:
    """The thinned chains, with label switching undone."""
    return Response(await compute(lambda: fit.draws().model_dump_json()), media_type=_JSON)


@router.get(
    "/assignments",
    response_model=Assignments,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def read_assignments(
    request: Request,
    fit: FittedJob,
    format: Annotated[
        Literal["json", "csv"] | None, Query(description="Default: by the `Accept` header.")
    ] = None,
) -> Response:
    """Each input row's label, uncertainty and probability of every cluster."""
    rows = await compute(fit.assignments)
    headers = {"Vary": "Accept"}
    if format == "csv" or (format is None and _prefers_csv(request.headers.get("accept", ""))):
        headers["Content-Disposition"] = 'attachment; filename="assignments.csv"'
        return StreamingResponse(computed(assignments_csv(rows)), 200, headers, "text/csv")
    chunks = _rows_json(rows, uncertainty=await compute(lambda: rows.uncertainty))
    return StreamingResponse(computed(chunks), 200, headers, _JSON)


@router.post(
    "/predict",
    response_model=Predictions,
    responses=problems(400, 413),
    openapi_extra=upload_docs(READ_FIELD, {"data": [{"eruptions": 2.1, "waiting": 56}]}),
)
async def predict(request: Request, fit: FittedJob) -> Response:
    """Assign new rows, at once. Columns are matched by name, and cells may be missing."""
    read = partial(Intake.read_rows, missing=fit.result.spec.read.missing, layout=fit.table.layout)
    table = await receive(request, read)
    rows = await compute(fit.predict, table)
    chunks = _rows_json(
        rows, b',"warnings":' + to_json(rows.warnings), log_density=rows.log_density
    )
    return StreamingResponse(computed(chunks), media_type=_JSON)


class ModelResponse(Response):
    media_type = "application/octet-stream"


@router.get(
    "/model",
    response_class=ModelResponse,
    response_description="The model file.",
    responses={200: {"content": {ModelResponse.media_type: {"schema": {"format": "binary"}}}}},
)
async def read_model(fit: FittedJob) -> Response:
    """A file for `dppm predict` and `dppm.load`, which outlives the job and holds no rows."""
    headers = {"Content-Disposition": 'attachment; filename="model.dppm"'}
    return ModelResponse(await compute(lambda: fit.model.to_bytes()), headers=headers)


def _prefers_csv(accept: str) -> bool:
    def quality(media_type: str) -> float:
        pattern = rf"{media_type}(?:[^,]*;\s*q=([01](?:\.[0-9]*)?))?"
        return float(found[1] or 1) if (found := re.search(pattern, accept.lower())) else 0

    return quality("text/csv") > quality(_JSON)


def _rows_json(rows: Prediction, last: bytes = b"", **more: Floats) -> Iterator[bytes]:
    """A JSON object of per-row arrays, in pieces: a million rows are never all text at once."""
    arrays = {"labels": rows.labels, "probabilities": rows.probabilities, **more}
    for position, (name, values) in enumerate(arrays.items()):
        yield (b'],"%s":[' if position else b'{"%s":[') % name.encode()
        step = max(1, _CELLS_PER_CHUNK // values[:1].size) if len(values) else 1
        for start in range(0, len(values), step):
            entries = values[start : start + step].tolist()
            for unlabelled in np.flatnonzero(rows.labels[start : start + step] < 0):
                entries[unlabelled] = None
            yield (b"," if start else b"") + to_json(entries, inf_nan_mode="null")[1:-1]
    if rows.names is not None:
        yield b'],"names":['
        for start in range(0, len(rows.names), _CELLS_PER_CHUNK):
            names = to_json(rows.names[start : start + _CELLS_PER_CHUNK])[1:-1]
            yield (b"," if start else b"") + names
    yield b'],"clusters":%s%s}' % (to_json(rows.clusters), last)
