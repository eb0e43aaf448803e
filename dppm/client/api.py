"""The service's routes as methods."""

import json
import math
import os
import re
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self, Unpack

import httpx

from dppm.client.connection import Connection
from dppm.client.errors import ServiceError, error_of
from dppm.errors import InputError
from dppm.schemas.base import Notice
from dppm.schemas.drift import DriftCheck
from dppm.schemas.job import FINAL_STATUSES, Dataset, DatasetPage, Job, JobPage, Status
from dppm.schemas.keywords import SpecKeywords, with_spec_keywords
from dppm.schemas.models import PREFIX, AddedVersion, ModelPage, NamedModel, check_name
from dppm.schemas.prediction import Assignments, LabelledFile, Predictions, TableFormat, TableRows
from dppm.schemas.problem import ProblemDocument
from dppm.schemas.result import Draws, Result
from dppm.schemas.revision import RevisionKeywords, parse_revision
from dppm.schemas.rules import Rules

# Well within the minute after which proxies give up on a silent request.
_HOLD_SECONDS = 20
_PROGRESS_SECONDS = 0.5
# Keeps waiting gentle if a proxy drops `Prefer`.
_SHORTEST_POLL_SECONDS = 0.25


class Client:
    """A connection to a dppm service. Threads may share it.

    `api_key` defaults to DPPM_API_KEY. `timeout` is how many seconds the service may stay silent
    in one request. A request that meets an overload or an outage is tried `retries` more times.

    Wherever a method takes a job, its id will do. Whatever needs the result waits for it.
    `structure` picks another fitted structure than the winner, and `k` another number of clusters.
    What needs only a model also takes "models/NAME", and then a `version` in place of the live one.
    Failures are ServiceErrors.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float = 300,
        retries: int = 5,
    ) -> None:
        key = os.environ.get("DPPM_API_KEY") if api_key is None else api_key
        self._connection = Connection(url, key, timeout, retries)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @with_spec_keywords
    def submit(
        self,
        data: Any = None,
        *,
        idempotency_key: str | None = None,
        webhook: str | None = None,
        dataset_id: str | None = None,
        like: Any = None,
        **spec: Unpack[SpecKeywords],
    ) -> Job:
        """Queue a job, with the arguments of `dppm.fit`. `data` may also be a Dataset, and
        `like` a named model, or an earlier job, which is waited for.

        Retries never make a second job. Give `idempotency_key` for that to hold across calls.
        The service posts to the URL `webhook` when the job ends.
        """
        if isinstance(data, Dataset):
            data, dataset_id = None, data.id
        key = secrets.token_hex(16) if idempotency_key is None else idempotency_key
        if not re.fullmatch(r"[!-~]([ -~]{0,253}[!-~])?", key):
            raise InputError("invalid_parameter", "idempotency_key: Use 1 to 255 ASCII characters.")
        like = PREFIX + like.name if isinstance(like, NamedModel) else like
        others = {"dataset_id": dataset_id, "like": like.id if isinstance(like, Job) else like}
        fields = {**spec, **{name: given for name, given in others.items() if given is not None}}
        request: dict[str, Any] = {
            "query": {"webhook": webhook},
            "files": _form(data, fields),
            "headers": {"Idempotency-Key": key},
        }
        try:
            return self._connection.read(Job, "POST", "/v1/jobs", **request)
        except ServiceError as error:
            if error.code != "job_not_ready":
                raise
        self.wait(like)
        return self._connection.read(Job, "POST", "/v1/jobs", **request)

    def job(self, job: Job | str) -> Job:
        """The job as it stands now."""
        return self._connection.read(Job, "GET", _path("jobs", job))

    def jobs(self, *, status: Status | None = None, name: str | None = None) -> Iterator[Job]:
        """Your jobs, newest first. `name` is text that their names hold."""
        query = {"status": status, "name": name}
        page = self._connection.read(JobPage, "GET", "/v1/jobs", query=query)
        yield from page.jobs
        while page.next:
            page = self._connection.read(JobPage, "GET", page.next)
            yield from page.jobs

    def wait(
        self,
        job: Job | str,
        *,
        timeout: float | None = None,
        progress: Callable[[float, str], None] | None = None,
    ) -> Job:
        """The job once it has succeeded; a ServiceError if it fails or is cancelled.

        After `timeout` seconds this raises TimeoutError, and the job goes on. `progress` is
        called now and then with the share that is done and the stage.
        """
        path = _path("jobs", job)
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            asked = time.monotonic()
            hold = max(min(_PROGRESS_SECONDS if progress else _HOLD_SECONDS, deadline - asked), 0)
            job = self._connection.read(Job, "GET", path, hold=hold, deadline=deadline)
            if progress:
                progress(job.progress, job.stage)
            if job.status in FINAL_STATUSES:
                return _succeeded(job)
            if time.monotonic() >= deadline:
                raise TimeoutError(
                    f"Job {job.id} is still {job.status} ({job.progress:.0%} done) after "
                    f"{timeout:g} s. It goes on: wait again, or cancel it."
                )
            time.sleep(max(min(asked + _SHORTEST_POLL_SECONDS, deadline) - time.monotonic(), 0))

    def cancel(self, job: Job | str) -> Job:
        """Stop a queued or running job."""
        return self._connection.read(Job, "POST", f"{_path('jobs', job)}/cancel")

    def delete(self, job: Job | str) -> None:
        """Remove a job with its data and result."""
        self._connection.send("DELETE", _path("jobs", job))

    def revise(self, job: Job | str, **revision: Unpack[RevisionKeywords]) -> Job:
        """A new job in which some of this one's clusters are named, joined or split, as by
        `Fit.revise`. It has already succeeded."""
        body = parse_revision(revision).model_dump_json().encode()
        route = self._fitted(job, "revisions", None, None)
        key = {"Idempotency-Key": secrets.token_hex(16)}
        return self._connection.read(Job, "POST", content=body, headers=key, **route)

    def result(
        self, job: Job | str, *, structure: str | None = None, k: int | None = None
    ) -> Result:
        return self._connection.read(Result, "GET", **self._fitted(job, "result", structure, k))

    def assignments(
        self, job: Job | str, *, structure: str | None = None, k: int | None = None
    ) -> Assignments:
        """Each fitted row's label, uncertainty and probabilities."""
        route = self._fitted(job, "assignments", structure, k)
        return self._connection.read(Assignments, "GET", **route)

    def draws(self, job: Job | str, *, structure: str | None = None, k: int | None = None) -> Draws:
        return self._connection.read(Draws, "GET", **self._fitted(job, "draws", structure, k))

    def table(
        self,
        job: Job | str,
        format: TableFormat = "csv",
        *,
        rows: TableRows = "input",
        structure: str | None = None,
        k: int | None = None,
    ) -> LabelledFile:
        """The table that was fitted, with its clusters added, as the bytes of a file."""
        route = self._fitted(job, "table", structure, k, format=format, rows=rows)
        return _labelled_file(self._connection.send("GET", **route))

    def predict(
        self,
        job: Job | NamedModel | str,
        data: Any,
        *,
        structure: str | None = None,
        k: int | None = None,
        version: int | None = None,
        read: Mapping[str, Any] | None = None,
    ) -> Predictions:
        """Labels, probabilities and log densities of new rows. `read` holds read options."""
        files = _form(data, {"read": read} if read else {})
        route = self._of_model(job, "predict", structure, k, version)
        return self._connection.read(Predictions, "POST", files=files, **route)

    def predict_table(
        self,
        job: Job | NamedModel | str,
        data: Any,
        format: TableFormat = "csv",
        *,
        rows: TableRows = "input",
        structure: str | None = None,
        k: int | None = None,
        version: int | None = None,
        read: Mapping[str, Any] | None = None,
    ) -> LabelledFile:
        """Your own table with its clusters added, as the bytes of a file."""
        files = _form(data, {"read": read} if read else {})
        route = self._of_model(job, "predict", structure, k, version, format=format, rows=rows)
        return _labelled_file(self._connection.send("POST", files=files, **route))

    def drift(
        self,
        job: Job | NamedModel | str,
        data: Any,
        *,
        structure: str | None = None,
        k: int | None = None,
        version: int | None = None,
        read: Mapping[str, Any] | None = None,
    ) -> DriftCheck:
        """How new rows differ from the fitted ones, with no refit."""
        files = _form(data, {"read": read} if read else {})
        route = self._of_model(job, "drift", structure, k, version)
        return self._connection.read(DriftCheck, "POST", files=files, **route)

    def rules(
        self,
        job: Job | NamedModel | str,
        max_rules: int | None = None,
        dialect: str | None = None,
        *,
        structure: str | None = None,
        k: int | None = None,
        version: int | None = None,
    ) -> Rules:
        """A few rules that come near to the labels, and the same as SQL."""
        query = {"max_rules": max_rules, "dialect": dialect}
        route = self._of_model(job, "rules", structure, k, version, **query)
        return self._connection.read(Rules, "GET", **route)

    def figure(
        self,
        job: Job | str,
        name: str,
        format: Literal["png", "svg"] = "png",
        *,
        structure: str | None = None,
        k: int | None = None,
    ) -> bytes:
        """The image file of clusters, profile, hierarchy, k, evidence, trace or similarity."""
        route = f"plots/{_segment('figure', name)}.{_segment('format', format)}"
        return self._connection.send("GET", **self._fitted(job, route, structure, k)).content

    def report(self, job: Job | str, *, structure: str | None = None, k: int | None = None) -> str:
        """The report, as one self-contained HTML page."""
        return self._connection.send("GET", **self._fitted(job, "report", structure, k)).text

    def model(
        self,
        job: Job | NamedModel | str,
        *,
        structure: str | None = None,
        k: int | None = None,
        version: int | None = None,
    ) -> bytes:
        """The model file, which outlives the job. `dppm.load` takes it, or a path to it."""
        route = self._of_model(job, "model", structure, k, version)
        return self._connection.send("GET", **route).content

    def add_version(
        self,
        name: NamedModel | str,
        source: Any,
        *,
        structure: str | None = None,
        k: int | None = None,
    ) -> AddedVersion:
        """Keep a job's model under a name, or a Fit, a model, or a model file's path or bytes.

        Only a first version is live at once. Retries never add a second.
        """
        path = f"{_model_path(name)}/versions"
        is_id = isinstance(source, str) and source.isalnum() and not os.path.isfile(source)
        if is_id or isinstance(source, Job):
            wanted = {"job": self.wait(source).id, "structure": structure, "k": k}
            content = json.dumps(wanted).encode()
        elif structure or k:
            raise InputError("invalid_parameter", "`structure` and `k` go with a job, not a model.")
        else:
            content = _model_file(source)
        key = {"Idempotency-Key": secrets.token_hex(16)}
        return self._connection.read(AddedVersion, "POST", path, content=content, headers=key)

    def models(self) -> Iterator[NamedModel]:
        """Your named models."""
        path: str | None = "/v1/models"
        while path:
            page = self._connection.read(ModelPage, "GET", path)
            yield from page.models
            path = page.next

    def named_model(self, name: NamedModel | str) -> NamedModel:
        """Its versions, and which is live."""
        return self._connection.read(NamedModel, "GET", _model_path(name))

    def promote(self, name: NamedModel | str, version: int) -> NamedModel:
        """Make a version live. To roll back, give the model's `previous`."""
        body = json.dumps({"version": version}, default=int).encode()
        return self._connection.read(NamedModel, "PUT", f"{_model_path(name)}/live", content=body)

    def delete_model(self, name: NamedModel | str, *, version: int | None = None) -> None:
        """Remove a model with all its versions, or one version that is not live."""
        one = "" if version is None else f"/versions/{_segment('version', str(version))}"
        self._connection.send("DELETE", _model_path(name) + one)

    def upload(self, data: Any, *, read: Mapping[str, Any] | None = None) -> Dataset:
        """Store a table to submit many times, and see how it was read."""
        files = _form(data, {"read": read} if read else {})
        return self._connection.read(Dataset, "POST", "/v1/datasets", files=files, repeatable=False)

    def dataset(self, dataset: Dataset | str) -> Dataset:
        return self._connection.read(Dataset, "GET", _path("datasets", dataset))

    def datasets(self) -> Iterator[Dataset]:
        """Your datasets, newest first."""
        path: str | None = "/v1/datasets"
        while path:
            page = self._connection.read(DatasetPage, "GET", path)
            yield from page.datasets
            path = page.next

    def delete_dataset(self, dataset: Dataset | str) -> None:
        self._connection.send("DELETE", _path("datasets", dataset))

    def _of_model(
        self,
        model: Job | NamedModel | str,
        route: str,
        structure: str | None,
        k: int | None,
        version: int | None,
        **query: Any,
    ) -> dict[str, Any]:
        """Where to ask a job or a named model."""
        if isinstance(model, NamedModel) or (isinstance(model, str) and model.startswith(PREFIX)):
            if structure or k:
                fault = "A version has one `structure` and `k`. Choose them in `add_version`."
                raise InputError("invalid_parameter", fault)
            return {"path": f"{_model_path(model)}/{route}", "query": query | {"version": version}}
        if version is not None:
            raise InputError("invalid_parameter", '`version` goes with "models/NAME", not a job.')
        return self._fitted(model, route, structure, k, **query)

    def _fitted(
        self, job: Job | str, route: str, structure: str | None, k: int | None, **query: Any
    ) -> dict[str, Any]:
        """Where to ask, once the job has succeeded."""
        if not (isinstance(job, Job) and job.status == "succeeded"):
            try:
                self.wait(job)
            except ServiceError as error:
                if error.code != "predict_only":  # Such a key may not watch a job.
                    raise
        query |= {"structure": structure, "k": k}
        return {"path": f"{_path('jobs', job)}/{route}", "query": query}


