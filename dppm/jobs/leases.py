"""A worker's side of the store. lua/common.lua explains steps, tickets and leases."""

from typing import Any, Literal, NamedTuple

from dppm.errors import DppmError
from dppm.jobs.broker import Broker, messages_of
from dppm.jobs.errors import problem_of
from dppm.jobs.store import Store

# Losses of one step in a row. A worker that is killed now and then never gets near it.
MAX_CRASHES = 5
# The second attempt has more time than the first.
MAX_OVERRUNS = 2

# How a worker process ended.
Ending = Literal["stopped", "crashed", "overran"]

_CRASHED = DppmError(
    "worker_crashed",
    f"The worker died {MAX_CRASHES} times at the same step of this job, most likely for lack of "
    "memory. Fit fewer rows, columns or structures, or give the workers more memory.",
)
_OVERRAN = DppmError(
    "step_overran",
    "A step of this job ran far beyond its estimate twice, and was stopped. Other structures or "
    "another seed may avoid it. Please report it, with the table if you can share it.",
)


class LeaseLostError(Exception):
    """The job has ended, or the step has passed to another worker."""


class NewRound(NamedTuple):
    plan: bytes
    batches: list[bytes]
    seconds: list[float]  # The estimate for each batch.
    stage: str
    progress: tuple[float, float]


class Lease:
    """One slice's hold on a job's steps, one step at a time.

    A write ends the current step. With `more` it also leases the next, if there is one.
    `step` is None once nothing is held.
    """

    def __init__(self, store: Store, broker: Broker, job_id: str, token: str, holder: str) -> None:
        self._store = store
        self._broker = broker
        self._ticket = {"job_id": job_id, "token": token, "holder": holder}
        self.job_id = job_id
        self.step: str | None = None
        self.processes = 1  # Live worker processes, on every machine.
        self.overruns = 0  # How often this step has been stopped for taking too long.
        self.encoding = False  # Whether a `TextJob` is stored in place of the problem.
        self._batches = 0

    def take(self) -> None:
        self._run("take")

    def renew(self) -> bool:
        """False if the lease is gone."""
        return not self._store.run("renew", **self._ticket).get("fenced")

    def delay(self, cause: str) -> None:
        """Show this in place of the job's stage, until the cause is "" or the next round opens."""
        if self._store.run("delay", cause=cause, **self._ticket).get("fenced"):
            raise LeaseLostError

    def read_problem(self) -> bytes:
        return _held(self._store.read(f"dppm:job:{self.job_id}:problem"))

    def read_batch(self) -> bytes:
        return _held(self._store.redis.hget(f"dppm:job:{self.job_id}:work", self.step))

    def read_round(self) -> list[bytes]:
        """The plan, then the finished batches in order."""
        number = str(self.step).removesuffix(".end")
        with self._store.redis.pipeline(transaction=False) as pipe:
            for part in ("plan", *range(1, self._batches + 1)):
                pipe.hget(f"dppm:job:{self.job_id}:work", f"{number}.{part}")
            return [_held(value) for value in pipe.execute()]

    def open_round(self, new: NewRound, spent: float, more: bool) -> None:
        start, end = new.progress
        self._run(
            "open_round",
            new.plan,
            *new.batches,
            seconds=new.seconds,
            stage=new.stage,
            progress_from=start,
            progress_per_second=(end - start) / (sum(new.seconds) or 1),
            spent=spent,
            more=more,
        )

    def checkpoint(
        self, batch: bytes, done: float, left: float | None, spent: float, more: bool
    ) -> None:
        """`done` and `left` are in the estimate's seconds; `left` is None for a finished batch."""
        self._run("checkpoint", batch, seconds_done=done, seconds_left=left, spent=spent, more=more)

    def replace_problem(self, problem: bytes, spent: float, more: bool) -> None:
        self._run("replace_problem", staged=self._store.stage(problem), spent=spent, more=more)

    def succeed(self, fit: bytes) -> None:
        self._run("succeed", staged=self._store.stage(fit))

    def fail(self, error: DppmError) -> None:
        self._run("fail", _document(error))

    def _run(self, operation: str, *payloads: bytes, **arguments: object) -> None:
        reply = self._store.run(operation, *payloads, step=self.step, **self._ticket, **arguments)
        self.step = reply.get("step")
        if reply.get("fenced"):
            raise LeaseLostError
        self.processes = reply.get("processes", 1)
        self.overruns = reply.get("overruns", 0)
        self.encoding = reply.get("encoding", False)
        self._batches = reply.get("batches", 0)
        self._broker.send(messages_of(reply))


def sweep(
    store: Store, broker: Broker, alive: list[str], ended: dict[str, Ending], thorough: bool
) -> dict[str, Any]:
    """Report a worker's processes, and put whatever is overdue back in the queue.

    A `thorough` sweep waits for no deadline to free the steps of the processes that have `ended`,
    and to repeat every message that may have gone with them.
    """
    limits = {"crashed": _limit(MAX_CRASHES, _CRASHED), "overran": _limit(MAX_OVERRUNS, _OVERRAN)}
    reply = store.run("sweep", alive=alive, ended=ended, thorough=thorough, limits=limits)
    broker.send(messages_of(reply))
    return reply


def _limit(most: int, error: DppmError) -> dict[str, object]:
    return {"most": most, "code": error.code, "document": _document(error).decode()}


def _document(error: DppmError) -> bytes:
    return problem_of(error).model_dump_json().encode()


def _held(value: bytes | None) -> bytes:
    if value is None:
        raise LeaseLostError
    return value
