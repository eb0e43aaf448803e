"""The units that the rounds hand out, each as long as its share of the budget allows."""

from dataclasses import replace
from math import ceil

import numpy as np

from dppm.arrays import Ints
from dppm.prepare.problem import Candidate, Problem
from dppm.schedule import budget
from dppm.schedule.units import Task, Unit

# Estimates of the evidence that a model's chains make together, if they are long enough.
_ESTIMATES, _SWEEPS_AN_ESTIMATE = 8, 100
# A kept sweep's share of the burn-in and the evidence makes it this much dearer.
_OVERHEAD = 2.5
_PILOTS_TO_AN_ALLOWANCE = 20
_GUESSED_COMPONENTS = 8
_LAPLACE_SWEEPS = 800


def pilot(
    problem: Problem, candidate: Candidate, chain: int, number: int, rows: int, start: Ints | None
) -> Unit:
    """A short chain. One from a dispersed start has further to go than one from a partition."""
    seconds = budget.allowance(problem, rows) / _PILOTS_TO_AN_ALLOWANCE
    sweeps = _affordable(problem, candidate, rows, _components(start), seconds, budget.PILOT_SWEEPS)
    burn_in = budget.PILOT_SWEEPS[1] if start is None else sweeps // 2
    if budget.races_briefly(problem):
        sweeps = budget.PILOT_SWEEPS[0]
    task = Task(candidate, chain, number, rows, burn_in, 3 * burn_in, sweeps, 1, pilot=True)
    return Unit(task, _cost(problem, task, 2 * burn_in + sweeps, _components(start)), start)


def main_chains(
    problem: Problem, candidate: Candidate, number: int, starts: list[Ints], seconds: float
) -> list[Unit]:
    """Chains on the whole table. The last owes nothing to the pilots, so can contradict them."""
    sampler, laplace, chains = (
        problem.spec.sampler,
        problem.spec.evidence == "laplace",
        problem.chains,
    )
    k = _components(starts[0] if starts else None)
    # The more rows, the less the draws differ, and the fewer are needed.
    least, most = budget.MAIN_SWEEPS
    bounds = least, int(np.clip(1e6 / problem.n, least, most))
    sweeps = _affordable(problem, candidate, problem.n, k, seconds / chains, bounds)
    sweeps = _LAPLACE_SWEEPS if laplace else sweeps
    burn_in, max_burn_in = max(sweeps // 5, least // 2), max(sweeps // 2, least)
    if budget.is_brief(problem):
        burn_in = min(burn_in, budget.BRIEF_BURN_IN)
        sweeps = int(np.clip(sweeps // 3, least, budget.BRIEF_SWEEPS))
    if sampler.burn_in is not None:
        burn_in = max_burn_in = sampler.burn_in
    if sampler.sweeps:
        sweeps = sampler.sweeps - burn_in

    units = []
    for chain in range(chains):
        alone = not starts or 0 < chain == chains - 1
        task = Task(
            candidate,
            chain,
            number,
            problem.n,
            burn_in,
            max_burn_in,
            sweeps,
            _estimates(problem, sweeps),
            laplace,
            weighted=problem.table.needs_reweighting,
        )
        if alone and sampler.burn_in is None:
            task = replace(task, burn_in=2 * burn_in, max_burn_in=2 * max_burn_in)
        cost = _cost(problem, task, 2 * task.burn_in + sweeps, k)
        units.append(Unit(task, cost, None if alone else starts[chain % len(starts)]))
    return units


def lengthened(problem: Problem, unit: Unit, number: int) -> Unit:
    """The same chain, run on to twice its length."""
    sweeps = 2 * unit.task.sweeps
    task = replace(unit.task, round=number, sweeps=sweeps, estimates=_estimates(problem, sweeps))
    cost = _cost(problem, task, sweeps - unit.sampled, unit.estimates[0].k)
    return replace(unit, task=task, cost=cost, estimates=[], carried=None, step=0)


def _estimates(problem: Problem, sweeps: int) -> int:
    wanted = _ESTIMATES / (2 if problem.spec.evidence == "laplace" else 1) / problem.chains
    return ceil(wanted if problem.chains < 4 else min(wanted, sweeps / _SWEEPS_AN_ESTIMATE))


def _components(start: Ints | None) -> int:
    return _GUESSED_COMPONENTS if start is None else int(start.max()) + 1


def _affordable(
    problem: Problem,
    candidate: Candidate,
    rows: int,
    k: int,
    seconds: float,
    bounds: tuple[int, int],
) -> int:
    each = _OVERHEAD * budget.sweep_seconds(problem, candidate, rows, k)
    return int(np.clip(seconds / each, *bounds))


def _cost(problem: Problem, task: Task, sweeps: int, k: int) -> float:
    sweep = budget.sweep_seconds(problem, task.candidate, task.rows, k)
    return 0.003 * (1 + task.estimates) + sweep * (sweeps + task.sweeps)
