"""Coming back later: the page's list of jobs and models, a named model, and a job's own input."""

import json
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from dppm.jobs.records import Jobs
from dppm.jobs.uploads import Upload
from dppm.schemas.job import Job
from dppm.schemas.spec import MAX_NAME
from dppm.storage import codec
from dppm_service.dependencies import AwaitedJob, OwnJobs, OwnModels, resources
from dppm_service.offload import ask, compute
from dppm_service.pages.pieces import piece

router = APIRouter(prefix="/page")

_LISTED = 50
_ALL = -1  # as Redis counts


@router.get("/kept")
async def kept_piece(
    jobs: OwnJobs,
    models: OwnModels,
    text: Annotated[str, Query(max_length=MAX_NAME)] = "",
    cursor: Annotated[int | None, Query(ge=0, le=2**53)] = None,
) -> Response:
    found, following = await ask(jobs.named, text, None, _LISTED, cursor)
    names = [name for name in await ask(models.names, _ALL) if text.casefold() in name.casefold()]
    return await piece(
        "kept.html", text=text, jobs=found, following=following, models=names, most=_LISTED
    )


@router.get("/model")
async def model_piece(name: str, models: OwnModels) -> Response:
    return await piece("model.html", model=await ask(models.get, name))


@router.get("/jobs/{job_id}/choices")
async def job_choices(jobs: OwnJobs, job: AwaitedJob) -> dict[str, Any]:
    """The spec as it was submitted, so that what was left to the service stays so."""
    upload = await compute(_upload, jobs, job)
    spec = json.loads(upload.spec) | {"read": upload.options.model_dump(exclude_defaults=True)}
    return {
        "name": upload.file_name or job.name or "table",
        "had_model_file": spec.pop("model_file", False),
        "spec": spec,
    }


@router.get("/jobs/{job_id}/file")
async def job_file(request: Request, jobs: OwnJobs, job: AwaitedJob) -> Response:
    def content() -> bytes:
        data = _upload(jobs, job).data(resources(request).settings.limits)
        return data if isinstance(data, bytes) else json.dumps(data).encode()

    headers = {"Content-Disposition": "attachment"}
    return Response(await compute(content), 200, headers, "application/octet-stream")


def _upload(jobs: Jobs, job: Job) -> Upload:
    return codec.loads(Upload, jobs.stored_upload(job))
