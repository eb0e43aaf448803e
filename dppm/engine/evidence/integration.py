"""log p(X, z*) for one partition. Only the components' sums are used, so n does not matter.

    p(X, z*) = p(z*) · p(categories | z*) · ∫ p(numbers | z*, Σ) p(Σ) dΣ

The integral has a closed form where Σ has one conjugate part. Elsewhere it is found by
thermodynamic integration (Gelman and Meng 1998) along an annealed chain. With the *fit* the part of
the log likelihood that depends on Σ,

    log E_prior[exp(fit)] = ∫₀¹ E[fit | θ ∝ prior · exp(heat · fit)] d heat

Gaps hold the reference's cells.
"""

import math

from numpy.random import Generator

from dppm.arrays import Floats
from dppm.engine.compile.decorators import entry, kernel
from dppm.engine.likelihood.categorical import log_marginal
from dppm.engine.likelihood.gaussian.parameters import (
    kappa_conditional,
    scale_conditional,
    update_covariances,
    update_means_and_hyperparameters,
)
from dppm.engine.likelihood.gaussian.priors import draw_from_prior
from dppm.engine.likelihood.gaussian.proposals import KEEP, log_joint, propose_own, propose_shared
from dppm.engine.likelihood.gaussian.sums import log_constant, log_fit
from dppm.engine.likelihood.product import refresh_all_sums, resume
from dppm.engine.likelihood.slots import copy_parameters
from dppm.engine.state import (
    CANDIDATE,
    COMMON,
    KAPPA,
    SAVED,
    SCALE,
    Components,
    Draws,
    Matrices,
    Matrix,
    Model,
    Rows,
)

HEAT, FIT = range(2)


@kernel
def total_fit(model: Model, components: Components) -> float:
    total = 0.0
    for k in range(components.k[0]):
        total += log_fit(model, components.parameters, k, components.sums.scatter[k])
    return total


@kernel
def prior_misfit(model: Model, components: Components, rng: Generator) -> float:
    """How much worse the components fit under the prior than they do now, on average."""
    parameters, occupied = components.parameters, components.k[0]
    copy_parameters(parameters, COMMON, parameters, SAVED)
    gap = total_fit(model, components)
    for k in range(occupied):
        parameters.count[CANDIDATE] = parameters.count[k]
        for _ in range(4):
            for slot in (COMMON, CANDIDATE):
                draw_from_prior(model, components, slot, rng)
            gap -= 0.25 * log_fit(model, parameters, CANDIDATE, components.sums.scatter[k])
    copy_parameters(parameters, SAVED, parameters, COMMON)
    return abs(gap)


@kernel
def anneal(
    model: Model, components: Components, dimension: int, path: Floats, rng: Generator
) -> None:
    """Cool from the posterior to the prior and heat up again, noting each step's heat and fit.

    With P parameters, the fit is about P / (2 heat) below its peak until it meets the prior's. So
    the heats are geometric down to a little beyond that point, and evenly spaced from there.
    """
    steps = len(path) // 2
    span = math.log(2 + 4 * prior_misfit(model, components, rng) / dimension)
    for step in range(len(path)):
        heat = math.expm1(span * abs(step - steps) / steps) / math.expm1(span)
        if step == steps:
            for slot in range(COMMON, components.k[0]):
                draw_from_prior(model, components, slot, rng)
        else:
            update_covariances(model, components, heat, rng)
        path[step, HEAT], path[step, FIT] = heat, total_fit(model, components)


@entry
def integrate_parameters(
    model: Model,
    components: Components,
    rows: Rows,
    state: Draws,
    dimension: int,  # of the covariances' parts
    path: Matrix,  # step × [HEAT, FIT]
    conditionals: Matrices,  # step × [KAPPA, SCALE] × [shape, rate]
    rng: Generator,
) -> float:
    """log p(X, z | κ*, scale*), in closed form if `path` is empty.

    Otherwise the path is filled, and the integral of its fit over its heat is still to be added.

    A run given z first fills conditionals[t, which] with the gamma shape and rate of κ and of the
    scale. The values κ* and scale* are that run's geometric means, and stay in `components.hyper`.
    """
    resume(model, components, rows, state)
    log_kappa, log_scale = 0.0, 0.0
    for t in range(len(conditionals)):
        refresh_all_sums(components)
        update_covariances(model, components, 1.0, rng)
        update_means_and_hyperparameters(model, components, rng)
        conditionals[t, KAPPA, 0], conditionals[t, KAPPA, 1] = kappa_conditional(model, components)
        conditionals[t, SCALE, 0], conditionals[t, SCALE, 1] = scale_conditional(model, components)
        log_kappa += math.log(components.hyper[KAPPA]) / len(conditionals)
        log_scale += math.log(components.hyper[SCALE]) / len(conditionals)
    components.hyper[KAPPA], components.hyper[SCALE] = math.exp(log_kappa), math.exp(log_scale)
    refresh_all_sums(components)
    for _ in range(2):
        update_covariances(model, components, 1.0, rng)

    occupied = components.k[0]
    everyone = components.slots[:occupied]
    total = model.log_partition[occupied]
    for k in range(occupied):
        total += math.lgamma(components.parameters.count[k] + model.mass_offset)
        total += log_marginal(model, components, k)
    if not len(path):
        # Prior × likelihood / posterior, at any value.
        total += log_joint(model, components, everyone, everyone)
        for k in range(occupied):
            total -= propose_own(model, components, everyone[k : k + 1], KEEP, rng)
        return total - propose_shared(model, components, everyone, COMMON, KEEP, rng)
    for k in range(occupied):
        count = components.parameters.count[k]
        total += log_constant(count, components.hyper[KAPPA], len(model.covariance))
    anneal(model, components, dimension, path, rng)
    return total
