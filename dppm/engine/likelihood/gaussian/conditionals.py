"""Each part of a covariance given the others, from the (m, S) of the components that use it.

    volume ~ IG((ν + d Σm)/2, (prior scale + Σ tr(shape⁻¹ S))/2)
    shape ~ inverse Wishart(ν + Σm, prior scale + Σ S / volume)

S is taken along the component's axes. The likelihood is raised to the power `heat`.
"""

import math

from numpy.random import Generator

from dppm.arrays import Ints
from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.likelihood.gaussian.priors import volume_prior_scale
from dppm.engine.likelihood.gaussian.sums import add_along_axes, holder, shape_trace
from dppm.engine.numerics.distributions import (
    accepts,
    draw_chi_square,
    draw_inverse_wishart,
    draw_von_mises,
)
from dppm.engine.numerics.matrices import assign, log_determinant, relative_trace, take_root
from dppm.engine.numerics.rotations import halve_angle, project_scatter, turn_rows, turn_scatter
from dppm.engine.numerics.vectors import dot
from dppm.engine.state import SCALE, Components, Longs, Model


@kernel
def volume_conditional(
    model: Model, components: Components, users: Ints, heat: float
) -> tuple[float, float]:
    """Its degrees of freedom and scale."""
    degrees, scale = model.nu, volume_prior_scale(model, components.hyper[SCALE])
    for k in users:
        degrees += heat * components.parameters.count[k] * len(model.covariance)
        scale += heat * shape_trace(model, components.parameters, k, components.sums.scatter[k])
    return degrees, scale


@separate
def shape_conditional(
    model: Model, components: Components, users: Longs, heat: float, prior_factor: float
) -> float:
    """Return its degrees of freedom; leave its scale in `shape_scale` and `shape_root`."""
    scratch = components.scratch
    degrees = model.nu
    assign(scratch.shape_scale, prior_factor, model.shape_scale)
    for k in users:
        degrees += heat * components.parameters.count[k]
        add_along_axes(
            model, components.parameters, k, components.sums.scatter[k], heat, scratch.shape_scale
        )
    assign(scratch.shape_root, 1.0, scratch.shape_scale)
    take_root(scratch.shape_root)
    return degrees


@kernel
def unit_degrees(model: Model, components: Components) -> float:
    """The r at which unit(inverse Wishart(r, Ψ)) is as sharp as exp(−½ tr ΨC⁻¹).

    That is where the geometric mean of its d χ² factors is |Ψ|^(1/d), here to second order.
    """
    d, width = model.shape_scale.shape
    weight = math.exp(log_determinant(components.scratch.shape_root) / d)
    if width == 1:
        return weight + 1 - 1 / d
    degrees = weight + (d + 1) / 2 - 1 / d + (d * d - 1) / (24 * max(weight, d / 3))
    return max(degrees, min(model.nu, d))


@kernel
def update_unit_shape(
    model: Model, components: Components, user: Ints, heat: float, rng: Generator
) -> None:
    """Restore the determinant that the prior draw lost when it became C, then propose C afresh."""
    shape, scratch = components.parameters.shape[user[0]], components.scratch
    d = len(shape)
    prior_factor = draw_chi_square(model.nu * d, rng) / relative_trace(shape, model.shape_scale)
    shape_conditional(model, components, user, heat, prior_factor)
    degrees = unit_degrees(model, components)
    draw_inverse_wishart(degrees, scratch.shape_root, True, scratch.proposed_shape, rng)
    old, new = (
        relative_trace(shape, scratch.shape_scale),
        relative_trace(scratch.proposed_shape, scratch.shape_scale),
    )
    if accepts(0.5 * (old - new + degrees * d * math.log(new / old)), rng):
        assign(shape, 1.0, scratch.proposed_shape)


@kernel
def update_axes(
    model: Model, components: Components, users: Ints, heat: float, rng: Generator
) -> None:
    """Turn each pair of axes. The log density is p cos 2θ + q sin 2θ, so 2θ is von Mises."""
    parameters, scratch = components.parameters, components.scratch
    axes = parameters.axes[holder(model.orientation, users[0])]
    turned, spreads, crosses = scratch.turned, scratch.spreads, scratch.crosses
    for k in users:
        project_scatter(axes, components.sums.scatter[k], turned[k], spreads[k])
    for i in range(len(axes)):
        for j in range(i + 1, len(axes)):
            p, q = 1e-150, 0.0  # so that a flat density has a direction too
            for k in users:
                shape = parameters.shape[holder(model.shape, k)]
                gap = shape[j, 0] * shape[j, 0] - shape[i, 0] * shape[i, 0]
                gap *= heat / parameters.volume[holder(model.volume, k)]
                crosses[k] = dot(turned[k, i], axes[j], len(axes))
                p += 0.25 * gap * (spreads[k, i] - spreads[k, j])
                q += 0.5 * gap * crosses[k]
            concentration = math.sqrt(p * p + q * q)
            along, across = draw_von_mises(concentration, rng)
            cosine, sine = halve_angle(
                (p * along - q * across) / concentration, (q * along + p * across) / concentration
            )
            turn_rows(axes, i, j, cosine, sine)
            for k in users:
                turn_scatter(turned[k], spreads[k], crosses[k], i, j, cosine, sine)
