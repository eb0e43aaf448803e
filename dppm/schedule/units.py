"""A unit of work: one chain of one model, taken through burn-in, sampling and its evidence."""

from dataclasses import dataclass, field, replace

import numpy as np

from dppm.arrays import Ints
from dppm.engine import chain
from dppm.engine.chain import Moves, State, Trace
from dppm.engine.errors import NumericalError
from dppm.engine.evidence import weighing
from dppm.engine.evidence.estimate import Estimate
from dppm.engine.evidence.weighing import Effort, Weighing
from dppm.engine.model import max_k
from dppm.engine.starts import dispersed_labels, gather_strays
from dppm.prepare.problem import Candidate, Problem
from dppm.schedule import budget, weighting
from dppm.schedule.weighting import Carried
from dppm.structures import STRUCTURES

# Burn-in is taken this many sweeps at a time, and a subsample gets at least so many.
_STRETCH = 12
_PILOT_DRAWS = 6
# A unit that is expected to take less is done in one step, since each has a cost of its own.
_ONE_STEP_SECONDS = 0.02


@dataclass(frozen=True)
class Task:
    candidate: Candidate
    chain: int
    round: int
    rows: int  # the table's first so many
    burn_in: int
    max_burn_in: int  # burn-in goes on up to here while the components are still multiplying
    sweeps: int  # kept
    estimates: int
    laplace: bool = False
    pilot: bool = False
    weighted: bool = False  # its draws are to be carried over to the weighted rows


@dataclass(frozen=True)
class Unit:
    task: Task
    cost: float
    start: Ints | None = None  # labels of the first rows; None for a dispersed start
    state: State | None = None
    burnt: int = 0  # on the rows that `state` covers
    rising: bool = False
    split_merges: float = 0.0
    trace: Trace | None = None
    weighing: Weighing | None = None
    estimates: list[Estimate] = field(default_factory=list)
    carried: Carried | None = None
    step: int = 0
    failed: bool = False  # its numbers broke down

    @property
    def sampled(self) -> int:
        return 0 if self.trace is None else len(self.trace.k)

    @property
    def done(self) -> bool:
        weighed = len(self.estimates) == self.task.estimates
        carried = not self.task.weighted or (self.carried is not None and not self.carried.left)
        return self.failed or (self.sampled == self.task.sweeps and weighed and carried)

    @property
    def fraction(self) -> float:
        task, seated = (
            self.task,
            self.state is not None and len(self.state.labels) == self.task.rows,
        )
        swept = (
            seated * (min(self.burnt, task.burn_in) + self.sampled) / (task.burn_in + task.sweeps)
        )
        return 1.0 if self.failed else 0.7 * swept + 0.3 * len(self.estimates) / task.estimates


def traces_of(units: list[Unit]) -> list[Trace]:
    return [unit.trace for unit in units if unit.trace is not None]


def advance(problem: Problem, unit: Unit) -> Unit:
    """One short step. Its random stream depends only on which step of which unit it is."""
    task = unit.task
    structure, components = task.candidate
    stream = (list(STRUCTURES).index(structure), components or 0, task.chain, task.round, unit.step)
    rng = np.random.default_rng(np.random.SeedSequence(problem.spec.sampler.seed, spawn_key=stream))
    try:
        unit = _step(problem, replace(unit, step=unit.step + 1), rng)
        while unit.cost < _ONE_STEP_SECONDS and not (task.weighted or unit.done):
            unit = _step(problem, unit, rng)
        return unit
    except NumericalError:
        return Unit(task, unit.cost, failed=True)


