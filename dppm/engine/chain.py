"""Running one Markov chain, a stretch at a time."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.engine.draws import blank_draws, blank_parameters, head, join, take
from dppm.engine.errors import numerically_guarded, require_finite
from dppm.engine.model import max_k
from dppm.engine.moves.sweeps import run_sweeps
from dppm.engine.observations import Observations
from dppm.engine.starts import starting_cells
from dppm.engine.state import Draws, Model
from dppm.engine.workspace import cells_of, sheet_of, with_room, workspace

_SETTLING_SWEEPS, _BRIEF_SETTLING_SWEEPS = 15, 10


class State(NamedTuple):
    """Where a chain is. It covers the table's first len(labels) rows."""

    labels: Ints
    draw: Draws
    cells: Floats  # what fills the gaps, in the order of `Observations.gaps`

    @property
    def k(self) -> int:
        return int(self.draw.k[0])


class Trace(NamedTuple):
    """K and the log posterior at every sweep, and the parameters at some."""

    k: Ints  # sweep
    log_posterior: Floats  # sweep
    kept: Flags  # sweep
    draws: Draws


class Moves(NamedTuple):
    """What moves the labels in a sweep."""

    gibbs: bool
    split_merges: float


def sample(
    model: Model,
    data: Observations,
    state: State,
    keep: Flags,
    moves: Moves,
    rng: np.random.Generator,
) -> tuple[State, Trace]:
    """Run len(keep) sweeps. Where `keep` is set, save the parameters."""
    unchanging = None if moves.gibbs or moves.split_merges else state.k
    components, rows = workspace(model, data, state.labels, state.cells, unchanging)
    current = with_room(model, state.draw)
    ks, log_posterior = np.zeros(len(keep), np.int64), np.zeros(len(keep))
    saved, done = [], 0
    for _ in range(len(keep) + 1):  # each call has room for at least one sweep
        rest = keep[done:].astype(np.int64)
        wanted = int(np.count_nonzero(rest))
        draws = blank_draws(model, wanted, wanted * (current.k[0] + 1) + max_k(model))
        ran = run_sweeps(
            *(model, components, rows, current, moves.gibbs, float(moves.split_merges), rest),
            *(draws, ks[done:], log_posterior[done:], rng),
        )
        require_finite("The log posterior", log_posterior)
        saved.append(head(draws, int(np.count_nonzero(rest[:ran]))))
        done += ran
        if done == len(keep):
            break
    reached = State(rows.labels, head(current, 1), cells_of(rows))
    trace = Trace(ks.astype(np.int8), log_posterior, keep, join(saved))
    kept = (trace.draws.hyper, *trace.draws.parameters) if len(trace.draws.k) else ()
    require_finite(
        "The parameters", reached.draw.hyper, *reached.draw.parameters, reached.cells, *kept
    )
    return reached, trace


def extend(trace: Trace | None, more: Trace) -> Trace:
    if trace is None:
        return more
    return Trace(
        np.concatenate([trace.k, more.k]),
        np.concatenate([trace.log_posterior, more.log_posterior]),
        np.concatenate([trace.kept, more.kept]),
        join([trace.draws, more.draws]),
    )


def thinned(trace: Trace, every: int) -> Trace:
    """Keep only the parameters of every so many sweeps."""
    if every == 1:
        return trace
    kept = trace.kept & (np.arange(len(trace.kept)) % every == 0)
    which = np.flatnonzero(kept[trace.kept])
    return trace._replace(kept=kept, draws=take(trace.draws, which))


def completed(data: Observations, state: State) -> Observations:
    """The table with the state's cells in its numeric gaps."""
    return data._replace(x=sheet_of(data, state.cells).x)


@numerically_guarded
def state_from_labels(
    model: Model, data: Observations, labels: Ints, rng: np.random.Generator, brief: bool = False
) -> State:
    """A state with this partition of the first rows, and parameters that have settled to it."""
    names, packed = np.unique(labels, return_inverse=True)
    unseated = int(names[0] < 0)
    k, labels = len(names) - unseated, (packed - unseated).astype(np.int8)
    hyper = np.maximum(
        [model.kappa.floor, model.scale.floor],
        [0.1 * bool(model.kappa.shape), bool(model.scale.shape)],
    )
    draw = Draws(np.array([k]), hyper[None], blank_parameters(model, k, neutral=True))
    data = data.first(len(labels))
    start = State(labels, draw, starting_cells(data, labels, rng))
    sweeps = _BRIEF_SETTLING_SWEEPS if brief else _SETTLING_SWEEPS
    return sample(model, data, start, np.zeros(sweeps, bool), Moves(False, 0), rng)[0]
