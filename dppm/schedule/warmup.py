"""Compiling the kernels once, or loading them, before any job needs them."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from threadpoolctl import threadpool_limits

from dppm.clusters.candidates import rand_matrix
from dppm.clusters.neighbours import neighbour_graph
from dppm.clusters.views.communities import communities
from dppm.engine import chain
from dppm.engine.compile.cache import cache_folder
from dppm.engine.compile.decorators import is_cached, is_loaded
from dppm.engine.evidence import chib
from dppm.engine.evidence.integration import integrate_parameters
from dppm.engine.evidence.pinning import run_pinned, score_draws, score_table
from dppm.engine.graphs import move_nodes, sum_pairs
from dppm.engine.model import Priors, build_model, fixed
from dppm.engine.moves.sweeps import run_sweeps
from dppm.engine.moves.weighted import run_weighted
from dppm.engine.observations import Observations
from dppm.engine.reweighting import reweighted
from dppm.engine.sequence import chain as hidden
from dppm.engine.sequence.paths import draw_path
from dppm.engine.sequence.transitions import Habits

_ENTRIES = (
    run_sweeps,
    score_draws,
    score_table,
    run_pinned,
    integrate_parameters,
    run_weighted,
    draw_path,
    move_nodes,
    sum_pairs,
)


def ensure_compiled(announce: Callable[[str], None]) -> None:
    """Ready a worker. Its parallelism is across units, so BLAS is held to one thread."""
    threadpool_limits(1)
    load_kernels(announce)


def load_kernels(announce: Callable[[str], None]) -> None:
    if all(map(is_loaded, _ENTRIES)):
        return
    if all(map(is_cached, _ENTRIES)):
        _call_every_entry()
        return
    announce("Compiling the sampler. This happens once, and takes under a minute.")
    with _one_process_at_a_time():
        _call_every_entry()


@contextmanager
def _one_process_at_a_time() -> Iterator[None]:
    """The others wait, and then find the cache filled."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    with ExitStack() as stack:
        with suppress(OSError):  # To go without the lock only costs a second compilation.
            cache_folder().mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((cache_folder() / "lock").open("w")), fcntl.LOCK_EX)
        yield


def _call_every_entry() -> None:
    rng = np.random.default_rng(0)
    data = Observations.of_numbers(rng.normal(size=(2, 5)))
    model = build_model("VVV", Priors(np.eye(2), 4.0, fixed(1), fixed(1), fixed(1)), 5)
    state = chain.state_from_labels(model, data, np.zeros(5, np.int8), rng)
    reference = chib.choose_reference(model, data, state.draw, 1, rng)
    chib.score_pinned(model, data, reference.state, reference, np.array([0, 2, 5]), 1, rng)
    chib.log_joint_of_partition(model, data, state, 1, rng)
    communities(neighbour_graph(data.x.T), np.ones(1), rng)
    rand_matrix(np.eye(5, dtype=np.int16), np.ones(5))
    reweighted(model, data, np.ones(5), True, state.draw, 1, rng)
    recordings = hidden.Recordings(data, np.ones(5, bool), np.full(5, -1))
    position = hidden.Position(state, np.zeros(1, np.int64), Habits.neutral(1))
    hidden.sample(model, recordings, position, 1, rng)