def _step(problem: Problem, unit: Unit, rng: np.random.Generator) -> Unit:
    task, state = unit.task, unit.state
    if state is None:
        return _begin(problem, unit, rng)
    whole = len(state.labels) == task.rows
    least, most = (task.burn_in, task.max_burn_in) if whole else (_STRETCH, 5 * _STRETCH)
    if unit.burnt < least or (unit.rising and unit.burnt < most):
        return _burn_in(problem, unit, state, (least if unit.burnt < least else most), rng)
    if not whole:
        return _add_rows(problem, unit, state, rng)
    if unit.sampled < task.sweeps:
        return _sample(problem, unit, state, rng)
    if len(unit.estimates) == task.estimates and unit.trace is not None:
        carried = weighting.carry(problem, task.candidate, unit.trace, unit.carried, rng)
        return replace(unit, carried=carried)
    unit = _weigh(problem, unit, rng)
    if task.pilot and unit.done and unit.trace is not None:
        # From here on its draws only sketch a dropped model, so few are worth storing.
        return replace(unit, trace=chain.thinned(unit.trace, max(task.sweeps // _PILOT_DRAWS, 1)))
    return unit


def _begin(problem: Problem, unit: Unit, rng: np.random.Generator) -> Unit:
    """From the given labels, or from k-means on the first subsample."""
    rows = budget.row_levels(problem)[0] if unit.start is None else len(unit.start)
    model, data = problem.model(unit.task.candidate, rows), problem.first(rows)
    start = unit.start
    if start is None:
        start = dispersed_labels(data, unit.task.chain, max_k(model), rng)
    state = chain.state_from_labels(model, data, start, rng, budget.is_brief(problem))
    return replace(unit, start=None, state=state)


def _add_rows(problem: Problem, unit: Unit, state: State, rng: np.random.Generator) -> Unit:
    rows = next(level for level in budget.row_levels(problem) if level > len(state.labels))
    model, data = problem.model(unit.task.candidate, rows), problem.first(rows)
    padded = np.append(state.labels, np.full(rows - len(state.labels), -1, np.int8))
    state = chain.sample(
        model, data, state._replace(labels=padded), np.zeros(2, bool), Moves(True, 0), rng
    )[0]
    if problem.d <= 50:
        labels = gather_strays(chain.completed(data, state), state.labels, max_k(model))
        if (labels != state.labels).any():
            state = chain.state_from_labels(model, data, labels, rng, budget.is_brief(problem))
    return replace(unit, state=state, burnt=0, rising=False)


def _burn_in(
    problem: Problem, unit: Unit, state: State, until: int, rng: np.random.Generator
) -> Unit:
    candidate, rows = unit.task.candidate, len(state.labels)
    seconds = budget.sweep_seconds(problem, candidate, rows, state.k, searching=True)
    sweeps = min(until - unit.burnt, budget.steps_within(seconds), max(_STRETCH, unit.burnt // 2))
    moves = Moves(True, budget.split_merges(problem, candidate, rows, state.k, searching=True))
    model, data = problem.model(candidate, rows), problem.first(rows)
    reached = chain.sample(model, data, state, np.zeros(sweeps, bool), moves, rng)[0]
    return replace(unit, state=reached, burnt=unit.burnt + sweeps, rising=reached.k > state.k)


def _sample(problem: Problem, unit: Unit, state: State, rng: np.random.Generator) -> Unit:
    task = unit.task
    # Fixed from the first kept sweep on: a number of moves that followed K would bias the chain.
    attempts = unit.split_merges or budget.split_merges(
        problem, task.candidate, task.rows, state.k, searching=False
    )
    seconds = budget.sweep_seconds(problem, task.candidate, task.rows, state.k)
    sweeps = min(task.sweeps - unit.sampled, budget.steps_within(seconds))
    most = budget.kept_draws(problem, state.k, task.sweeps) * (4 if task.laplace else 1)
    thin = 1 << ((task.sweeps - 1) // most).bit_length()
    keep = np.arange(unit.sampled, unit.sampled + sweeps) % thin == 0
    model, data = problem.model(task.candidate, task.rows), problem.first(task.rows)
    state, more = chain.sample(model, data, state, keep, Moves(True, attempts), rng)
    trace = chain.thinned(chain.extend(unit.trace, more), thin)
    return replace(unit, state=state, trace=trace, split_merges=attempts, rising=False)


def _weigh(problem: Problem, unit: Unit, rng: np.random.Generator) -> Unit:
    task = unit.task
    model, data = problem.model(task.candidate, task.rows), problem.first(task.rows)
    rough = task.pilot and budget.races_briefly(problem)
    effort = Effort(task.sweeps, budget.STEP_SECONDS, rough)
    if unit.weighing is not None:
        progress = weighing.advance(model, data, unit.weighing, effort, rng)
    else:
        assert unit.trace is not None
        stretch = weighing.stretch_of(unit.trace, len(unit.estimates), task.estimates)
        if task.laplace:
            estimate = weighing.by_laplace(model, data, stretch, effort, rng)
            return replace(unit, estimates=[*unit.estimates, estimate])
        progress = weighing.begin(model, data, stretch, effort, rng)
    if progress.done:
        return replace(unit, weighing=None, estimates=[*unit.estimates, progress.estimate])
    return replace(unit, weighing=progress)
