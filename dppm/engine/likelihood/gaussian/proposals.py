"""Proposals for the covariances of a new partition, with densities that can be evaluated.

A proposal is the exact conditional where a part is conjugate, and close to it elsewhere. The
shared volume or shape is proposed afresh too: were it left as it is, a split could never pay off
under a structure such as EEE.
"""

import math

from numpy.random import Generator

from dppm.arrays import Ints
from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.likelihood.gaussian.conditionals import (
    shape_conditional,
    unit_degrees,
    volume_conditional,
)
from dppm.engine.likelihood.gaussian.priors import log_prior
from dppm.engine.likelihood.gaussian.sums import holder, log_constant, log_fit
from dppm.engine.numerics.distributions import (
    draw_chi_square,
    draw_inverse_wishart,
    log_inverse_gamma,
    log_inverse_wishart,
)
from dppm.engine.numerics.matrices import assign, copy_vector, log_determinant, relative_trace
from dppm.engine.numerics.rotations import find_principal_axes, order_by_length, propose_axes
from dppm.engine.state import (
    COMMON,
    KAPPA,
    LEFT,
    OWN,
    OWN_UNIT,
    RIGHT,
    SAVED,
    SCALE,
    SHARED,
    UNION,
    Components,
    Longs,
    Model,
)

# What to do with a part: set it to a typical value, draw it, or only find its density.
GUESS, DRAW, KEEP = range(3)


@separate
def propose_volume(
    model: Model, components: Components, users: Longs, slot: int, action: int, rng: Generator
) -> float:
    degrees, scale = volume_conditional(model, components, users, 1.0)
    if model.orientation == OWN:
        # The axes are at their best here, and each angle has used up a degree of freedom.
        d = len(model.covariance)
        degrees -= 0.5 * d * min(d - 1, components.parameters.count[slot])
    if action != KEEP:
        divisor = draw_chi_square(degrees, rng) if action == DRAW else degrees
        components.parameters.volume[slot] = scale / divisor
    return log_inverse_gamma(components.parameters.volume[slot], degrees, scale)


@separate
def propose_shape(
    model: Model, components: Components, users: Longs, slot: int, action: int, rng: Generator
) -> float:
    shape, scratch = components.parameters.shape[slot], components.scratch
    d, unit = len(shape), model.shape == OWN_UNIT
    degrees = shape_conditional(model, components, users, 1.0, components.hyper[SCALE])
    shrink = math.sqrt(degrees)
    # A unit shape's prior weighs in as νd / tr(ΛC⁻¹) times Λ: find that fixed point.
    for _ in range(3 * unit):
        shrink = math.exp(0.5 * log_determinant(scratch.shape_root) / d)
        trace = shrink * shrink * relative_trace(scratch.shape_root, model.shape_scale)
        shape_conditional(model, components, users, 1.0, model.nu * d / trace)
    if unit:
        degrees = unit_degrees(model, components)
        shrink = math.exp(0.5 * log_determinant(scratch.shape_root) / d)
    if action == GUESS:
        assign(shape, shrink, scratch.shape_root)
        return 0.0
    if action == DRAW:
        draw_inverse_wishart(degrees, scratch.shape_root, unit, shape, rng)
    return log_inverse_wishart(shape, degrees, scratch.shape_scale, scratch.shape_root, unit)


@separate
def propose_own(
    model: Model, components: Components, user: Longs, action: int, rng: Generator
) -> float:
    """One component's own parts, given the shared ones. Returns their log density."""
    parameters, scratch, k = components.parameters, components.scratch, user[0]
    shape, axes = parameters.shape[holder(model.shape, k)], parameters.axes[k]
    principal, order = scratch.principal_axes[k], scratch.by_length
    total = 0.0
    if model.orientation == OWN:
        assign(scratch.held_axes, 1.0, axes)
        order_by_length(shape, order)
        for rank in range(len(order)):
            copy_vector(axes[order[rank]], principal[rank])
    if model.shape >= OWN:
        total += propose_shape(model, components, user, k, action, rng)
    if model.volume == OWN:
        total += propose_volume(model, components, user, k, action, rng)
    if model.orientation == OWN and action != GUESS:
        assign(axes, 1.0, scratch.held_axes)
        volume = parameters.volume[holder(model.volume, k)]
        frame, draw = scratch.proposed_axes, action == DRAW
        assign(frame, 1.0, principal)
        total += propose_axes(axes, shape, volume, order, frame, scratch.spreads[k], draw, rng)
    return total


@kernel
def propose_shared(
    model: Model, components: Components, users: Ints, slot: int, action: int, rng: Generator
) -> float:
    """The shared volume or shape, of which no structure has both. Shared axes stay as they are."""
    if model.volume == SHARED:
        return propose_volume(model, components, users, slot, action, rng)
    if model.shape == SHARED:
        return propose_shape(model, components, users, slot, action, rng)
    return 0.0


@separate
def log_joint(model: Model, components: Components, slots: Longs, changed: Longs) -> float:
    """The terms of log p(X, Σ | z) that come from `slots`, with the priors of `changed` alone."""
    total = log_prior(model, components, COMMON)
    for k in slots:
        count = components.parameters.count[k]
        total += log_fit(model, components.parameters, k, components.sums.scatter[k])
        total += log_constant(count, components.hyper[KAPPA], len(model.covariance))
    for k in changed:
        total += log_prior(model, components, k)
    return total


@kernel
def propose_covariances(
    model: Model, components: Components, slots: Ints, split: bool, rng: Generator
) -> float:
    """Draw the new state's covariances, and return

        log [p(X, Σ' | z') q(Σ | z)] − log [p(X, Σ | z) q(Σ' | z')]

    `slots` is LEFT, RIGHT, the untouched components, UNION. The old shared parts must be in SAVED,
    and the old state's own parts are spoilt.
    """
    shares = model.volume == SHARED or model.shape == SHARED
    ratio, scratch, scatter = 0.0, components.scratch, components.sums.scatter
    if model.orientation == OWN:
        for k in (LEFT, RIGHT, UNION):
            axes = scratch.principal_axes[k]
            find_principal_axes(scatter[k], axes, scratch.turned[k], scratch.spreads[k])
    for turn in range(3):
        # The old state, the new one, and the old one again for the reverse proposal.
        apart = split == (turn == 1)
        changed = slots[:2] if apart else slots[-1:]
        everyone = (slots[:-1] if apart else slots[2:]) if shares else changed
        sign = 1.0 if turn == 1 else -1.0
        if turn and shares:
            for i in range(len(changed)):
                propose_own(model, components, changed[i : i + 1], GUESS, rng)
            slot, action = (COMMON, DRAW) if turn == 1 else (SAVED, KEEP)
            ratio -= sign * propose_shared(model, components, everyone, slot, action, rng)
        if turn < 2:
            action = DRAW if turn else KEEP
            for i in range(len(changed)):
                ratio -= sign * propose_own(model, components, changed[i : i + 1], action, rng)
            ratio += sign * log_joint(model, components, everyone, changed)
    return ratio
