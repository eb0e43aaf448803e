"""What a job that has succeeded can tell."""

import re
from contextlib import ExitStack
from functools import partial
from tempfile import TemporaryFile
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from dppm.fitted.bulk import added_by
from dppm.labelled import TableFormat
from dppm.schemas.drift import DriftCheck
from dppm.schemas.prediction import Assignments, Predictions
from dppm.schemas.result import Draws, Result
from dppm.spreadsheet import assignments_csv
from dppm_service import answers
from dppm_service.dependencies import AwaitedJob, FittedJob, JobModel, OwnJobs, resources
from dppm_service.offload import compute, computed, isolate
from dppm_service.problems import problems
from dppm_service.rows_json import rows_json
from dppm_service.uploads import READ_FIELD, upload_docs

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"], responses=problems(404, 409, 422))

_JSON = "application/json"

NEW_ROWS = upload_docs(READ_FIELD, {"data": [{"eruptions": 2.1, "waiting": 56}]})
MODEL_REPLY: dict[int | str, dict[str, Any]] = {
    200: {"content": {"application/octet-stream": {"schema": {"format": "binary"}}}}
}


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
    chunks = rows_json(rows, uncertainty=await compute(lambda: rows.uncertainty))
    return StreamingResponse(computed(chunks), 200, headers, _JSON)


@router.get(
    "/table",
    response_class=Response,
    response_description="The table.",
    responses=problems(413) | answers.TABLE_REPLY,
)
async def read_table(
    request: Request,
    jobs: OwnJobs,
    job: AwaitedJob,
    fit: FittedJob,
    format: TableFormat = "csv",
    rows: answers.Rows = "input",
) -> Response:
    """The table as you sent it, with each row's cluster, its name and its probability."""
    added = await compute(lambda: added_by(fit.assignments(), are_new=False))
    limits = resources(request).settings.limits
    work = partial(answers.write_fitted_table, added, fit.predictor, format, rows, limits)
    with ExitStack() as stack, TemporaryFile() as stored:
        await compute(lambda: stored.write(jobs.stored_upload(job)))
        written = await isolate(work, stored, sink := stack.enter_context(answers.new_sink()))
        stack.pop_all()
    return answers.send(request, sink, format, written)


@router.post(
    "/predict",
    response_model=Predictions,
    responses=problems(400, 413) | answers.TABLE_REPLY,
    openapi_extra=NEW_ROWS,
)
async def predict(
    request: Request, model: JobModel, format: answers.Format = "json", rows: answers.Rows = "input"
) -> Response:
    """Assign new rows, at once. Columns are matched by name, and cells may be missing."""
    return (await answers.predict(request, model, format, rows))[0]


@router.post("/drift", responses=problems(400, 413), openapi_extra=NEW_ROWS)
async def check_drift(request: Request, model: JobModel) -> DriftCheck:
    """Whether new rows still look like the fitted ones. Nothing is fitted again."""
    return await answers.check_drift(request, model)


class ModelResponse(Response):
    media_type = "application/octet-stream"


@router.get(
    "/model",
    response_class=ModelResponse,
    response_description="The model file.",
    responses=MODEL_REPLY,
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
