"""From a request's body to a job, a dataset or a table. Large bodies get a process of their own."""

import hashlib
from dataclasses import dataclass
from typing import Any

from dppm.pipeline.problem import Problem, prepare

from dppm import codec
from dppm.errors import InputError, LimitError
from dppm.jobs.broker import Summons
from dppm.jobs.datasets import Datasets
from dppm.jobs.records import Idempotency, Jobs
from dppm.jobs.store import Store
from dppm.schemas.job import Dataset, Job
from dppm.schemas.read_options import ReadOptions
from dppm.schemas.spec import Spec, parse_spec
from dppm.tables import Table
from dppm_service.envelope import Envelope, open_envelope

# Room kept for a job's checkpoints and its fit: this, and as much again as its problem takes.
_RESERVE_BYTES = 2 * 2**20


@dataclass(frozen=True)
class Intake:
    """What a request says besides its body."""

    store: Store
    owner: str
    content_type: str
    read_query: dict[str, Any]
    idempotency_key: str | None

    def submit_job(self, body: bytes) -> tuple[Job, list[Summons]]:
        envelope = self._open(body)
        key = None
        if self.idempotency_key is not None:
            digest = hashlib.sha256(self.idempotency_key.encode()).hexdigest()
            key = Idempotency(digest, envelope.fingerprint())
        jobs = Jobs(self.store, self.owner)
        if repeated := jobs.screen(key):
            return repeated, []
        problem = self._problem(envelope)
        stored = codec.dumps(problem)
        return jobs.submit(stored, problem.cost, _RESERVE_BYTES + 2 * len(stored), key)

    def add_dataset(self, body: bytes) -> Dataset:
        return Datasets(self.store, self.owner).add(*self._table_alone(body))

    def read_rows(self, body: bytes) -> Table:
        return self._table_alone(body)[0]

    def _open(self, body: bytes) -> Envelope:
        return open_envelope(body, self.content_type, self.read_query, self.store.settings.limits)

    def _table_alone(self, body: bytes) -> tuple[Table, ReadOptions]:
        envelope = self._open(body)
        if others := sorted(envelope.fields.keys() - {"read"}):
            raise InputError(
                "invalid_spec",
                f"There is no field {others[0][:60]!r} here. This route takes `data` and `read`.",
            )
        options = parse_spec(envelope.fields).read
        return envelope.table(options, self.store.settings.limits), options

    def _problem(self, envelope: Envelope) -> Problem:
        fields = dict(envelope.fields)
        dataset_id = fields.pop("dataset_id", None)
        spec = parse_spec(fields)
        self._check_effort(spec)
        if dataset_id is None:
            table = envelope.table(spec.read, self.store.settings.limits)
        elif envelope.data is not None or not isinstance(dataset_id, str):
            raise InputError(
                "invalid_spec", "dataset_id: Give either a dataset's id or `data`, and not both."
            )
        else:
            table, options = Datasets(self.store, self.owner).table(dataset_id)
            if spec.read not in (options, ReadOptions()):
                raise InputError(
                    "invalid_spec",
                    "read: The dataset was read when it was uploaded. "
                    "Upload it again with these options.",
                )
            spec = spec.model_copy(update={"read": options})

        problem = prepare(table, spec)
        if problem.memory_bytes > self.store.settings.max_job_bytes:
            raise LimitError(
                "job_too_large",
                f"The job would need about {problem.memory_bytes / 1e6:,.0f} MB of a worker's "
                f"memory, and the limit is {self.store.settings.max_job_bytes / 1e6:,.0f} MB. Fit fewer "
                "rows, columns or chains, set preprocess.pca, or raise DPPM_MAX_JOB_BYTES.",
            )
        return problem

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
