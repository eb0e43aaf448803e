"""Whether a model's chains agree, and which of them are lost."""

import numpy as np

from dppm.engine import diagnostics
from dppm.engine.draws import mode_of
from dppm.prepare.problem import Problem
from dppm.schedule.units import Unit, traces_of
from dppm.schemas.result import Diagnostics

MAX_R_HAT = 1.05
MIN_ESS = 200
# Above this share, K's rare excursions would swamp its diagnostics and change no answer.
SETTLED_SHARE = 0.95
# A chain this far behind its model's best is in a mode that the posterior does not visit.
LOST = 8.0
_LOST_A_ROW = 0.15
_STUCK_R_HAT = 1.2


def diagnose(units: list[Unit], measured: bool = True) -> Diagnostics:
    """Unless `measured`, it only counts the chains and their sweeps."""
    traces = traces_of(units)
    sizes = np.array([trace.k for trace in traces], float)
    series = [np.array([trace.log_posterior for trace in traces])]
    if np.mean(sizes == mode_of(sizes.ravel().astype(int))) < SETTLED_SHARE:
        series.append(sizes)
    r_hat = ess = None
    if measured and sizes.shape[1] >= diagnostics.MIN_DRAWS:
        r_hat = max(map(diagnostics.r_hat, series))
        ess = min(map(diagnostics.effective_size, series))
    return Diagnostics(
        r_hat=r_hat,
        ess=ess,
        converged=bool(r_hat and ess and r_hat <= MAX_R_HAT and ess >= MIN_ESS),
        chains=len(units),
        sweeps=max(unit.burnt for unit in units) + sizes.shape[1],
    )


def score(unit: Unit) -> float:
    return sum(each.alone for each in unit.estimates) / len(unit.estimates)


def ranked(units: list[Unit]) -> list[Unit]:
    return sorted(units, key=score, reverse=True)


def sound_chains(units: list[Unit]) -> list[Unit]:
    """Best first, without those that are lost."""
    best_first = ranked(units)
    return [unit for unit in best_first if score(unit) >= score(best_first[0]) - LOST]


def unstuck(problem: Problem, units: list[Unit]) -> list[Unit]:
    """All of them, in order, but for the lost ones where the chains plainly disagree.

    Where components are joined, chains seldom agree on how to cut the clusters up, and each way
    deserves a say. There a chain is lost only if it is far behind for every row.
    """
    if problem.spec.merge:
        least = max(map(score, units)) - LOST - _LOST_A_ROW * units[0].task.rows
        return [unit for unit in units if score(unit) >= least]
    sound = sound_chains(units)
    if len(sound) == len(units) or (diagnose(units).r_hat or 0) <= _STUCK_R_HAT:
        return units
    return [unit for unit in units if any(unit is other for other in sound)]
