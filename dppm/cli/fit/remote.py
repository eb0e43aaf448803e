"""Running the job on a service."""

import io
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import Any

from dppm.cli.fit.runners import Outcome, Progress
from dppm.client import Client, ServiceError
from dppm.errors import DppmError, InputError
from dppm.schemas.job import Job
from dppm.schemas.models import AddedVersion
from dppm.schemas.revision import RevisionKeywords

# Enough to sit out a restart of the service: a minute or two.
_RETRIES = 8
_SECONDS_TO_CANCEL = 5


class Remote:
    """A job on a service. An interrupt cancels it, and notes on the exception how that went."""

    def __init__(self, url: str, api_key: str | None) -> None:
        self._patient = Client(url, api_key=api_key, retries=_RETRIES)
        self._hasty = Client(url, api_key=api_key, timeout=_SECONDS_TO_CANCEL, retries=1)
        self._submitted: Future[Job] = Future()
        self.job_id = ""  # of the outcome, which a revision replaces
        self._k: int | None = None

    def close(self) -> None:
        self._patient.close()
        self._hasty.close()

    def run(
        self,
        content: bytes,
        file_name: str | None,
        fields: dict[str, Any],
        k: int | None,
        revision: RevisionKeywords,
        progress: Progress,
    ) -> Outcome:
        client = self._patient
        progress(0, "Sending the file")
        self._check_access()
        with self._cancelling(progress):
            # In a thread, so that a Ctrl-C cannot lose the id of a job that was accepted.
            file = io.BytesIO(content)
            file.name = file_name
            threading.Thread(target=self._submit, args=(file, fields), daemon=True).start()
            job = self._submitted.result()
            try:
                job = client.wait(job, progress=progress)
                if revision:
                    job, k = client.revise(job, **revision | {"k": k}), None
                result = client.result(job, k=k)
            except ServiceError as error:
                kind = InputError if error.code in ("invalid_k", "invalid_revision") else DppmError
                raise kind(error.code, f"{error.detail} (Job {job.id})") from None
        self.job_id, self._k = job.id, k
        return Outcome(
            result,
            lambda _: client.report(job, k=k),
            partial(client.figure, job, k=k),
            partial(client.model, job, k=k),
        )

    def keep(self, name: str) -> AddedVersion:
        return self._patient.add_version(name, self.job_id, k=self._k)

    def _check_access(self) -> None:
        """A wrong URL or key is told at once, before any upload."""
        try:
            next(self._hasty.jobs(status="running"), None)
        except ServiceError as error:
            if error.problem.status == 401:
                hint = "The service needs a valid API key. Set DPPM_API_KEY, or give --api-key."
                raise DppmError(error.code, hint) from None
            if error.code in ("unreachable", "unexpected_reply") or error.problem.status < 429:
                raise

    def _submit(self, file: io.BytesIO, fields: dict[str, Any]) -> None:
        try:
            self._submitted.set_result(self._patient.submit(file, **fields))
        except Exception as error:
            self._submitted.set_exception(error)

    @contextmanager
    def _cancelling(self, progress: Progress) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt as interrupt:
            progress(0, "Cancelling the job")
            interrupt.add_note(self._cancel())
            raise

    def _cancel(self) -> str:
        try:
            job = self._submitted.result(_SECONDS_TO_CANCEL)
        except (DppmError, TimeoutError):
            return "The service had not confirmed a job. If it took one, GET /v1/jobs lists it."
        try:
            self._hasty.cancel(job)
        except ServiceError as error:
            return f"Job {job.id} was not cancelled. {error.detail}"
        return f"Job {job.id} was cancelled."
