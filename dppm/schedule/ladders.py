"""The round that finds a recording's states: independent ladders of hidden Markov models."""

from dataclasses import dataclass, replace

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.engine import cost
from dppm.engine.errors import NumericalError
from dppm.engine.model import count_covariance_parameters
from dppm.engine.partitions import MAX_CLUSTERS
from dppm.engine.sequence import search
from dppm.engine.sequence.chain import Recordings
from dppm.engine.sequence.drift import blur_of_slow_columns, drift_within
from dppm.engine.sequence.search import Ladder
from dppm.engine.state import Model
from dppm.prepare.problem import Candidate, Problem
from dppm.prepare.serial import order_shows

# The components that a ladder opens with. One that finds nearly all of them needed opens again with
# twice as many, once.
_TOP, _SPARE, _ROWS_A_COMPONENT = 22, 4, 8
# An autocorrelation time that is beyond chance, even when many narrow states hide most of it.
_DRIFTING = 3.0
_STREAM = 1 << 16  # apart from those of the structures' chains


@dataclass(frozen=True)
class Descent:
    """A unit of work: one ladder."""

    structure: str
    chain: int
    top: int
    discounts_slow: bool  # whether it blurs the columns that drift more than the others
    cost: float
    ladder: Ladder | None = None
    step: int = 0
    abandoned: bool = False  # its numbers broke down, or it had nothing to discount

    @property
    def done(self) -> bool:
        return self.abandoned or (self.ladder is not None and self.ladder.done)

    @property
    def fraction(self) -> float:
        return 1.0 if self.done else min(self.step / (self.top + 3), 0.95)


def begin(problem: Problem, structure: str, components: Ints) -> list[Descent]:
    """None if the order says nothing. `components` are the fitted rows', taken as independent."""
    table, order = problem.table, problem.table.order
    if order is None:
        return []
    rows, begins = problem.searched
    labels = np.full(len(table.values), -1, np.int8)
    labels[table.fitted_rows] = components
    data = problem.searched_data
    if not order_shows(data.x.T, np.column_stack([data.codes.T, labels[rows]]), begins):
        return []
    top = _top(problem, _TOP)
    load = problem.workload(len(rows))
    sweep = cost.sweep_seconds(_model(problem, structure), load, top // 2) + 2e-7 * len(rows)
    seconds = 2 * search.RUNG_SWEEPS * (top + 4) * (sweep + 3e-4)
    kinds = [False] * max(problem.chains, 2) + [True] * (2 if problem.d else 0)
    return [Descent(structure, chain, top, slow, seconds) for chain, slow in enumerate(kinds)]


def advance(problem: Problem, unit: Descent) -> Descent:
    """One rung. Its random stream depends only on which step of which ladder it is."""
    stream = _STREAM, unit.chain, unit.top, unit.step
    rng = np.random.default_rng(np.random.SeedSequence(problem.spec.sampler.seed, spawn_key=stream))
    unit, recordings = replace(unit, step=unit.step + 1), _recordings(problem)
    try:
        if unit.ladder is None:
            return _open(problem, unit, recordings, rng)
        ladder = search.descend(_model(problem, unit.structure), recordings, unit.ladder, rng)
    except NumericalError:
        return replace(unit, ladder=None, abandoned=True)
    if ladder.done and crowded(ladder, unit.top) and unit.top < (higher := _top(problem, 2 * _TOP)):
        return replace(unit, ladder=None, top=higher, step=0)
    return replace(unit, ladder=ladder)


def crowded(ladder: Ladder, top: int = 2 * _TOP) -> bool:
    """Whether it found nearly all of so many states needed."""
    return ladder.best.states > top - _SPARE / 2


def finished(units: list[Descent]) -> list[Ladder]:
    """None if the rows turn out to choose among their components with no memory."""
    ladders = [unit.ladder for unit in units if unit.ladder]
    memoryless = [
        own.best.states == 1 < own.lumped[0].states
        and own.lumped[0].drift.columns.max() < _DRIFTING
        for own in ladders
    ]
    return [] if 2 * sum(memoryless) > len(ladders) else ladders


def _open(
    problem: Problem, unit: Descent, recordings: Recordings, rng: np.random.Generator
) -> Descent:
    """The structure was chosen for independent rows. If they drift, a frugal one would make states
    too cheap, so the ladder takes the freest that the job has."""
    slow: Floats = np.zeros(problem.d)
    structure = unit.structure
    ladder = search.open_ladder(_model(problem, structure), recordings, unit.top, slow, rng)
    times = drift_within(recordings.data, ladder.labels, ladder.blur).columns
    if times.max() > _DRIFTING:
        structure = max(
            problem.structures,
            key=lambda name: count_covariance_parameters(_model(problem, name), unit.top),
        )
    if unit.discounts_slow:
        if times.max() < _DRIFTING * max(times.min(), _DRIFTING):
            return replace(unit, abandoned=True)
        slow = blur_of_slow_columns(recordings.data, ladder.labels)
        ladder = search.open_ladder(_model(problem, structure), recordings, unit.top, slow, rng)
    return replace(unit, structure=structure, ladder=ladder)


def _top(problem: Problem, wanted: int) -> int:
    affordable = min(wanted, problem.n // _ROWS_A_COMPONENT)
    # Each known class may open one more component, and may claim several.
    classes = len(problem.table.known.names) if problem.table.known else 0
    return min(max(affordable, (problem.spec.k or 0) + classes + _SPARE), MAX_CLUSTERS - classes)


def _model(problem: Problem, structure: str) -> Model:
    """A finite mixture's, since a component may be empty."""
    return problem.model(Candidate(structure, MAX_CLUSTERS), MAX_CLUSTERS)


def _recordings(problem: Problem) -> Recordings:
    rows, begins = problem.searched
    known = problem.table.known
    pinned = np.where(problem.table.sound[rows], known.codes[rows] if known else -1, -1)
    return Recordings(problem.searched_data, begins, pinned)
