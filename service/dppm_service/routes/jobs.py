"""Submitting jobs, following them and ending them."""

import math
from collections.abc import AsyncIterable
from contextlib import aclosing, suppress
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.sse import EventSourceResponse
from redis import RedisError

from dppm.errors import InputError
from dppm.jobs.errors import NotFoundError
from dppm.schemas.job import Job, JobPage, Status, SubmittedJob
from dppm.schemas.revision import Revision
from dppm.schemas.spec import MAX_NAME, Spec
from dppm_service.dependencies import (
    AwaitedJob,
    IdempotencyKey,
    OwnJobs,
    WaitSeconds,
    load_fit,
    resources,
    wait_for,
)
from dppm_service.intake import Intake
from dppm_service.offload import ask, compute
from dppm_service.problems import problems
from dppm_service.revisions import add_revision
from dppm_service.routes.paging import next_page
from dppm_service.uploads import json_docs, receive, receive_json, upload_docs
from dppm_service.webhooks import allowed_webhook

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_FIELDS = {
    "dataset_id": {"type": "string", "description": "An uploaded dataset, in place of `data`."},
    **Spec.model_json_schema(ref_template="#/components/schemas/{model}")["properties"],
}
_EXAMPLE = {
    "data": {
        "eruptions": [3.6, 1.8, 3.3, 2.3, 4.5, 2.9, 4.7, 3.6, 1.9, 4.4, 1.8, 3.9],
        "waiting": [79, 54, 74, 62, 85, 55, 88, 85, 51, 85, 54, 84],
    },
    "structures": ["EEE", "VVV"],
}


@router.post(
    "",
    status_code=202,
    response_model=SubmittedJob,
    responses=problems(400, 404, 409, 413, 422, 429),
    openapi_extra=upload_docs(_FIELDS, _EXAMPLE),
)
async def submit_job(
    request: Request,
    jobs: OwnJobs,
    seconds: WaitSeconds,
    idempotency_key: IdempotencyKey = None,
    webhook: Annotated[
        str | None,
        Query(
            max_length=2000,
            description="A URL that gets one signed POST when the job ends. "
            "Its host must be in DPPM_WEBHOOK_HOSTS.",
        ),
    ] = None,
) -> Response:
    """Cluster a table. With `Prefer: wait`, a job that succeeds in time comes with its result."""
    hook = None if webhook is None else allowed_webhook(webhook, resources(request).settings)
    submit = partial(Intake.submit_job, webhook=hook)
    job, messages = await receive(request, submit, idempotency_key)
    request.state.job_id = job.id
    await ask(resources(request).broker.send, messages)

    # The job is accepted, so from here on the answer is 202 whatever happens.
    result = None
    with suppress(NotFoundError, RedisError):
        job = await wait_for(request, jobs, job, seconds)
        if seconds and job.status == "succeeded":
            result = (await load_fit(request, jobs, job)).result
    text = await compute(SubmittedJob(**dict(job), result=result).model_dump_json)
    return Response(text, 202, {"Location": job.links["self"]}, "application/json")


@router.post(
    "/{job_id}/revisions",
    status_code=202,
    responses=problems(404, 409, 413, 422, 429),
    openapi_extra=json_docs(Revision),
)
async def revise_job(
    request: Request,
    response: Response,
    jobs: OwnJobs,
    job: AwaitedJob,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Name, join or split clusters, or fix another number. The new job has already succeeded."""
    if request.query_params:
        detail = "This route takes no query. `k` and `structure` go in the body."
        raise InputError("invalid_parameter", detail)
    revision = await receive_json(
        request, Revision, '{"names": {"0": "Regulars"}, "join": [[1, 2]]}'
    )
    new = await compute(add_revision, resources(request), jobs, job, revision, idempotency_key)
    response.headers["Location"] = new.links["self"]
    return new


@router.get("", responses=problems(422))
async def list_jobs(
    request: Request,
    jobs: OwnJobs,
    status: Status | None = None,
    name: Annotated[
        str | None, Query(max_length=MAX_NAME, description="Text that the name holds, in any case.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
    cursor: Annotated[
        int | None, Query(ge=0, le=2**53, description="From the previous page's `next`.")
    ] = None,
) -> JobPage:
    """Your jobs, newest first."""
    read = partial(jobs.named, name) if name else jobs.page
    page, following = await ask(read, status, limit, cursor)
    link = next_page(request, router, limit, following, status=status, name=name)
    return JobPage(jobs=page, next=link)


@router.get("/{job_id}", responses=problems(404))
async def read_job(job: AwaitedJob) -> Job:
    """A job's status and progress."""
    return job


@router.delete("/{job_id}", status_code=204, responses=problems(404))
async def delete_job(request: Request, job_id: str, jobs: OwnJobs) -> None:
    """Remove a job with its data and result. An unfinished one is cancelled first."""
    await ask(jobs.delete, job_id)
    resources(request).fits.discard(job_id)


@router.post("/{job_id}/cancel", responses=problems(404, 409))
async def cancel_job(job_id: str, jobs: OwnJobs) -> Job:
    """Stop a queued or running job. Its record stays until it expires."""
    return await ask(jobs.cancel, job_id)


async def _current_job(job_id: str, jobs: OwnJobs) -> Job:
    return await ask(jobs.get, job_id)


@router.get("/{job_id}/events", response_class=EventSourceResponse, responses=problems(404))
async def follow_job(
    request: Request, jobs: OwnJobs, job: Annotated[Job, Depends(_current_job)]
) -> AsyncIterable[Job]:
    """Server-sent events, each holding the job. The stream ends with the final status."""
    yield job
    changes = resources(request).watcher.changes(jobs, job, math.inf, progress=True)
    try:
        async with aclosing(changes):
            async for latest in changes:
                if latest != job:
                    yield (job := latest)
    except NotFoundError:
        yield job.model_copy(update={"status": "cancelled", "stage": "Deleted"})
