"""What a model's finished chains say together."""

from dataclasses import dataclass

import numpy as np

from dppm.arrays import Floats
from dppm.clusters.mixture import Mixtures
from dppm.engine.draws import covariances, draw_weights, join, spread_out, take
from dppm.engine.partitions import draw_alpha
from dppm.fitted.posterior import Posterior, Series
from dppm.prepare.problem import Candidate, Problem
from dppm.schedule import budget, weighting
from dppm.schedule.evidence import Evidence
from dppm.schedule.health import diagnose, unstuck
from dppm.schedule.units import Unit, traces_of
from dppm.schemas.result import Diagnostics

_TRACE_POINTS = 1000
_DRAWS_IN_MANY_DIRECTIONS = 40  # Each is large, and has no say in the clusters.


@dataclass(frozen=True)
class Outcome:
    candidate: Candidate
    log_evidence: float
    standard_error: float
    size_shares: Floats  # of the kept sweeps, by K from 0
    diagnostics: Diagnostics
    posterior: Posterior
    dropped: bool = False


def summarise(problem: Problem, units: list[Unit], evidence: Evidence, draws: int) -> Outcome:
    """Keeps up to `draws` draws."""
    traces, task = traces_of(units), units[0].task
    structure, components = task.candidate
    rng = np.random.default_rng(np.random.SeedSequence(problem.spec.sampler.seed, spawn_key=[0]))
    counted = unstuck(problem, units)
    sizes = np.concatenate([trace.k for trace in traces_of(counted)])
    series, chains, sweeps, carried = [], [], [], []
    for index, (unit, trace) in enumerate(zip(units, traces, strict=True)):
        # With `merge`, a sweep shows its clusters, which only a kept draw has.
        every = len(trace.k)
        shown = (
            np.flatnonzero(trace.kept) if problem.spec.merge else spread_out(every, _TRACE_POINTS)
        )
        size = trace.k[shown]
        alpha = None if components else draw_alpha(task.rows, problem.priors.alpha, size, rng)
        series.append(Series(shown + unit.burnt + 1, size, alpha, trace.log_posterior[shown]))
        if any(unit is other for other in counted):
            sweeps.append(np.flatnonzero(trace.kept) + unit.burnt + 1)
            if problem.table.needs_reweighting:
                carried.append(
                    unit.carried or weighting.sketch(problem, task.candidate, trace, rng)
                )
                sweeps[-1] = sweeps[-1][carried[-1].which]
            chains.append(np.full(len(sweeps[-1]), index))
    every_draw = join([part.draws for part in carried or traces_of(counted)])
    most = min(draws, _DRAWS_IN_MANY_DIRECTIONS) if problem.table.by_neighbours else draws
    kept = spread_out(len(every_draw.k), most)
    saved = take(every_draw, kept)
    shares = np.bincount(sizes) / len(sizes)
    if carried:
        chosen = np.isin(np.arange(len(every_draw.k)), kept).repeat(every_draw.k)
        weights = np.concatenate([part.shares for part in carried])[chosen]
    else:
        weights = draw_weights(saved, float(components is not None), rng)
    own, groups = saved.parameters, np.zeros(len(weights), np.int8)
    mixtures = Mixtures(saved.k, weights, own.mean, covariances(own), own.levels, groups)
    usual = int(saved.k[shares[saved.k].argmax()])
    chain, sweep = np.concatenate(chains)[kept], np.concatenate(sweeps)[kept]
    posterior = Posterior(structure, series, usual, chain, sweep, mixtures)
    # A brief pilot is too short for R-hat to say anything.
    health = diagnose(units, measured=not (task.pilot and budget.races_briefly(problem)))
    return Outcome(task.candidate, *evidence, shares, health, posterior)
