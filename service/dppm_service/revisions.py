"""From a job and a revision to a new job. It takes no sampling, so no worker is asked."""

import hashlib
from contextlib import suppress

from dppm.jobs.errors import ConflictError
from dppm.jobs.records import Idempotency, Jobs, check_succeeded
from dppm.schemas.job import Job
from dppm.schemas.revision import Revision
from dppm.storage import codec
from dppm_service.dependencies import Resources

_MARK = " (revised)"


def add_revision(
    shared: Resources, jobs: Jobs, job: Job, revision: Revision, idempotency_key: str | None
) -> Job:
    check_succeeded(job)
    key = None
    if idempotency_key is not None:
        texts = idempotency_key, job.id + revision.model_dump_json()
        key = Idempotency(*(hashlib.sha256(text.encode()).hexdigest() for text in texts))
    if repeated := jobs.screen(key):
        return repeated
    fit, upload = shared.fit_of(jobs, job, None, None).revise(**dict(revision)), None
    with suppress(ConflictError):  # Not every job keeps its table.
        upload = jobs.stored_upload(job)
    name = job.name and job.name.removesuffix(_MARK) + _MARK
    return jobs.submit(codec.dumps(fit), 0, 0, key, name=name, upload=upload, done=True)[0]
