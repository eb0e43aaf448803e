"""What a model's finished chains say together."""

from dataclasses import dataclass

import numpy as np

from dppm.arrays import Floats
from dppm.engine import diagnostics
from dppm.engine.draws import covariances, draw_weights, join, mode_of, spread_out, take
from dppm.engine.partitions import draw_alpha
from dppm.fitted.posterior import Posterior, Series
from dppm.pipeline.evidence import Evidence
from dppm.pipeline.problem import Candidate, Problem
from dppm.pipeline.units import Unit, traces_of
from dppm.schemas.result import Diagnostics

MAX_R_HAT = 1.05
MIN_ESS = 200
# Above this share, K's rare excursions would swamp its diagnostics and change no answer.
SETTLED_SHARE = 0.95
_TRACE_POINTS = 1000


@dataclass(frozen=True)
class Outcome:
    candidate: Candidate
    log_evidence: float
    standard_error: float
    size_shares: Floats  # of the kept sweeps, by K from 0
    diagnostics: Diagnostics
    posterior: Posterior
    dropped: bool = False


def diagnose(units: list[Unit]) -> Diagnostics:
    traces = traces_of(units)
    sizes = np.array([trace.size for trace in traces], float)
    series = [np.array([trace.log_posterior for trace in traces])]
    if np.mean(sizes == mode_of(sizes.ravel().astype(int))) < SETTLED_SHARE:
        series.append(sizes)
    r_hat = ess = None
    if sizes.shape[1] >= diagnostics.MIN_DRAWS:
        r_hat = max(map(diagnostics.r_hat, series))
        ess = min(map(diagnostics.effective_size, series))
    return Diagnostics(
        r_hat=r_hat,
        ess=ess,
        converged=bool(r_hat and ess and r_hat <= MAX_R_HAT and ess >= MIN_ESS),
        chains=len(units),
        sweeps=max(unit.burnt for unit in units) + sizes.shape[1],
    )


def summarise(problem: Problem, units: list[Unit], evidence: Evidence, draws: int) -> Outcome:
    """Keeps up to `draws` of the parameters."""
    traces, task = traces_of(units), units[0].task
    structure, components = task.candidate
    rng = np.random.default_rng(np.random.SeedSequence(problem.spec.sampler.seed, spawn_key=[0]))
    sizes = np.concatenate([trace.size for trace in traces])
    series, chains, sweeps = [], [], []
    for index, (unit, trace) in enumerate(zip(units, traces, strict=True)):
        shown = spread_out(len(trace.size), _TRACE_POINTS)
        size = trace.size[shown]
        alpha = None if components else draw_alpha(task.rows, problem.priors.alpha, size, rng)
        series.append(Series(shown + unit.burnt + 1, size, alpha, trace.log_posterior[shown]))
        sweeps.append(np.flatnonzero(trace.kept) + unit.burnt + 1)
        chains.append(np.full(len(sweeps[-1]), index))
    record = join([trace.record for trace in traces])
    kept = spread_out(len(record.size), draws)
    record = take(record, kept)
    shares = np.bincount(sizes) / len(sizes)
    posterior = Posterior(
        structure=structure,
        series=series,
        reported_size=int(record.size[shares[record.size].argmax()]),
        chain=np.concatenate(chains)[kept],
        sweep=np.concatenate(sweeps)[kept],
        size=record.size,
        weight=draw_weights(record, float(components is not None), rng),
        mean=record.parts.mean,
        covariance=covariances(record.parts),
    )
    return Outcome(task.candidate, *evidence, shares, diagnose(units), posterior)
