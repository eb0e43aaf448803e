"""log p(X, z*) for one partition. Only the clusters' sums are used, so n does not matter."""

import math

from numpy.random import Generator

from dppm.arrays import Floats
from dppm.engine.kernels.clusters import copy_parts, log_constant, log_fit
from dppm.engine.kernels.compiler import entry, kernel
from dppm.engine.kernels.parameters import (
    kappa_conditional,
    scale_conditional,
    update_covariances,
    update_means_and_hyperparameters,
)
from dppm.engine.kernels.priors import draw_from_prior
from dppm.engine.kernels.proposals import KEEP, log_joint, propose_own, propose_shared
from dppm.engine.kernels.records import refresh_scatters, resume
from dppm.engine.state import COMMON, FRESH, KAPPA, SAVED, SCALE, Clusters, Model, Record, Rows


@kernel
def total_fit(model: Model, clusters: Clusters) -> float:
    total = 0.0
    for k in range(clusters.size[0]):
        total += log_fit(model, clusters.parts, k, clusters.sums.scatter[k])
    return total


@kernel
def prior_misfit(model: Model, clusters: Clusters, rng: Generator) -> float:
    """How much worse a cluster fits under the prior than it does now, on average."""
    parts, size = clusters.parts, clusters.size[0]
    copy_parts(parts, COMMON, parts, SAVED)
    gap = total_fit(model, clusters)
    for k in range(size):
        parts.count[FRESH] = parts.count[k]
        for _ in range(4):
            for slot in (COMMON, FRESH):
                draw_from_prior(model, clusters, slot, rng)
            gap -= 0.25 * log_fit(model, parts, FRESH, clusters.sums.scatter[k])
    copy_parts(parts, SAVED, parts, COMMON)
    return abs(gap) / size


@kernel
def anneal(model: Model, clusters: Clusters, steps: int, rng: Generator) -> float:
    """log E[exp(fit)] under the prior, by annealing from the posterior to the prior and back.

    The fit's variance falls as 1/heat², so the heats are geometric until the likelihood fades.
    The two legs' log weights err in opposite directions by about as much, so they are averaged.
    """
    heat, total = 1.0, 0.0
    span = math.log(2 + prior_misfit(model, clusters, rng))
    for step in range(1, 2 * steps + 1):
        next_heat = math.expm1(span * abs(step - steps) / steps) / math.expm1(span)
        total += 0.5 * abs(next_heat - heat) * total_fit(model, clusters)
        heat = next_heat
        if step == steps:
            for slot in range(COMMON, clusters.size[0]):
                draw_from_prior(model, clusters, slot, rng)
        else:
            update_covariances(model, clusters, heat, rng)
    return total


@entry
def integrate_parameters(
    model: Model,
    clusters: Clusters,
    rows: Rows,
    state: Record,
    steps: int,
    conditionals: Floats,
    rng: Generator,
) -> float:
    """log p(X, z | κ*, scale*), in closed form if `steps` is 0.

    A run given z first fills conditionals[t, which] with the gamma shape and rate of κ and of the
    scale. The values κ* and scale* are that run's geometric means, and stay in `clusters.hyper`.
    """
    resume(model, clusters, rows, state)
    log_kappa, log_scale = 0.0, 0.0
    for t in range(len(conditionals)):
        refresh_scatters(clusters)
        update_covariances(model, clusters, 1.0, rng)
        update_means_and_hyperparameters(model, clusters, rng)
        conditionals[t, KAPPA, 0], conditionals[t, KAPPA, 1] = kappa_conditional(model, clusters)
        conditionals[t, SCALE, 0], conditionals[t, SCALE, 1] = scale_conditional(model, clusters)
        log_kappa += math.log(clusters.hyper[KAPPA]) / len(conditionals)
        log_scale += math.log(clusters.hyper[SCALE]) / len(conditionals)
    clusters.hyper[KAPPA], clusters.hyper[SCALE] = math.exp(log_kappa), math.exp(log_scale)
    refresh_scatters(clusters)
    for _ in range(10):
        update_covariances(model, clusters, 1.0, rng)

    size = clusters.size[0]
    everyone = clusters.slots[:size]
    total = model.log_partition[size]
    if steps == 0:
        # Prior × likelihood / posterior, at any value.
        total += log_joint(model, clusters, everyone, everyone)
        for k in range(size):
            total -= propose_own(model, clusters, everyone[k : k + 1], KEEP, rng)
        return total - propose_shared(model, clusters, everyone, COMMON, KEEP, rng)
    for k in range(size):
        count = clusters.parts.count[k]
        total += math.lgamma(count + model.size_offset)
        total += log_constant(count, clusters.hyper[KAPPA], len(model.covariance))
    return total + anneal(model, clusters, steps, rng)
