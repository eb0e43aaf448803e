"""One value of the evidence for each model, from all its chains' estimates."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Ints
from dppm.engine import diagnostics
from dppm.engine.evidence.estimate import winsorised
from dppm.prepare.problem import Candidate, Problem
from dppm.schedule import budget, weighting
from dppm.schedule.health import unstuck
from dppm.schedule.units import Unit, traces_of

# Brief chains fall short together, which their spread cannot show. On 37 real tables, this factor
# made their errors cover a long run's evidence as often as another long run's errors do.
_BRIEF_ERROR = 2.0


class Evidence(NamedTuple):
    value: float
    error: float


def evidence_of(problem: Problem, field: dict[Candidate, list[Unit]]) -> dict[Candidate, Evidence]:
    found: dict[Candidate, Evidence] = {}
    for candidate in sorted(field):
        structure, components = candidate
        own, smaller = _pooled(field[candidate]), Candidate(structure, (components or 0) - 1)
        if components is None:
            own = Evidence(_pooled(unstuck(problem, field[candidate])).value, own.error)
        elif smaller in found:
            step = _step_up(problem, field[smaller], field[candidate])
            # With a component to spare, a direct estimate is worse than its spread suggests.
            if step.error < 2 * own.error:
                below = found[smaller]
                own = Evidence(below.value + step.value, float(np.hypot(below.error, step.error)))
        found[candidate] = own
    return {each: _with_gain(own, unstuck(problem, field[each])) for each, own in found.items()}


def stated(problem: Problem, own: Evidence) -> Evidence:
    """As it is reported. Whether chains run on goes by their spread alone."""
    return Evidence(own.value, _BRIEF_ERROR * own.error) if budget.is_brief(problem) else own


def _with_gain(own: Evidence, units: list[Unit]) -> Evidence:
    """From the stand-in's evidence to that of all the counted rows."""
    gains = [weighting.gain(unit.carried) for unit in units if unit.carried] or [0.0]
    error = np.std(gains) / np.sqrt(max(len(gains) - 1, 1))
    return Evidence(own.value + float(np.mean(gains)), float(np.hypot(own.error, error)))


def _sizes(units: list[Unit]) -> Ints:
    return np.array([trace.k for trace in traces_of(units)])


def _pooled(units: list[Unit]) -> Evidence:
    sizes = _sizes(units).ravel()
    estimates = np.array([unit.estimates for unit in units])
    _, _, size, log_share, _, shortfall = estimates.transpose(2, 0, 1)
    own = np.array([[each.value for each in unit.estimates] for unit in units])
    # All the chains together know each K's share better than one stretch does.
    pooled = winsorised(own + log_share - np.log(np.bincount(sizes)[size.astype(int)] / len(sizes)))
    # Estimates from one chain share its luck, so the chains' own means get a say too.
    errors = [
        group.std(ddof=1) / np.sqrt(group.size)
        for values in (pooled, winsorised(own))
        for group in (values, values.mean(axis=1))
        if group.size > 1
    ]
    # What short annealing fell short by is itself known only roughly.
    error = np.hypot(max(errors, default=1.0), shortfall.mean() / 2)
    return Evidence(float(pooled.mean()), float(error))


def _step_up(problem: Problem, smaller: list[Unit], larger: list[Unit]) -> Evidence:
    """The log Bayes factor of K components against K − 1, from how often one is empty.

    Both models give such a partition the same likelihood, and a prior that is known (Nobile 2004).
    """
    below, above = (problem.model(u[0].task.candidate, problem.n) for u in (smaller, larger))
    spare = _sizes(larger) < (larger[0].task.candidate.components or 0)
    if not spare.any() or spare.shape[1] < diagnostics.MIN_DRAWS:
        return Evidence(0.0, np.inf)
    sizes, share = _sizes(smaller), spare.mean()
    prior_ratio = np.exp(above.log_partition[sizes] - below.log_partition[sizes]).mean()
    variance = (1 - share) / (share * diagnostics.effective_size(spare.astype(float)))
    return Evidence(float(np.log(prior_ratio / share)), float(np.sqrt(variance)))
