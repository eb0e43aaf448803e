"""One owner's jobs: submitting, reading, listing and ending them."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

from dppm.errors import DppmError, InputError, LimitError
from dppm.jobs.broker import Message, messages_of
from dppm.jobs.capacity import check_room
from dppm.jobs.errors import ConflictError, NotFoundError, OverloadError, problem_of
from dppm.jobs.store import Store, check_format, hash_of, new_id
from dppm.schemas.job import Job, Status
from dppm.schemas.problem import ProblemDocument

_LINKS = (
    *("events", "cancel", "result", "assignments", "draws"),
    *("predict", "report", "model", "table", "drift", "revisions"),
)
_SEARCHED_AT_A_TIME = 500
_STAGES = {
    "queued": "Waiting for a worker",
    "succeeded": "Done",
    "failed": "Failed",
    "cancelled": "Cancelled",
}


class Idempotency(NamedTuple):
    """Digests of an Idempotency-Key and of the submission that came with it."""

    idempotency: str
    fingerprint: str


class Webhook(NamedTuple):
    """Where to say that a job has ended, and the entry of DPPM_WEBHOOK_HOSTS that allows it."""

    url: str
    host: str


class Jobs:
    """Another owner's job is treated as one that does not exist."""

    def __init__(self, store: Store, owner: str) -> None:
        self._store = store
        self._owner = owner
        self._root = store.settings.root_path

    def screen(self, key: Idempotency | None) -> Job | None:
        """Before any work on a submission: the job that it repeats, or the reason to refuse it."""
        reply = self._admit("screen", key)
        return self.get(reply["job_id"]) if reply else None

    def submit(
        self,
        problem: bytes,
        cost: float,
        reserve: int,
        key: Idempotency | None,
        webhook: Webhook | None = None,
        name: str | None = None,
        upload: bytes | None = None,
        done: bool = False,
        encoding: bool = False,
    ) -> tuple[Job, list[Message]]:
        """Record a job that will write `reserve` more bytes. From here on it cannot be lost.

        With `encoding`, the problem is a `TextJob`. With `done`, it is the finished `Fit`.
        """
        try:
            check_room(self._store, len(problem) + len(upload or b""), reserve)
        except LimitError:  # Better a job that cannot hand its table back than none.
            check_room(self._store, len(problem), reserve)
            upload = None
        reply = self._admit(
            "submit",
            key,
            job_id=new_id(),
            staged=self._store.stage(problem),
            upload=upload and self._store.stage(upload),
            name=name,
            done=done,
            encoding=1 if encoding else None,
            cost=cost,
            reserve=reserve,
            webhook=webhook and webhook.url,
            webhook_host=webhook and webhook.host,
        )
        if "record" not in reply:
            return self.get(reply["job_id"]), []
        return job_of(reply["job_id"], hash_of(reply["record"]), self._root), messages_of(reply)

    def get(self, job_id: str) -> Job:
        return job_of(job_id, self._fields(job_id), self._root)

    def named(
        self, text: str, status: Status | None, limit: int, cursor: int | None
    ) -> tuple[list[Job], int | None]:
        """As `page`, of the jobs whose names hold `text` in any case."""
        found: list[tuple[Job, int]] = []
        while True:
            entries, cursor = self._entries(status, _SEARCHED_AT_A_TIME, cursor)
            found += [own for own in entries if text.casefold() in (own[0].name or "").casefold()]
            if len(found) > limit or cursor is None:
                following = found[limit - 1][1] if len(found) > limit else None
                return [job for job, _ in found[:limit]], following

    def page(
        self, status: Status | None, limit: int, cursor: int | None
    ) -> tuple[list[Job], int | None]:
        """The newest jobs before `cursor`, and the cursor of the page after them."""
        entries, following = self._entries(status, limit, cursor)
        return [job for job, _ in entries], following

    def _entries(
        self, status: Status | None, limit: int, cursor: int | None
    ) -> tuple[list[tuple[Job, int]], int | None]:
        self._store.run("unlist_expired")
        entries = self._store.redis.zrevrangebyscore(
            f"dppm:owner:{self._owner}:{status or 'all'}",
            "+inf" if cursor is None else f"({cursor}",
            0,
            start=0,
            num=limit + 1,
            withscores=True,
        )
        shown = [(job_id.decode(), order) for job_id, order in entries[:limit]]
        with self._store.redis.pipeline(transaction=False) as pipe:
            for job_id, _ in shown:
                pipe.hgetall(f"dppm:job:{job_id}")
            records = zip(shown, pipe.execute(), strict=True)
        jobs = [
            (self._listed(job_id, order, fields), int(order))
            for (job_id, order), fields in records
            if fields
        ]
        following = int(entries[limit - 1][1]) if len(entries) > limit else None
        return [own for own in jobs if status in (None, own[0].status)], following

    def cancel(self, job_id: str) -> Job:
        self.get(job_id)
        self._store.run("cancel", job_id=job_id, owner=self._owner)
        job = self.get(job_id)
        if job.status != "cancelled":
            raise ConflictError(
                "job_finished", f"The job has already {job.status}. DELETE it to remove it."
            )
        return job

    def delete(self, job_id: str) -> None:
        self._fields(job_id)
        self._store.run("delete", job_id=job_id, owner=self._owner)

    def stored_fit(self, job: Job) -> bytes:
        if (stored := self._store.read(f"dppm:job:{job.id}:fit")) is None:
            raise NotFoundError.of("job")
        return stored

    def stored_upload(self, job: Job) -> bytes:
        if (stored := self._store.read(f"dppm:job:{job.id}:upload")) is None:
            self._fields(job.id)
            raise ConflictError(
                "table_not_kept",
                "This job did not keep its table: it was cancelled, an older release took the "
                "table, or the store was too small for it. Predict the same file with the job's "
                "model to get it labelled, or submit it again.",
            )
        return stored

    def _fields(self, job_id: str) -> dict[bytes, bytes]:
        fields = self._store.redis.hgetall(f"dppm:job:{job_id}") if job_id.isalnum() else {}
        if fields.get(b"owner") != self._owner.encode():
            raise NotFoundError.of("job")
        return fields

    def _listed(self, job_id: str, order: float, fields: dict[bytes, bytes]) -> Job:
        """A record that cannot be read shows as a failed job, so that its owner can delete it."""
        try:
            return job_of(job_id, fields, self._root)
        except DppmError as error:
            stand_in = {"status": "failed", "progress": 0, "created_at": order}
            return _job(
                job_id, stand_in | {"error": problem_of(error).model_dump_json()}, self._root
            )

    def _admit(self, operation: str, key: Idempotency | None, **more: object) -> dict[str, Any]:
        most = self._store.settings.max_queued_jobs
        more |= key._asdict() if key else {}
        reply = self._store.run(operation, owner=self._owner, max_jobs=most, **more)
        match reply.get("refusal"):
            case "idempotency_key_reused":
                raise InputError(
                    "idempotency_key_reused",
                    "This Idempotency-Key was first sent with other data, spec or webhook. "
                    "Use a new key for a new job.",
                )
            case "too_many_jobs":
                raise OverloadError(
                    "too_many_jobs",
                    f"You have {most:,} unfinished jobs, the most allowed (DPPM_MAX_QUEUED_JOBS). "
                    "Wait for one to end, or cancel one.",
                )
        return reply


