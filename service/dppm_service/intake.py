"""From a request's body to a job, a dataset or a table. Large bodies get a process of their own."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import IO, Any

from dppm.errors import DppmError, InputError, LimitError
from dppm.fitted import Fit, SavedModel, load
from dppm.fitted.bulk import read_rows
from dppm.fitted.predictor import Predictor
from dppm.jobs.broker import Message
from dppm.jobs.datasets import Datasets
from dppm.jobs.models import Models
from dppm.jobs.records import Idempotency, Jobs, Webhook, check_succeeded
from dppm.jobs.store import Store
from dppm.jobs.uploads import Upload
from dppm.labelled import Given
from dppm.names import suggestion
from dppm.prepare.problem import Problem
from dppm.schedule.texts import TextJob, pose
from dppm.schemas.job import Dataset, Job
from dppm.schemas.models import PREFIX
from dppm.schemas.read_options import ReadOptions
from dppm.schemas.spec import Spec, parse_spec
from dppm.storage import codec
from dppm_service.envelope import Envelope, open_envelope

MAX_MODEL_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Intake:
    """What a request says besides its body."""

    store: Store
    owner: str
    content_type: str
    read_query: dict[str, Any]
    idempotency_key: str | None

    def submit_job(self, body: IO[bytes], webhook: Webhook | None) -> tuple[Job, list[Message]]:
        envelope = self._open(body, of_job=True)
        key = None
        if self.idempotency_key is not None:
            digest = hashlib.sha256(self.idempotency_key.encode()).hexdigest()
            key = Idempotency(digest, envelope.fingerprint() + (webhook.url if webhook else ""))
        jobs = Jobs(self.store, self.owner)
        if repeated := jobs.screen(key):
            return repeated, []
        problem, upload = self._problem(envelope)
        self._check_memory(problem)
        return jobs.submit(
            codec.dumps(problem),
            problem.cost,
            problem.stored_bytes,
            key,
            webhook,
            name=problem.spec.name or (upload.file_name if upload else None),
            upload=codec.dumps(replace(upload, spec=_choices(envelope))) if upload else None,
            encoding=isinstance(problem, TextJob),
        )

    def add_dataset(self, body: IO[bytes]) -> Dataset:
        envelope = self._open(body)
        options = _spec(envelope.fields, known=["data", "read"]).read
        with envelope.hinting():
            table, upload = envelope.take_table(options, self.store.settings.limits)
        return Datasets(self.store, self.owner).add(table, upload)

    def read_rows(
        self, body: IO[bytes], predictor: Predictor, keep_file: bool
    ) -> tuple[Given, str | None]:
        """Rows to predict, and the name of their file."""
        envelope = self._open(body)
        options = _spec(envelope.fields, known=["data", "read"]).read
        with envelope.hinting():
            limits = self.store.settings.limits
            given = read_rows(predictor, envelope.checked_data(), options, limits)
        return given if keep_file else given._replace(file=None), envelope.file_name

    def _open(self, body: IO[bytes], of_job: bool = False) -> Envelope:
        limits = self.store.settings.limits
        return open_envelope(body, self.content_type, self.read_query, limits, of_job)

    def _problem(self, envelope: Envelope) -> tuple[Problem | TextJob, Upload | None]:
        fields = dict(envelope.fields)
        dataset_id = fields.pop("dataset_id", None)
        spec = _spec(fields, known=["data", "dataset_id", *Spec.model_fields])
        self._check_effort(spec)
        model = self._earlier_model(spec.like, envelope.like)
        if dataset_id is None:
            with envelope.hinting():
                table, upload = envelope.take_table(spec.read, self.store.settings.limits)
                return pose(table, spec, model), upload
        if envelope.data is not None or not isinstance(dataset_id, str):
            raise InputError(
                "invalid_spec", "dataset_id: Give either a dataset's id or `data`, and not both."
            )
        datasets = Datasets(self.store, self.owner)
        table, options = datasets.table(dataset_id)
        if spec.read not in (options, ReadOptions()):
            raise InputError(
                "invalid_spec",
                "read: The dataset was read when it was uploaded. "
                "Upload it again with these options.",
            )
        problem = pose(table, spec.model_copy(update={"read": options}), model)
        return problem, datasets.upload(dataset_id)

    def _earlier_model(self, like: str | None, file: bytes | None) -> SavedModel | None:
        if file is not None and like is not None:
            raise InputError("invalid_spec", "like: It is both a part and in the spec. Keep one.")
        if file is not None and len(file) > MAX_MODEL_BYTES:
            raise LimitError(
                "too_large",
                f"like: The model has {len(file):,} bytes, and the limit is {MAX_MODEL_BYTES:,}. "
                "Give the earlier job's id, or fit without the service.",
            )
        try:
            if like is None:
                return None if file is None else load(file)
            if like.startswith(PREFIX):
                return self._live_model(like.removeprefix(PREFIX))
            jobs = Jobs(self.store, self.owner)
            check_succeeded(job := jobs.get(like))
            return codec.loads(Fit, jobs.stored_fit(job)).model
        except DppmError as error:
            raise type(error)(error.code, f"like: {error.detail}") from None

    def _live_model(self, name: str) -> SavedModel:
        """After a rollback too, a new cluster gets a label that no version has used."""
        models = Models(self.store, self.owner)
        model = load(models.file(located := models.locate(name)))
        return replace(model, predictor=replace(model.predictor, issued=located.labels_issued))

    def _check_memory(self, problem: Problem | TextJob) -> None:
        if problem.memory_bytes > (most := self.store.settings.max_job_bytes):
            raise LimitError(
                "job_too_large",
                f"The job would need about {problem.memory_bytes / 1e6:,.0f} MB of a worker's "
                f"memory, and the limit is {most / 1e6:,.0f} MB. Fit fewer "
                "rows, columns or chains, set preprocess.pca, or raise DPPM_MAX_JOB_BYTES.",
            )

    def _check_effort(self, spec: Spec) -> None:
        bounds = (
            ("chains", self.store.settings.max_chains, "DPPM_MAX_CHAINS"),
            ("sweeps", self.store.settings.max_sweeps, "DPPM_MAX_SWEEPS"),
            ("burn_in", self.store.settings.max_sweeps, "DPPM_MAX_SWEEPS"),
        )
        for name, most, setting in bounds:
            if (getattr(spec.sampler, name) or 0) > most:
                raise InputError(
                    "over_limit",
                    f"sampler.{name}: The limit is {most:,}. Ask for fewer, or raise {setting}.",
                )


def _choices(envelope: Envelope) -> str:
    fields = envelope.fields | ({"model_file": True} if envelope.like else {})
    return json.dumps({name: fields[name] for name in fields if name not in ("dataset_id", "read")})


def _spec(fields: dict[str, Any], known: list[str]) -> Spec:
    for name in (name[:60] for name in fields if name not in known):
        hint = suggestion(name, known) or f" This route takes {', '.join(known)}."
        raise InputError("invalid_spec", f"There is no field {name!r}.{hint}")
    return parse_spec(fields)
