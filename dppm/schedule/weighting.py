"""Carrying a finished chain from the stand-in over to the weighted rows."""

import math
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.engine import cost
from dppm.engine.chain import Trace
from dppm.engine.draws import draw_weights, join, mode_of, spread_out, take
from dppm.engine.model import count_parameters
from dppm.engine.reweighting import Reweighted, reweighted
from dppm.engine.state import Draws
from dppm.prepare.problem import Candidate, Problem
from dppm.schedule import budget

# Of a chain's kept draws one in so many is carried over, since each takes many sweeps.
_THINNING, _FEWEST_DRAWS, _MOST_DRAWS = 8, 8, 100
# A draw forgets its start by a fixed factor in each sweep, so the more precise the weighted rows
# are, the more sweeps it needs: these many, and these many more for each doubling of the rows.
_SWEEPS, _SWEEPS_A_DOUBLING = 15, 4
# A weighted pass adds every row to the sums afresh, and so costs about this many plain ones.
_PASS_COST = 3
_SKETCHED_ROWS = 1000


class Carried(NamedTuple):
    """Some of a chain's draws, as the weighted rows would have them."""

    which: Ints  # their places among the chain's kept draws
    draws: Draws
    shares: Floats  # of each of their components
    gains: Floats  # of each: the log evidence that the rows beyond the stand-in add
    left: int = 0  # how many more are to come


def carry(
    problem: Problem,
    candidate: Candidate,
    trace: Trace,
    done: Carried | None,
    rng: np.random.Generator,
) -> Carried:
    """One step's worth more."""
    weights, model = problem.table.weights, problem.model(candidate, problem.n)
    assert weights is not None
    growth = max(weights.total / problem.n, 1) if weights.are_counts else 1
    sweeps = _SWEEPS + round(_SWEEPS_A_DOUBLING * math.log2(growth))
    load, most = problem.workload(len(weights.rows)), int(trace.draws.k.max())
    seconds = sweeps * _PASS_COST * cost.sweep_seconds(model, load, most)
    number = int(np.clip(len(trace.k) // _THINNING, _FEWEST_DRAWS, _MOST_DRAWS))
    wanted = spread_out(len(trace.draws.k), number)
    waiting = wanted[-done.left :] if done else wanted
    which = waiting[: budget.steps_within(seconds)]
    draws, own = take(trace.draws, which), weights.each[weights.rows]
    moved = reweighted(model, problem.weighted_data, own, weights.are_counts, draws, sweeps, rng)
    gains: Floats = np.zeros(len(which))
    if round(growth * problem.n) > problem.n + 1:
        gains = _gains(problem, candidate, draws, moved, growth, rng)
    left = len(waiting) - len(which)
    if done is None:
        return Carried(which, moved.draws, moved.shares, gains, left)
    return Carried(
        np.append(done.which, which),
        join([done.draws, moved.draws]),
        np.append(done.shares, moved.shares),
        np.append(done.gains, gains),
        left,
    )


def _gains(
    problem: Problem,
    candidate: Candidate,
    draws: Draws,
    moved: Reweighted,
    growth: float,
    rng: np.random.Generator,
) -> Floats:
    """The rise in the log likelihood, less half the log of `growth` for each parameter."""
    model = problem.model(candidate, problem.n)
    before = reweighted(model, problem.data, np.ones(problem.n), True, draws, 1, rng)
    parameters = np.array([count_parameters(model, k) for k in draws.k.tolist()])
    return moved.log_likelihood - before.log_likelihood - parameters / 2 * math.log(growth)


def gain(carried: Carried) -> float:
    """At the commonest K, where the chain's own evidence is anchored too."""
    return float(carried.gains[carried.draws.k == mode_of(carried.draws.k)].mean())


def sketch(
    problem: Problem, candidate: Candidate, trace: Trace, rng: np.random.Generator
) -> Carried:
    """A pilot's few draws. A stand-in for counts has the right shares already."""
    weights, draws = problem.table.weights, trace.draws
    model, every = problem.model(candidate, problem.n), np.arange(len(trace.draws.k))
    if weights is None or weights.are_counts:
        return Carried(every, draws, draw_weights(draws, model.mass_offset, rng), 0.0 * every)
    data = problem.weighted_data.first(_SKETCHED_ROWS)
    own = weights.each[weights.rows[:_SKETCHED_ROWS]]
    moved = reweighted(model, data, own, False, draws, _SWEEPS, rng)
    return Carried(every, moved.draws, moved.shares, 0.0 * every)
