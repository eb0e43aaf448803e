"""How much work each step gets, in the nominal seconds of `engine.cost`."""

import math

import numpy as np

from dppm.engine import cost
from dppm.prepare.problem import DRAW_BYTES, Candidate, Problem

STEP_SECONDS = 0.4
# The fewest and the most sweeps that a chain keeps at first.
PILOT_SWEEPS, MAIN_SWEEPS = (8, 24), (24, 600)
MAX_SWEEPS = 12_800
# A brief job's chains keep a third of that, and no more than these; burn-in has a cap of its own.
# On 37 real tables, two seeds' clusters agreed as well with such chains as with long ones.
BRIEF_SWEEPS, BRIEF_BURN_IN = 48, 24
_FIRST_ROWS, _GROWTH = 1000, 6


def is_brief(problem: Problem) -> bool:
    """Whether the chains need only pick a structure and give the proposers their last draws.

    Otherwise their components are the answer, or the user has asked for sweeps or for an evidence.
    """
    spec = problem.spec
    asked = spec.sampler.sweeps or spec.components or spec.evidence != "auto"
    return bool(spec.merge and not asked)


def races_briefly(problem: Problem) -> bool:
    """Pilots on a subsample have to forecast, and cost little beside the whole table's chains."""
    return is_brief(problem) and len(row_levels(problem)) == 1


def row_levels(problem: Problem) -> list[int]:
    """The growing subsamples that a chain works its way through, ending with the whole table."""
    n, first = problem.n, max(_FIRST_ROWS, 40 * problem.d)
    if n <= 2 * first:
        return [n]
    steps = math.ceil(math.log(n / first) / math.log(_GROWTH))
    return np.geomspace(first, n, steps + 1).round().astype(int).tolist()


def allowance(problem: Problem, rows: int) -> float:
    """For sampling so many rows. It is the unit of every other budget."""
    # Where neighbours choose the clusters, the sampler has only a structure to choose.
    width = 2 if problem.table.by_neighbours else problem.d + problem.table.codes.shape[1]
    return min(0.16 + 2e-5 * rows * width, 40.0)


def extension_seconds(problem: Problem) -> float:
    """Where components are not joined, their own number has to settle, which is far slower."""
    allowances = 0.3 if is_brief(problem) else 1.5 if problem.spec.merge else 12
    return allowance(problem, problem.n) * allowances


def split_merges(
    problem: Problem, candidate: Candidate, rows: int, k: int, searching: bool
) -> float:
    """Attempts in a sweep: more with more components, but costing about as much as the rest of
    the sweep at most, or a few times that while a chain is still searching."""
    model, load = problem.model(candidate, rows), problem.workload(rows)
    eagerness = 3 if searching else 1
    rest = max(cost.sweep_seconds(model, load, k), 3e-5)
    affordable = rest / cost.split_merge_seconds(model, load, k)
    return min(2 + eagerness * k / 6, eagerness * affordable)


def sweep_seconds(
    problem: Problem, candidate: Candidate, rows: int, k: int, searching: bool = False
) -> float:
    attempts = split_merges(problem, candidate, rows, k, searching)
    return cost.sweep_seconds(problem.model(candidate, rows), problem.workload(rows), k, attempts)


def kept_draws(problem: Problem, k: int, sweeps: int) -> int:
    """How many draws of the parameters a chain stores."""
    return min(max(DRAW_BYTES // (k * problem.component_bytes), 20), max(500, sweeps // 3))


def steps_within(seconds_each: float) -> int:
    return max(1, int(STEP_SECONDS / seconds_each))
