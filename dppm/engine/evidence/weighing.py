"""One estimate of a model's evidence from a stretch of one chain, in resumable steps."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.engine import cost
from dppm.engine.chain import State, Trace
from dppm.engine.draws import mode_of, spread_out, take
from dppm.engine.errors import numerically_guarded, require_finite
from dppm.engine.evidence import chib, laplace
from dppm.engine.evidence.estimate import Estimate
from dppm.engine.model import count_parameters
from dppm.engine.observations import Observations
from dppm.engine.state import Draws, Model

_PINNED_BURN_IN = 0.15
_FEW_DRAWS = 60
_FEWEST_ANNEALING_STEPS = 40
# Scoring the free chain's draws may take this long for each of its sweeps.
_SCORING_SECONDS = 1e-4


class Stretch(NamedTuple):
    """The draws at the commonest K of part of a chain, and that K's share of the sweeps."""

    draws: Draws
    log_share: float


class Effort(NamedTuple):
    sweeps: int  # kept in the chain: every effort is in proportion to this
    step_seconds: float  # nominal, for each part of one call
    rough: bool = False  # only enough to rank the models

    def within_a_step(self, seconds_each: float, least: int = 1) -> int:
        return max(least, int(self.step_seconds / seconds_each))


class _Work(NamedTuple):
    sweeps: int  # with every row pinned
    most_blocks: int
    free_draws: int  # that are scored
    steps: int  # of annealing


# On 83 real tables, pilots weighed so briefly agreed with each other as well as fuller ones did.
_ROUGH = _Work(sweeps=4, most_blocks=1, free_draws=4, steps=20)


@dataclass(frozen=True)
class Weighing:
    """Chib's estimate part-way through. Run s has the rows before edges[s] pinned."""

    reference: chib.Reference
    edges: Ints
    free_scores: Floats  # of block `run` − 1, from the run before
    run: int
    state: State
    scores: Floats
    estimate: Estimate

    @property
    def done(self) -> bool:
        return self.run == len(self.edges)


def stretch_of(trace: Trace, part: int, parts: int) -> Stretch:
    sweeps = np.flatnonzero(trace.kept)
    draws = np.array_split(np.arange(len(sweeps)), min(parts, len(sweeps)))[part % len(sweeps)]
    ks = trace.k[sweeps[draws[0]] : sweeps[draws[-1]] + 1]
    k = mode_of(trace.draws.k[draws])
    chosen = draws[trace.draws.k[draws] == k]
    return Stretch(take(trace.draws, chosen), float(np.log(np.mean(ks == k))))


@numerically_guarded
def by_laplace(
    model: Model, data: Observations, stretch: Stretch, effort: Effort, rng: np.random.Generator
) -> Estimate:
    k = int(stretch.draws.k[0])
    scored = effort.within_a_step(_sweep_seconds(model, data, k), 10)
    log_joint = laplace.log_joint_of_k(model, data, stretch.draws, scored, rng)
    require_finite("The evidence", log_joint)
    return Estimate(float(log_joint - stretch.log_share), 0.0, k, stretch.log_share)


@numerically_guarded
def begin(
    model: Model, data: Observations, stretch: Stretch, effort: Effort, rng: np.random.Generator
) -> Weighing:
    n, draws = data.n, stretch.draws
    k, length = int(draws.k[0]), len(draws.k)
    tries = min(1 + (effort.sweeps >= 400) + effort.sweeps // 1200, 12)
    # The draws that pick z* overrate it, so others judge it. A short run needs them all, though:
    # where no draw supports z*, the evidence comes out far too high.
    picking = np.arange(length) % 4 == 0
    reference = chib.choose_reference(model, data, take(draws, np.flatnonzero(picking)), tries, rng)
    judging = np.flatnonzero(~picking | (length < _FEW_DRAWS))

    work = _work(model, data, k, effort)
    whole = np.array([0, n, n])
    pinned = chib.score_pinned(model, data, reference.state, reference, whole, work.sweeps, rng)[1]
    edges = chib.block_edges(n, pinned[:, 0], work.most_blocks)

    free = take(draws, judging[spread_out(len(judging), work.free_draws)])
    log_likelihood, scores = chib.score_free_draws(model, data, free, reference, edges[1], rng)
    log_apart = np.log(max(len(scores), 1) / len(free.k))

    log_joint, shortfall = chib.log_joint_of_partition(
        model, data, reference.state, work.steps, rng
    )
    log_evidence = log_joint - stretch.log_share - log_apart
    estimate = Estimate(log_evidence, log_likelihood.mean(), k, stretch.log_share, 0.0, shortfall)
    weighing = Weighing(reference, edges, scores, 1, reference.state, np.empty((0, 2)), estimate)
    return _close_run(model, weighing, pinned) if len(edges) == 2 else weighing


@numerically_guarded
def advance(
    model: Model, data: Observations, weighing: Weighing, effort: Effort, rng: np.random.Generator
) -> Weighing:
    wanted, run = _pinned_sweeps(effort, len(weighing.edges) - 1), weighing.run
    passes = effort.within_a_step(_sweep_seconds(model, data, weighing.state.k))
    edges = np.append(weighing.edges, data.n)[run - 1 : run + 2]
    sweeps = min(passes, wanted - len(weighing.scores))
    state, scores = chib.score_pinned(
        model, data, weighing.state, weighing.reference, edges, sweeps, rng
    )
    scores = np.concatenate([weighing.scores, scores])
    if len(scores) < wanted:
        return replace(weighing, state=state, scores=scores)
    return _close_run(model, weighing, scores[int(_PINNED_BURN_IN * wanted) :])


def _close_run(model: Model, weighing: Weighing, scores: Floats) -> Weighing:
    """Every run starts at the reference, which is a draw from each run's own target."""
    so_far, pinned = weighing.estimate, scores[:, 0]
    log_ratio = chib.bridge(weighing.free_scores, pinned)
    estimate = so_far.bridged(log_ratio, pinned, count_parameters(model, so_far.k))
    require_finite("The evidence", estimate)
    return replace(
        weighing,
        free_scores=scores[:, 1],
        run=weighing.run + 1,
        state=weighing.reference.state,
        scores=scores[:0],
        estimate=estimate,
    )


def _work(model: Model, data: Observations, k: int, effort: Effort) -> _Work:
    if effort.rough:
        return _ROUGH
    pass_seconds, update_seconds = _sweep_seconds(model, data, k), cost.update_seconds(model, k)
    passes = max(10, int(min(_SCORING_SECONDS * effort.sweeps, effort.step_seconds) / pass_seconds))
    steps = int(effort.sweeps * max(1, 0.2 * pass_seconds / update_seconds))
    return _Work(
        sweeps=min(_pinned_sweeps(effort), passes),
        most_blocks=int(np.clip(np.sqrt(effort.sweeps) / 2, 2, 16)),
        free_draws=passes,
        steps=max(_FEWEST_ANNEALING_STEPS, min(steps, effort.within_a_step(update_seconds))),
    )


def _pinned_sweeps(effort: Effort, runs: int = 1) -> int:
    """Of each run. Together the runs of a long chain's estimate take half as many as the chain."""
    return max(10, min(effort.sweeps // 10, max(20, effort.sweeps // (2 * runs))))


def _sweep_seconds(model: Model, data: Observations, k: int) -> float:
    return cost.pass_seconds(model, cost.Workload.of(data), k) + cost.update_seconds(model, k)
