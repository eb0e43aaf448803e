"""Which models go on after a round of pilots, and where their chains start."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Ints
from dppm.engine.model import count_parameters
from dppm.prepare.problem import Candidate, Problem
from dppm.schedule import budget
from dppm.schedule.health import ranked, score, sound_chains
from dppm.schedule.units import Unit

# A model this far behind, beyond doubt, has less than a hundredth of the leader's probability.
MARGIN = 5.0
_MOST_CONTENDERS = 3
# A pilot starts from another model's partition and stops early. On real tables, a full run's gap
# differs from the pilot's by up to about this share.
_UNEXPLORED = 0.25

Field = dict[Candidate, list[Unit]]


class Standing(NamedTuple):
    """How far a model's evidence on the whole table is expected to trail the leader's."""

    gap: float
    error: float
    leader: Candidate
    beaten: bool


class _Forecast(NamedTuple):
    log_evidence: float  # on the whole table
    pilot_evidence: float  # these two are on the pilot's rows
    log_likelihood: float
    parameters: int
    k: int


def group(units: list[Unit]) -> Field:
    field: Field = {}
    for unit in sorted(units, key=lambda unit: (unit.task.round, unit.task.chain)):
        field.setdefault(unit.task.candidate, []).append(unit)
    return field


def labels_of(unit: Unit) -> Ints:
    assert unit.state is not None
    return unit.state.labels


def scouting_starts(scout: Candidate, shared: bool) -> tuple[int, ...]:
    """Which of `dispersed_labels`' kinds of start: many centres, and few on other scales. If they
    are `shared` among all the scouts, each kind is still tried."""
    if scout.structure == "EEE":
        return 1, 2
    return (0, 3) if not shared else (3,) if scout.structure == "VVI" else (0,)


def judging_starts(problem: Problem, field: Field, follower: Candidate, own: bool) -> list[Ints]:
    """The best partition so far, which may be of a mode that this model would miss, and then its
    `own` best or, if it has none, that of the best model with its kind of volume. A brief race has
    only the first."""
    peers = [units for each, units in field.items() if each.components == follower.components]
    best = ranked([ranked(units)[0] for units in peers])
    if not best:
        return []
    if (follower in field and not own) or budget.races_briefly(problem):
        return [labels_of(best[0])]
    kin = (
        ranked(field[follower])
        if own
        else [unit for unit in best if unit.task.candidate.structure[0] == follower.structure[0]]
    )
    return [labels_of(unit) for unit in (best[0], *kin[:1])][
        : 1 + bool(kin and kin[0] is not best[0])
    ]


def sound_labels(units: list[Unit]) -> list[Ints]:
    return [labels_of(unit) for unit in sound_chains(units)]


def standings(problem: Problem, field: Field) -> dict[Candidate, Standing]:
    """A model is judged by its best pilot, less that one's doubt."""
    growth = problem.n / next(iter(field.values()))[0].task.rows - 1
    best = {each: _forecast(problem, ranked(units)[0]) for each, units in field.items()}
    order = sorted(best, key=best.__getitem__, reverse=True)
    leader, bar = order[0], best[order[0]]
    contenders = list(dict.fromkeys(each.structure for each in order))[:_MOST_CONTENDERS]
    deviations = 1 if budget.races_briefly(problem) else 2

    def standing(candidate: Candidate) -> Standing:
        own = best[candidate]
        gap, parameters = bar.log_evidence - own.log_evidence, own.parameters + bar.parameters
        # Luck in the weights and means that both models have is the same for both, and cancels.
        apart = parameters - 2 * (min(own.k, bar.k) * (problem.d + 1) - 1)
        fit_variance = parameters / 20 + apart / 2
        fit_variance += 2 * abs(bar.log_likelihood - own.log_likelihood)
        noise = np.sqrt(2 + parameters / 20 + growth**2 * fit_variance)
        # Spare components flatter a forecast, so the leader has to be ahead already too.
        trails = gap > MARGIN + deviations * noise and own.pilot_evidence < bar.pilot_evidence
        beaten = trails or candidate.structure not in contenders
        error = np.hypot(noise, _UNEXPLORED * gap)
        return Standing(float(gap), float(error), leader, bool(beaten))

    return {candidate: standing(candidate) for candidate in field}


def _forecast(problem: Problem, pilot: Unit) -> _Forecast:
    """Each further row adds a model's mean log likelihood, and P parameters cost (P/2) log n.

    So a richer model that trails on a subsample only for want of rows is not written off.
    """
    task, estimate = pilot.task, pilot.estimates[0]
    ratio, fit = problem.n / task.rows, estimate.log_likelihood
    parameters = count_parameters(problem.model(task.candidate, task.rows), estimate.k)
    now = score(pilot)
    value = now + (ratio - 1) * fit - parameters / 2 * np.log(ratio)
    return _Forecast(value, now, fit, parameters, estimate.k)
