"""Running one Markov chain, a stretch at a time."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.engine.draws import blank_record, join, take
from dppm.engine.kernels.sweeps import run_sweeps
from dppm.engine.model import max_size
from dppm.engine.state import Model, Parts, Record, blank_clusters, blank_rows


class State(NamedTuple):
    """Where a chain is. It covers the table's first len(labels) rows."""

    labels: Ints
    draw: Record

    @property
    def size(self) -> int:
        return int(self.draw.size[0])


class Trace(NamedTuple):
    """K and the log posterior at every sweep, and the parameters at some."""

    size: Ints
    log_posterior: Floats
    kept: Flags
    record: Record


class Moves(NamedTuple):
    """What moves the labels in a sweep."""

    gibbs: bool
    split_merges: float


def read_only(x: Floats) -> Floats:
    """Stored tables are read-only, and the kernels are compiled for that type alone."""
    view = np.ascontiguousarray(x, np.float64).view()
    view.flags.writeable = False
    return view


def with_room(model: Model, draw: Record) -> Record:
    """A writable copy of one draw, with slots for as many clusters as there can be."""
    roomy = blank_record(model, 1, max_size(model))
    roomy.size[:], roomy.hyper[:] = draw.size, draw.hyper
    for target, source in zip(roomy.parts, draw.parts, strict=True):
        target[: len(source)] = source
    return roomy


def sample(
    model: Model, x: Floats, state: State, keep: Flags, moves: Moves, rng: np.random.Generator
) -> tuple[State, Trace]:
    """Run len(keep) sweeps on the d × n table `x`, saving the parameters where `keep` is set."""
    clusters, rows = blank_clusters(model), blank_rows(model, read_only(x), state.labels)
    current = with_room(model, state.draw)
    sizes, log_posterior = np.zeros(len(keep), np.int64), np.zeros(len(keep))
    records, done = [blank_record(model, 0, 0)], 0
    while done < len(keep):
        rest = keep[done:].astype(np.int64)
        room = rest.sum() * (current.size[0] + 1) + max_size(model)
        record = blank_record(model, rest.sum(), room)
        ran = run_sweeps(
            *(model, clusters, rows, current, moves.gibbs, float(moves.split_merges)),
            *(rest, record, sizes[done:], log_posterior[done:], rng),
        )
        records.append(take(record, np.arange(rest[:ran].sum())))
        done += ran
    reached = State(rows.labels, take(current, np.arange(1)))
    return reached, Trace(sizes.astype(np.int8), log_posterior, keep, join(records))


def extend(trace: Trace | None, more: Trace) -> Trace:
    if trace is None:
        return more
    series = (np.concatenate(pair) for pair in zip(trace[:3], more[:3], strict=True))
    return Trace._make((*series, join([trace.record, more.record])))


def thinned(trace: Trace, every: int) -> Trace:
    """Keep only the parameters of every so many sweeps."""
    kept = trace.kept & (np.arange(len(trace.kept)) % every == 0)
    return trace._replace(kept=kept, record=take(trace.record, np.flatnonzero(kept[trace.kept])))


def state_from_labels(model: Model, x: Floats, labels: Ints, rng: np.random.Generator) -> State:
    """A state with this partition, and parameters that have settled to it."""
    names, packed = np.unique(labels, return_inverse=True)
    unseated = int(names[0] < 0)
    size = len(names) - unseated
    blank = blank_clusters(model)
    hyper = np.maximum(blank.hyper, [0.1 * bool(model.kappa.shape), bool(model.scale.shape)])
    draw = Record(np.array([size]), hyper[None], Parts(*(part[:size] for part in blank.parts)))
    start = State((packed - unseated).astype(np.int8), draw)
    return sample(model, x, start, np.zeros(15, bool), Moves(False, 0), rng)[0]
