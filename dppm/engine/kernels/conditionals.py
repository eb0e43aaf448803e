"""Each part of a covariance given the others, from the (m, S) of the clusters that use it.

    volume ~ IG((ν + d Σm)/2, (prior scale + Σ tr(shape⁻¹ S))/2)
    shape ~ inverse Wishart(ν + Σm, prior scale + Σ S / volume)

S is taken along the cluster's axes. The likelihood is raised to the power `heat`.
"""

import math

from numpy.random import Generator

from dppm.arrays import Ints
from dppm.engine.kernels.clusters import add_along_axes, holder, shape_trace
from dppm.engine.kernels.compiler import kernel
from dppm.engine.kernels.distributions import (
    accepts,
    draw_chi_square,
    draw_inverse_wishart,
    draw_von_mises,
)
from dppm.engine.kernels.matrices import assign, log_determinant, relative_trace, take_root
from dppm.engine.kernels.priors import volume_prior_scale
from dppm.engine.kernels.rotations import multiply_by_transpose, turn_rows, turn_symmetric
from dppm.engine.state import SCALE, Clusters, Model


@kernel
def volume_conditional(
    model: Model, clusters: Clusters, users: Ints, heat: float
) -> tuple[float, float]:
    """Its degrees of freedom and scale."""
    degrees, scale = model.nu, volume_prior_scale(model, clusters.hyper[SCALE])
    for k in users:
        degrees += heat * clusters.parts.count[k] * len(model.covariance)
        scale += heat * shape_trace(model, clusters.parts, k, clusters.sums.scatter[k])
    return degrees, scale


@kernel
def shape_conditional(
    model: Model, clusters: Clusters, users: Ints, heat: float, prior_factor: float
) -> float:
    """Return its degrees of freedom; leave its scale, and that one's root, in shape_work."""
    work = clusters.shape_work
    degrees = model.nu
    assign(work[0], prior_factor, model.shape_scale)
    for k in users:
        degrees += heat * clusters.parts.count[k]
        add_along_axes(model, clusters.parts, k, clusters.sums.scatter[k], heat, work[0])
    assign(work[1], 1.0, work[0])
    take_root(work[1])
    return degrees


@kernel
def unit_degrees(model: Model, clusters: Clusters) -> float:
    """The r at which unit(inverse Wishart(r, Ψ)) is as sharp as exp(−½ tr ΨC⁻¹).

    That is where the geometric mean of its d χ² factors is |Ψ|^(1/d), here to second order.
    """
    d, width = model.shape_scale.shape
    size = math.exp(log_determinant(clusters.shape_work[1]) / d)
    if width == 1:
        return size + 1 - 1 / d
    degrees = size + (d + 1) / 2 - 1 / d + (d * d - 1) / (24 * max(size, d / 3))
    return max(degrees, min(model.nu, d))


@kernel
def update_unit_shape(
    model: Model, clusters: Clusters, user: Ints, heat: float, rng: Generator
) -> None:
    """Restore the size that the prior draw lost when it became C, then propose C afresh."""
    shape, work = clusters.parts.shape[user[0]], clusters.shape_work
    d = len(shape)
    inverse_size = draw_chi_square(model.nu * d, rng) / relative_trace(shape, model.shape_scale)
    shape_conditional(model, clusters, user, heat, inverse_size)
    degrees = unit_degrees(model, clusters)
    draw_inverse_wishart(degrees, work[1], True, work[2], rng)
    old, new = relative_trace(shape, work[0]), relative_trace(work[2], work[0])
    if accepts(0.5 * (old - new + degrees * d * math.log(new / old)), rng):
        assign(shape, 1.0, work[2])


@kernel
def update_axes(model: Model, clusters: Clusters, users: Ints, heat: float, rng: Generator) -> None:
    """Turn each pair of axes. The log density is p cos 2θ + q sin 2θ, so 2θ is von Mises."""
    parts = clusters.parts
    axes = parts.axes[holder(model.orientation, users[0])]
    turned = clusters.root  # out of date by now, so free to hold axes · S · axesᵀ
    for k in users:
        multiply_by_transpose(axes, clusters.sums.scatter[k], clusters.work[0])
        multiply_by_transpose(clusters.work[0], axes, turned[k])
    for i in range(len(axes)):
        for j in range(i + 1, len(axes)):
            p, q = 0.0, 0.0
            for k in users:
                shape = parts.shape[holder(model.shape, k)]
                gap = shape[j, 0] * shape[j, 0] - shape[i, 0] * shape[i, 0]
                gap *= heat / parts.volume[holder(model.volume, k)]
                p += 0.25 * gap * (turned[k, i, i] - turned[k, j, j])
                q += 0.5 * gap * turned[k, i, j]
            angle = 0.5 * (math.atan2(q, p) + draw_von_mises(math.sqrt(p * p + q * q), rng))
            cosine, sine = math.cos(angle), math.sin(angle)
            turn_rows(axes, i, j, cosine, sine)
            for k in users:
                turn_symmetric(turned[k], i, j, cosine, sine)