def check_succeeded(job: Job) -> None:
    if job.error:
        raise ConflictError("job_failed", f"The job failed. {job.error.detail}")
    if job.status == "cancelled":
        raise ConflictError("job_cancelled", "The job was cancelled. Submit it again for a result.")
    if job.status != "succeeded":
        raise ConflictError(
            "job_not_ready",
            f"The job is {job.status} ({job.progress:.0%} done). "
            "Ask again later, or send `Prefer: wait=60` to wait for it.",
        )


def job_of(job_id: str, fields: dict[bytes, bytes], root_path: str) -> Job:
    check_format(fields)
    try:
        return _job(
            job_id, {name.decode(): text.decode() for name, text in fields.items()}, root_path
        )
    except (KeyError, ValueError):
        raise DppmError(
            "unknown_format", "The job's stored record is damaged. Delete it, and submit it again."
        ) from None


def _job(job_id: str, record: dict[str, Any], root_path: str) -> Job:
    times: dict[str, Any] = {
        name: datetime.fromtimestamp(int(record[name]) / 1000, UTC) if name in record else None
        for name in ("created_at", "started_at", "finished_at", "expires_at")
    }
    path = f"{root_path}/v1/jobs/{job_id}"
    return Job(
        id=job_id,
        name=record.get("name"),
        status=record["status"],
        progress=round(float(record["progress"]), 4),
        stage=_STAGES.get(record["status"])
        or record.get("delay")
        or record.get("stage", "Starting"),
        error=ProblemDocument.model_validate_json(record["error"]) if "error" in record else None,
        links={"self": path} | {name: f"{path}/{name}" for name in _LINKS},
        **times,
    )
