"""One slice of a job: about a second of its steps, each ending in a fenced write."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from redis import RedisError

from dppm.errors import DppmError
from dppm.fitted import Fit
from dppm.jobs.cache import DecodedCache
from dppm.jobs.leases import Lease, LeaseLostError, NewRound
from dppm.logs import log
from dppm.prepare.problem import Problem
from dppm.schedule import rounds
from dppm.schedule.texts import TextJob
from dppm.schedule.warmup import load_kernels_for
from dppm.storage import codec
from dppm_worker import encoding
from dppm_worker.batching import batch_slices, is_worth_sharing
from dppm_worker.watchdog import Watchdog, step_estimate

# A new job waits about this long for a busy worker.
_SLICE_SECONDS = 1.0


@dataclass(frozen=True)
class Batch:
    units: list[rounds.Work]

    @property
    def seconds_left(self) -> float:
        return sum(_seconds_left(self.units))


class Slice:
    def __init__(
        self,
        lease: Lease,
        problems: DecodedCache[Problem],
        texts: DecodedCache[TextJob],
        watchdog: Watchdog,
        stopping: Callable[[], bool],
    ) -> None:
        self._lease = lease
        self._problems = problems
        self._texts = texts
        self._watchdog = watchdog
        self._stopping = stopping
        self._started = self._last_write = time.monotonic()
        self._engine_seconds = 0.0

    def run(self) -> None:
        """Work until the time is up or the job has nothing to hand out."""
        try:
            while self._lease.step is not None:
                (self._encode if self._lease.encoding else self._step)(self._lease.step)
            log("slice_ended", logging.DEBUG, engine_seconds=self._engine_seconds)
        except (RedisError, LeaseLostError):
            raise
        except Exception as error:
            reason = _reason(error)
            log("job_failed", logging.ERROR, error, code=reason.code)
            self._lease.fail(reason)
            self._problems.discard(self._lease.job_id)

    def _encode(self, step: str) -> None:
        lease = self._lease
        job = self._texts.get(lease.job_id, lease.read_problem)
        if step != "begin" and not step.endswith(".end"):
            stored = lease.read_batch()
            with self._in_engine(_SLICE_SECONDS):
                part = encoding.advance(job, stored)
            more = self._has_time(part.seconds)
            lease.checkpoint(codec.dumps(part), part.seconds, None, self._spent(), more)
            return
        finished = None if step == "begin" else lease.read_round()
        with self._in_engine(job.cost / 10):
            outcome = encoding.conclude(job, *finished) if finished else encoding.begin(job)
        if isinstance(outcome, NewRound):
            lease.open_round(outcome, self._spent(), self._has_time())
        else:
            self._texts.discard(lease.job_id)
            lease.replace_problem(codec.dumps(outcome), self._spent(), self._has_time())

    def _step(self, step: str) -> None:
        problem = self._problems.get(self._lease.job_id, self._lease.read_problem)
        if load_kernels_for(problem, self._lease.delay):
            self._lease.delay("")
        if step == "begin":
            log("job_started")
            with self._in_engine(step_estimate(problem)):
                outcome: rounds.Round | Fit = rounds.begin(problem)
        elif step.endswith(".end"):
            outcome = self._conclude(problem, *self._read_round())
        else:
            self._work_on(problem, codec.loads(Batch, self._lease.read_batch()))
            return
        # A short round is run here and now: to redo it after a crash costs less than to store it.
        while isinstance(outcome, rounds.Round) and self._is_short(outcome):
            if not self._advance(problem, outcome.units):
                break
            outcome = self._conclude(problem, outcome.plan, outcome.units)
        if isinstance(outcome, Fit):
            # Storing a large fit takes memory, which the problem no longer needs.
            self._problems.discard(self._lease.job_id)
            del problem
            self._lease.succeed(codec.dumps(outcome))
            log("job_succeeded")
        else:
            self._open(outcome)

    def _is_short(self, opened: rounds.Round) -> bool:
        costs = _seconds_left(opened.units)
        return self._has_time(sum(costs)) and not is_worth_sharing(costs, self._lease.processes)

    def _advance(self, problem: Problem, units: list[rounds.Work]) -> bool:
        """Takes the units on, in place. True if all are done with time to spare."""
        more, estimate = True, step_estimate(problem)
        for position in range(len(units)):
            while more and not units[position].done:
                began = time.monotonic()
                with self._in_engine(estimate):
                    units[position] = rounds.advance(problem, units[position])
                more = self._has_time(for_seconds=time.monotonic() - began)
        return more

    def _work_on(self, problem: Problem, batch: Batch) -> None:
        before = batch.seconds_left
        more = self._advance(problem, batch.units)
        after = batch.seconds_left
        left = None if all(unit.done for unit in batch.units) else after
        self._lease.checkpoint(codec.dumps(batch), before - after, left, self._spent(), more)

    def _read_round(self) -> tuple[rounds.Plan, list[rounds.Work]]:
        plan, *batches = self._lease.read_round()
        units = [unit for batch in batches for unit in codec.loads(Batch, batch).units]
        return codec.loads(rounds.Plan, plan), units

    def _conclude(
        self, problem: Problem, plan: rounds.Plan, units: list[rounds.Work]
    ) -> rounds.Round | Fit:
        # Summing up the chains' draws takes a fraction of the time that making them did.
        with self._in_engine(step_estimate(problem) + problem.cost / 10):
            return rounds.conclude(problem, plan, units)

    def _open(self, opened: rounds.Round) -> None:
        parts = batch_slices(_seconds_left(opened.units), self._lease.processes)
        batches = [Batch(opened.units[part]) for part in parts]
        new = NewRound(
            plan=codec.dumps(opened.plan),
            batches=[codec.dumps(batch) for batch in batches],
            seconds=[batch.seconds_left for batch in batches],
            stage=opened.stage,
            progress=opened.progress,
        )
        self._lease.open_round(new, self._spent(), self._has_time())

    @contextmanager
    def _in_engine(self, estimate: float) -> Iterator[None]:
        began = time.monotonic()
        with self._watchdog.watching(estimate, self._lease.overruns):
            yield
        self._engine_seconds += time.monotonic() - began

    def _has_time(self, for_seconds: float = 0) -> bool:
        elapsed = time.monotonic() - self._started
        return elapsed + for_seconds < _SLICE_SECONDS and not self._stopping()

    def _spent(self) -> float:
        previous, self._last_write = self._last_write, time.monotonic()
        return self._last_write - previous


def _seconds_left(units: list[rounds.Work]) -> list[float]:
    return [0 if unit.done else unit.cost * (1 - unit.fraction) for unit in units]


def _reason(error: Exception) -> DppmError:
    if isinstance(error, DppmError):
        return error
    if isinstance(error, MemoryError):
        return DppmError(
            "out_of_memory",
            "The worker ran out of memory. Fit fewer rows, columns or structures, "
            "or give the workers more memory.",
        )
    return DppmError(
        "internal_error",
        f"The fit stopped on a fault in dppm ({type(error).__name__}). Other structures or another "
        "seed may avoid it. Please report it, with the worker's log lines for this job's id.",
    )