def _form(data: Any, fields: dict[str, Any]) -> dict[str, Any]:
    # Imported late: it brings numpy, which those who only follow jobs do without.
    from dppm.client.upload import multipart

    return multipart(data, fields)


def _model_file(source: Any) -> bytes:
    """A file goes as it is, whichever release wrote it."""
    if isinstance(source, bytes):
        return source
    from dppm.fitted.like import as_model
    from dppm.tables.files import load_file

    is_path = isinstance(source, str | os.PathLike)
    return load_file(Path(source)) if is_path else as_model(source).to_bytes()


def _labelled_file(reply: httpx.Response) -> LabelledFile:
    file, headers = LabelledFile(reply.content), reply.headers
    file.rows, file.unfamiliar = (int(headers.get(f"dppm-{n}", 0)) for n in ("rows", "unfamiliar"))
    file.version = int(headers.get("dppm-version", 0)) or None
    file.warnings = [Notice(**own) for own in json.loads(headers.get("dppm-warnings", "[]"))]
    return file


def _model_path(model: NamedModel | str) -> str:
    name = model.name if isinstance(model, NamedModel) else str(model).removeprefix(PREFIX)
    return f"/v1/models/{check_name(name)}"


def _path(collection: str, item: Job | Dataset | str) -> str:
    return f"/v1/{collection}/{_segment('id', getattr(item, 'id', item))}"


def _segment(kind: str, text: object) -> str:
    """Text that cannot lead to another route."""
    if not isinstance(text, str) or not re.fullmatch(r"[\w-]+", text):
        raise InputError("invalid_parameter", f"{str(text)[:60]!r} is not a valid {kind}.")
    return text


def _succeeded(job: Job) -> Job:
    if job.error:
        raise error_of(job.error)
    if job.status == "cancelled":
        detail = f"Job {job.id} was cancelled. Submit it again for a result."
        raise ServiceError(ProblemDocument.of(409, "job_cancelled", detail))
    return job
