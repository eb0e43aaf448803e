"""Compiling the kernels once, or loading them, before a job needs them.

`python -m dppm.schedule.warmup` compiles them all, for an image.
"""

from collections.abc import Callable
from functools import partial

from threadpoolctl import threadpool_limits

from dppm.engine.compile.loading import load
from dppm.engine.evidence.integration import integrate_parameters
from dppm.engine.evidence.pinning import run_pinned, score_draws, score_table
from dppm.engine.graphs import move_nodes, sum_pairs
from dppm.engine.moves.sweeps import run_sweeps
from dppm.engine.moves.weighted import run_weighted
from dppm.engine.sequence.paths import draw_path
from dppm.prepare.problem import Problem

Announce = Callable[[str], None]

COMPILING = "Compiling the sampler. This happens once, and takes some seconds."

# What every job calls. The smallest come last, so that the compilers finish together.
_PLAIN = (
    run_sweeps,
    run_pinned,
    integrate_parameters,
    score_draws,
    score_table,
    move_nodes,
    sum_pairs,
)


def ensure_compiled(announce: Announce) -> None:
    """Ready a worker for plain jobs. Its parallelism is across units, so BLAS gets one thread."""
    threadpool_limits(1)
    load(_PLAIN, partial(announce, COMPILING))


def load_kernels_for(problem: Problem, announce: Announce) -> bool:
    """True if it had to wait for a compiler."""
    weighted = [run_weighted] if problem.table.needs_reweighting else []
    ordered = [] if problem.table.order is None else [draw_path]
    return load([*weighted, *ordered, *_PLAIN], partial(announce, COMPILING))


def load_kernels(announce: Announce) -> None:
    """Those of every kind of job."""
    load([run_weighted, draw_path, *_PLAIN], partial(announce, COMPILING))


if __name__ == "__main__":
    load_kernels(print)
