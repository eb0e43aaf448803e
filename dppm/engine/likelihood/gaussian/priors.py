"""The priors of the parts of a covariance.

volume ~ IG(ν/2, scale · s/2), or IG(ν/2, ν/2) where the shape carries the units
shape ~ inverse Wishart(ν, scale · Λ), or its diagonal twin; perhaps with determinant 1
axes ~ Haar
"""

import math

from numpy.random import Generator

from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.numerics.distributions import (
    draw_chi_square,
    draw_inverse_wishart,
    log_inverse_gamma,
    log_inverse_wishart,
)
from dppm.engine.numerics.matrices import assign, take_root
from dppm.engine.numerics.rotations import draw_uniform_axes
from dppm.engine.state import COMMON, OWN, OWN_UNIT, SCALE, SHARED, Components, Model


@kernel
def held_in(kind: int, slot: int) -> bool:
    """Whether a part of this kind is a parameter of this slot."""
    return kind == SHARED if slot == COMMON else kind >= OWN


@kernel
def volume_prior_scale(model: Model, scale: float) -> float:
    return scale * model.volume_scale if model.volume_scale > 0 else model.nu


@kernel
def prepare_shape_prior(model: Model, components: Components) -> None:
    """Leave the prior's scale matrix in `shape_scale`, and its root in `shape_root`."""
    scratch, scale = components.scratch, components.hyper[SCALE]
    if scratch.prior_root[0, 0] == 0:
        assign(scratch.prior_root, 1.0, model.shape_scale)
        take_root(scratch.prior_root)
    assign(scratch.shape_scale, scale, model.shape_scale)
    assign(scratch.shape_root, 1 / math.sqrt(scale), scratch.prior_root)


@separate
def draw_from_prior(model: Model, components: Components, slot: int, rng: Generator) -> None:
    parameters = components.parameters
    if held_in(model.volume, slot):
        scale = volume_prior_scale(model, components.hyper[SCALE])
        parameters.volume[slot] = scale / draw_chi_square(model.nu, rng)
    if held_in(model.shape, slot):
        prepare_shape_prior(model, components)
        unit = model.shape == OWN_UNIT
        draw_inverse_wishart(
            model.nu, components.scratch.shape_root, unit, parameters.shape[slot], rng
        )
    if held_in(model.orientation, slot):
        draw_uniform_axes(parameters.axes[slot], rng)


@separate
def log_prior(model: Model, components: Components, slot: int) -> float:
    parameters, scratch = components.parameters, components.scratch
    total = 0.0
    if held_in(model.volume, slot):
        scale = volume_prior_scale(model, components.hyper[SCALE])
        total += log_inverse_gamma(parameters.volume[slot], model.nu, scale)
    if held_in(model.shape, slot):
        prepare_shape_prior(model, components)
        unit = model.shape == OWN_UNIT
        total += log_inverse_wishart(
            parameters.shape[slot], model.nu, scratch.shape_scale, scratch.shape_root, unit
        )
    return total
