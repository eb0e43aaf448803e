"""Proposals for the covariances of a new partition, with densities that can be evaluated.

A proposal is the exact conditional where a part is conjugate, and close to it elsewhere.
"""

import math

from numpy.random import Generator

from dppm.arrays import Ints
from dppm.engine.kernels.clusters import holder, log_constant, log_fit
from dppm.engine.kernels.compiler import kernel
from dppm.engine.kernels.conditionals import shape_conditional, unit_degrees, volume_conditional
from dppm.engine.kernels.distributions import (
    draw_chi_square,
    draw_inverse_wishart,
    log_inverse_gamma,
    log_inverse_wishart,
)
from dppm.engine.kernels.matrices import assign, log_determinant, relative_trace
from dppm.engine.kernels.priors import log_prior
from dppm.engine.kernels.rotations import length_rank, principal_axes, propose_axes
from dppm.engine.state import COMMON, KAPPA, OWN, OWN_UNIT, SCALE, SHARED, Clusters, Model

# What to do with a part: set it to a typical value, draw it, or only find its density.
GUESS, DRAW, KEEP = range(3)


@kernel
def propose_volume(
    model: Model, clusters: Clusters, users: Ints, slot: int, action: int, rng: Generator
) -> float:
    degrees, scale = volume_conditional(model, clusters, users, 1.0)
    if model.orientation == OWN:
        # The axes are at their best here, and each angle has used up a degree of freedom.
        d = len(model.covariance)
        degrees -= 0.5 * d * min(d - 1, clusters.parts.count[slot])
    if action != KEEP:
        divisor = draw_chi_square(degrees, rng) if action == DRAW else degrees
        clusters.parts.volume[slot] = scale / divisor
    return log_inverse_gamma(clusters.parts.volume[slot], degrees, scale)


@kernel
def propose_shape(
    model: Model, clusters: Clusters, users: Ints, slot: int, action: int, rng: Generator
) -> float:
    shape, work = clusters.parts.shape[slot], clusters.shape_work
    d, unit = len(shape), model.shape == OWN_UNIT
    degrees = shape_conditional(model, clusters, users, 1.0, clusters.hyper[SCALE])
    shrink = math.sqrt(degrees)
    # A unit shape's prior weighs in as νd / tr(ΛC⁻¹) times Λ: find that fixed point.
    for _ in range(3 * unit):
        shrink = math.exp(0.5 * log_determinant(work[1]) / d)
        trace = shrink * shrink * relative_trace(work[1], model.shape_scale)
        shape_conditional(model, clusters, users, 1.0, model.nu * d / trace)
    if unit:
        degrees = unit_degrees(model, clusters)
        shrink = math.exp(0.5 * log_determinant(work[1]) / d)
    if action == GUESS:
        assign(shape, shrink, work[1])
        return 0.0
    if action == DRAW:
        draw_inverse_wishart(degrees, work[1], unit, shape, rng)
    return log_inverse_wishart(shape, degrees, work[0], work[1], unit)


@kernel
def propose_own(model: Model, clusters: Clusters, user: Ints, action: int, rng: Generator) -> float:
    """One cluster's own parts, given the shared ones. Returns their log density."""
    parts, work, k = clusters.parts, clusters.work, user[0]
    shape = parts.shape[holder(model.shape, k)]
    total = 0.0
    if model.orientation == OWN:
        principal_axes(clusters.sums.scatter[k], work[0], work[1])
        assign(work[2], 1.0, parts.axes[k])
        for axis in range(len(shape)):
            rank = length_rank(shape, axis)
            for a in range(len(shape)):
                parts.axes[k, axis, a] = work[0, rank, a]
    if model.shape >= OWN:
        total += propose_shape(model, clusters, user, k, action, rng)
    if model.volume == OWN:
        total += propose_volume(model, clusters, user, k, action, rng)
    if model.orientation == OWN and action != GUESS:
        assign(parts.axes[k], 1.0, work[2])
        volume = parts.volume[holder(model.volume, k)]
        total += propose_axes(parts.axes[k], shape, volume, work, action == DRAW, rng)
    return total


@kernel
def propose_shared(
    model: Model, clusters: Clusters, users: Ints, slot: int, action: int, rng: Generator
) -> float:
    """The shared volume or shape, of which no structure has both. Shared axes stay as they are."""
    if model.volume == SHARED:
        return propose_volume(model, clusters, users, slot, action, rng)
    if model.shape == SHARED:
        return propose_shape(model, clusters, users, slot, action, rng)
    return 0.0


@kernel
def log_joint(model: Model, clusters: Clusters, slots: Ints, changed: Ints) -> float:
    """The terms of log p(X, z, Σ) that come from `slots`, with the priors of `changed` alone."""
    total = log_prior(model, clusters, COMMON)
    for k in slots:
        count = clusters.parts.count[k]
        total += log_fit(model, clusters.parts, k, clusters.sums.scatter[k])
        total += log_constant(count, clusters.hyper[KAPPA], len(model.covariance))
        total += math.lgamma(count + model.size_offset)
    for k in changed:
        total += log_prior(model, clusters, k)
    return total
