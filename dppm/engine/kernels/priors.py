"""The priors of the parts of a covariance.

volume ~ IG(ν/2, scale · s/2), or IG(ν/2, ν/2) where the shape carries the units
shape ~ inverse Wishart(ν, scale · Λ), or its diagonal twin; perhaps with determinant 1
axes ~ Haar
"""

from numpy.random import Generator

from dppm.engine.kernels.compiler import kernel
from dppm.engine.kernels.distributions import (
    draw_chi_square,
    draw_inverse_wishart,
    log_inverse_gamma,
    log_inverse_wishart,
)
from dppm.engine.kernels.matrices import assign, take_root
from dppm.engine.kernels.rotations import draw_uniform_axes
from dppm.engine.state import COMMON, OWN, OWN_UNIT, SCALE, SHARED, Clusters, Model


@kernel
def held_in(kind: int, slot: int) -> bool:
    """Whether a part of this kind is a parameter of this slot."""
    return kind == SHARED if slot == COMMON else kind >= OWN


@kernel
def volume_prior_scale(model: Model, scale: float) -> float:
    return scale * model.volume_scale if model.volume_scale > 0 else model.nu


@kernel
def prepare_shape_prior(model: Model, clusters: Clusters) -> None:
    """Leave the prior's scale matrix in shape_work[0], and its root in shape_work[1]."""
    work = clusters.shape_work
    assign(work[0], clusters.hyper[SCALE], model.shape_scale)
    assign(work[1], 1.0, work[0])
    take_root(work[1])


@kernel
def draw_from_prior(model: Model, clusters: Clusters, slot: int, rng: Generator) -> None:
    parts = clusters.parts
    if held_in(model.volume, slot):
        scale = volume_prior_scale(model, clusters.hyper[SCALE])
        parts.volume[slot] = scale / draw_chi_square(model.nu, rng)
    if held_in(model.shape, slot):
        prepare_shape_prior(model, clusters)
        unit = model.shape == OWN_UNIT
        draw_inverse_wishart(model.nu, clusters.shape_work[1], unit, parts.shape[slot], rng)
    if held_in(model.orientation, slot):
        draw_uniform_axes(parts.axes[slot], rng)


@kernel
def log_prior(model: Model, clusters: Clusters, slot: int) -> float:
    parts, work = clusters.parts, clusters.shape_work
    total = 0.0
    if held_in(model.volume, slot):
        scale = volume_prior_scale(model, clusters.hyper[SCALE])
        total += log_inverse_gamma(parts.volume[slot], model.nu, scale)
    if held_in(model.shape, slot):
        prepare_shape_prior(model, clusters)
        unit = model.shape == OWN_UNIT
        total += log_inverse_wishart(parts.shape[slot], model.nu, work[0], work[1], unit)
    return total
