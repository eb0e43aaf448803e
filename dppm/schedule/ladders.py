"""The round that finds a recording's states: independent ladders, and the one they agree with."""

from dataclasses import dataclass, replace

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.clusters.choice import Choice, Level, Path
from dppm.clusters.partition import best_jaccards
from dppm.clusters.sample import Sample
from dppm.engine import cost
from dppm.engine.agreement import rand_indices
from dppm.engine.errors import NumericalError
from dppm.engine.model import count_covariance_parameters
from dppm.engine.partitions import MAX_CLUSTERS
from dppm.engine.sequence import search
from dppm.engine.sequence.chain import Recordings
from dppm.engine.sequence.criterion import Rung
from dppm.engine.sequence.drift import blur_of_slow_columns, drift_within
from dppm.engine.sequence.search import Ladder
from dppm.engine.sequence.transitions import count_steps
from dppm.engine.state import Model
from dppm.prepare.problem import Candidate, Problem
from dppm.prepare.serial import order_shows

# The components that a ladder opens with. One that finds nearly all of them needed opens again with
# twice as many, once.
_TOP, _SPARE, _ROWS_A_COMPONENT = 22, 4, 8
# An autocorrelation time that is beyond chance, even when many narrow states hide most of it.
_DRIFTING = 3.0
_NEGLIGIBLE = 1e-4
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
    crowded = ladder.done and ladder.best.states > unit.top - _SPARE / 2
    if crowded and unit.top < (higher := _top(problem, 2 * _TOP)):
        return replace(unit, ladder=None, top=higher, step=0)
    return replace(unit, ladder=ladder)


def choose(problem: Problem, units: list[Descent]) -> Choice | None:
    """None if the rows turn out to choose among their components with no memory."""
    kinds = [
        [unit.ladder for unit in units if unit.ladder and unit.discounts_slow == slow]
        for slow in (False, True)
    ]
    if not any(kinds):
        return None
    ladders = max(
        filter(None, kinds), key=lambda own: float(np.median([each.evidence for each in own]))
    )
    answers = [_answer(ladder) for ladder in ladders]
    best = _most_agreed(answers)
    lumped = next(own.best for own, rung in zip(ladders, answers, strict=True) if rung is best)
    if lumped is not best and best.drift.columns.max() < _DRIFTING:
        return None
    k, offered = problem.spec.k or best.states, [_by_states(ladder) for ladder in ladders]
    if not any(k in own for own in offered):
        return None

    rows, begins = problem.searched
    fitted, levels = problem.table.sound[rows], {}
    for states in sorted(set().union(*offered)):
        rungs = [own[states] for own in offered if states in own]
        rung = best if states == best.states else _most_agreed(rungs)
        # Another run would choose its own number of states, unless that is given.
        rivals = answers if rung is best and not problem.spec.k else rungs
        levels[states] = _level(rung, rivals, begins, fitted)
    votes = np.mean([_votes(ladder, max(levels)) for ladder in ladders], axis=0)
    ranking = sorted(levels, key=lambda own: (own != best.states, -votes[own]))
    kept = [own for own in levels if votes[own] > _NEGLIGIBLE]
    shares = {str(own): float(votes[own] / votes[kept].sum()) for own in kept}
    independent = len(problem.table.values) / float(np.mean(best.drift.columns))
    sample = Sample(rows[fitted], np.full(fitted.sum(), independent / fitted.sum()))
    return Choice(sample, levels, k, shares, ranking)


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


def _by_states(ladder: Ladder) -> dict[int, Rung]:
    """The last rung with each number of states, unless one was lumped on the way to the best."""
    passed = [*ladder.merged, *ladder.lumped[: ladder.chosen], _answer(ladder)]
    return {rung.states: rung for rung in passed}


def _answer(ladder: Ladder) -> Rung:
    """Components that all lump into one state are clusters all the same."""
    return ladder.lumped[0] if ladder.best.states == 1 else ladder.best


def _votes(ladder: Ladder, most: int) -> Floats:
    """For each number of states. Once states are lumped, the other rungs count only components."""
    if _answer(ladder) is not ladder.lumped[0]:
        return np.eye(most + 1)[ladder.best.states]
    states = [rung.states for rung in ladder.merged]
    return np.bincount(states, ladder.chances, most + 1).astype(float)


def _most_agreed(rungs: list[Rung]) -> Rung:
    return max(rungs, key=lambda rung: _agreement(rung, rungs))


def _agreement(rung: Rung, rungs: list[Rung]) -> float:
    """Paths are draws, so two ladders with the same states agree only as far as one does with
    itself. That much counts as 1."""
    indices = [
        rand_indices(rung.path, other.path)[1] / np.sqrt(max(rung.redrawn * other.redrawn, 0.25))
        for other in rungs
        if other is not rung
    ]
    return float(np.clip(indices, 0, 1).mean()) if indices else 0.0


def _level(rung: Rung, rungs: list[Rung], begins: Flags, fitted: Flags) -> Level:
    once = np.ones(len(rung.labels))
    overlaps = [best_jaccards(rung.path, other.path, once) for other in rungs if other is not rung]
    each = np.mean(overlaps, axis=0) if overlaps else np.zeros(rung.states)
    path = Path(
        rung.labels[fitted], rung.owners, count_steps(rung.labels, begins, len(rung.owners))
    )
    return Level(
        rung.path[fitted],
        _agreement(rung, rungs),
        np.minimum(each / max(rung.redrawn, 0.5), 1),
        path,
    )
