"""Driving the pipeline in this process, on a pool of threads."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from functools import partial
from typing import Any, TypeVar, Unpack

from threadpoolctl import threadpool_limits

from dppm.cores import available_cores
from dppm.errors import InputError
from dppm.fitted import Fit
from dppm.fitted.like import as_model
from dppm.prepare.problem import Problem
from dppm.schedule import rounds
from dppm.schedule.texts import TextJob, encode_here, pose
from dppm.schedule.warmup import load_kernels_for
from dppm.schemas.keywords import SpecKeywords, with_spec_keywords
from dppm.schemas.spec import parse_spec
from dppm.tables import as_table
from dppm.text.folders import Named

Progress = Callable[[float, str], None]

_REPORT_SECONDS = 0.1
# After an interrupt or an error, a step that takes longer than this to end is left behind.
_STOPPING_SECONDS = 2

T = TypeVar("T")


@with_spec_keywords
def fit(
    data: Any,
    *,
    like: Any = None,
    progress: Progress | None = None,
    threads: int | None = None,
    text_model: Named = None,
    **spec: Unpack[SpecKeywords],
) -> Fit:
    """Cluster a table: an array, a DataFrame, rows, records, {column: values} or a file's path.

    The keywords are the fields of the spec, such as `columns` and `structures`. `like` is an
    earlier Fit, model or model file, whose clusters keep their numbers. `progress` is called now
    and then with the share done and the stage's name. The number of `threads` does not change the
    result. `text_model` is the encoder for `text`: a name on the Hugging Face hub, a folder, or
    "words". Its default is the setting DPPM_TEXT_MODEL.
    """
    if threads is not None and threads < 1:
        raise InputError("invalid_threads", "`threads` must be 1 or more, or None for every core.")
    parsed, model = parse_spec(spec), None if like is None else as_model(like)
    with threadpool_limits(1):
        problem, done = pose(as_table(data, parsed.read), parsed, model), 0.0
        report = progress or (lambda *_: None)
        if isinstance(problem, TextJob):
            done = problem.encoding_share
            problem = encode_here(problem, text_model, threads, report)
        elif text_model is not None:
            raise InputError(
                "invalid_spec", "`text_model` needs a column of text to read. Name one in `text`."
            )
        announce = logging.getLogger("dppm").warning
        load_kernels_for(problem, partial(progress, done) if progress else announce)
        return run(
            problem,
            threads or available_cores(),
            lambda share, stage: report(1 - (1 - done) * (1 - share) if done else share, stage),
        )


def run(problem: Problem, threads: int, progress: Progress) -> Fit:
    step: rounds.Round | Fit = rounds.begin(problem)
    while isinstance(step, rounds.Round):
        step = _run_round(problem, step, threads, progress)
    progress(1.0, "Done")
    return step


def _run_round(
    problem: Problem, current: rounds.Round, threads: int, progress: Progress
) -> rounds.Round | Fit:
    units, stopping = list(current.units), threading.Event()
    unclaimed = deque(range(len(units)))

    def work() -> None:
        while (index := _take(unclaimed)) is not None:
            while not (units[index].done or stopping.is_set()):
                units[index] = rounds.advance(problem, units[index])

    def await_all(pending: set[Future[Any]]) -> None:
        start, end = current.progress
        while pending:
            share = sum(u.cost * u.fraction for u in units) / sum(u.cost for u in units)
            progress(start + (end - start) * share, current.stage)
            ended, pending = wait(pending, _REPORT_SECONDS, FIRST_EXCEPTION)
            for future in ended:
                future.result()

    started: set[Future[Any]] = set()
    try:
        started.update(_in_thread(work) for _ in range(min(threads, len(units))))
        await_all(started)
        started.add(outcome := _in_thread(lambda: rounds.conclude(problem, current.plan, units)))
        await_all({outcome})
        return outcome.result()
    finally:
        stopping.set()
        wait(started, _STOPPING_SECONDS)


def _take(indices: deque[int]) -> int | None:
    try:
        return indices.popleft()
    except IndexError:
        return None


def _in_thread(work: Callable[[], T]) -> Future[T]:
    """A kernel cannot be interrupted. So the caller's thread runs none, which leaves it free for
    Ctrl-C, and these threads are daemons: Python would wait for an executor's when it exits."""
    future: Future[T] = Future()

    def settle() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=settle, name="dppm", daemon=True).start()
    return future
