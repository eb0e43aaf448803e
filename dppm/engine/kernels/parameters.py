"""One update of every parameter, given the labels."""

import math

from numpy.random import Generator

from dppm.engine.kernels.clusters import (
    draw_mean,
    holder,
    refresh_root,
    shape_trace,
)
from dppm.engine.kernels.compiler import kernel
from dppm.engine.kernels.conditionals import (
    shape_conditional,
    update_axes,
    update_unit_shape,
    volume_conditional,
)
from dppm.engine.kernels.distributions import (
    accepts,
    draw_chi_square,
    draw_gamma_above,
    draw_index,
    draw_inverse_wishart,
)
from dppm.engine.kernels.matrices import assign, relative_trace, whitened
from dppm.engine.kernels.rotations import turn_rows
from dppm.engine.state import ABSENT, KAPPA, OWN, OWN_UNIT, SCALE, SHARED, Clusters, Model


@kernel
def holders(kind: int, size: int) -> int:
    """How many parts of this kind there are among `size` clusters."""
    return size if kind >= OWN else int(kind == SHARED)


@kernel
def users_each(kind: int, size: int) -> int:
    """How many of `size` clusters use one part of this kind."""
    return 1 if kind >= OWN else size


@kernel
def update_covariances(model: Model, clusters: Clusters, heat: float, rng: Generator) -> None:
    """The means are integrated out, so they must be drawn again before they are used."""
    parts, size = clusters.parts, clusters.size[0]
    everyone = clusters.slots[:size]
    for k in range(size):
        everyone[k] = k
    for k in range(holders(model.orientation, size)):
        users = everyone[k : k + users_each(model.orientation, size)]
        update_axes(model, clusters, users, heat, rng)
    for k in range(holders(model.shape, size)):
        users = everyone[k : k + users_each(model.shape, size)]
        unit = model.shape == OWN_UNIT
        if unit:
            update_unit_shape(model, clusters, users, heat, rng)
        else:
            degrees = shape_conditional(model, clusters, users, heat, clusters.hyper[SCALE])
            shape = parts.shape[holder(model.shape, k)]
            draw_inverse_wishart(degrees, clusters.shape_work[1], unit, shape, rng)
    for k in range(holders(model.volume, size)):
        users = everyone[k : k + users_each(model.volume, size)]
        degrees, scale = volume_conditional(model, clusters, users, heat)
        parts.volume[holder(model.volume, k)] = scale / draw_chi_square(degrees, rng)
    if model.orientation != ABSENT:
        swap_axes(model, clusters, rng)
    if model.volume == OWN and model.shape == SHARED:
        trade_volume_for_shape(model, clusters, rng)


@kernel
def swap_axes(model: Model, clusters: Clusters, rng: Generator) -> None:
    """Swapping two axes with their lengths leaves each Σ as it is, so the prior decides."""
    parts, size, prior = clusters.parts, clusters.size[0], model.shape_scale
    d = len(prior)
    for _ in range(d - 1):
        i = draw_index(d - 1, rng)
        j = i + 1 + (draw_index(d - 1 - i, rng) if rng.random() < 0.5 else 0)
        log_ratio = 0.0
        for k in range(holders(model.shape, size)):
            shape = parts.shape[holder(model.shape, k)]
            change = (prior[i, 0] - prior[j, 0]) * (shape[j, 0] ** 2 - shape[i, 0] ** 2)
            if model.shape == OWN_UNIT:
                log_ratio -= 0.5 * model.nu * d * math.log1p(change / relative_trace(shape, prior))
            else:
                log_ratio -= 0.5 * clusters.hyper[SCALE] * change
        if accepts(log_ratio, rng):
            for k in range(holders(model.shape, size)):
                shape = parts.shape[holder(model.shape, k)]
                shape[i, 0], shape[j, 0] = shape[j, 0], shape[i, 0]
            for k in range(holders(model.orientation, size)):
                turn_rows(parts.axes[holder(model.orientation, k)], i, j, 0.0, 1.0)


@kernel
def trade_volume_for_shape(model: Model, clusters: Clusters, rng: Generator) -> None:
    """The data fix only volume × shape, so Gibbs steps would crawl along that ridge."""
    parts, size, nu = clusters.parts, clusters.size[0], model.nu
    shape = parts.shape[holder(model.shape, 0)]
    shape_term = clusters.hyper[SCALE] * relative_trace(shape, model.shape_scale)
    volume_term = 0.0
    for k in range(size):
        volume_term += nu / parts.volume[k]
    shift, height = 0.0, -0.5 * (volume_term + shape_term)
    for _ in range(3):
        trial = shift + 3 * rng.standard_normal() / math.sqrt(nu * (size + len(shape)))
        factor = math.exp(trial)
        trial_height = 0.5 * (
            nu * (size - len(shape)) * trial - volume_term * factor - shape_term / factor
        )
        if accepts(trial_height - height, rng):
            shift, height = trial, trial_height
    assign(shape, math.exp(-0.5 * shift), shape)
    for k in range(size):
        parts.volume[k] *= math.exp(-shift)


@kernel
def stretch_with_scale(model: Model, clusters: Clusters, rng: Generator) -> None:
    """Multiply the prior's scale and every Σ alike. Where ν is large neither can move alone."""
    parts, size = clusters.parts, clusters.size[0]
    cells, trace = 0.0, 0.0
    for k in range(size):
        cells += parts.count[k] * len(model.covariance)
        volume = parts.volume[holder(model.volume, k)]
        trace += shape_trace(model, parts, k, clusters.sums.scatter[k]) / volume
    factor = trace / draw_chi_square(cells, rng)
    old, prior = clusters.hyper[SCALE], model.scale
    if old * factor < prior.floor:
        return
    if not accepts(prior.shape * math.log(factor) - prior.rate * old * (factor - 1), rng):
        return
    clusters.hyper[SCALE] = old * factor
    if model.volume_scale > 0:
        for k in range(holders(model.volume, size)):
            parts.volume[holder(model.volume, k)] *= factor
    else:
        for k in range(holders(model.shape, size)):
            shape = parts.shape[holder(model.shape, k)]
            assign(shape, 1 / math.sqrt(factor), shape)


@kernel
def scale_conditional(model: Model, clusters: Clusters) -> tuple[float, float]:
    """Its gamma shape and rate, from whichever part carries the units."""
    parts, size = clusters.parts, clusters.size[0]
    shape, rate = model.scale.shape, model.scale.rate
    if model.volume_scale > 0:
        for k in range(holders(model.volume, size)):
            shape += 0.5 * model.nu
            rate += 0.5 * model.volume_scale / parts.volume[holder(model.volume, k)]
    else:
        for k in range(holders(model.shape, size)):
            shape += 0.5 * model.nu * len(model.covariance)
            rate += 0.5 * relative_trace(parts.shape[holder(model.shape, k)], model.shape_scale)
    return shape, rate


@kernel
def kappa_conditional(model: Model, clusters: Clusters) -> tuple[float, float]:
    """Its gamma shape and rate, from the means."""
    shape, rate = model.kappa.shape, model.kappa.rate
    for k in range(clusters.size[0]):
        for a in range(len(model.covariance)):
            shape += 0.5
            rate += 0.5 * whitened(clusters.root[k], clusters.parts.mean[k], a) ** 2
    return shape, rate


@kernel
def update_means_and_hyperparameters(model: Model, clusters: Clusters, rng: Generator) -> None:
    if model.scale.shape > 0:
        stretch_with_scale(model, clusters, rng)
        shape, rate = scale_conditional(model, clusters)
        clusters.hyper[SCALE] = draw_gamma_above(shape, rate, model.scale.floor, rng)
    for k in range(clusters.size[0]):
        refresh_root(model, clusters.parts, k, clusters.root[k])
        draw_mean(clusters, k, rng)
    if model.kappa.shape > 0:
        shape, rate = kappa_conditional(model, clusters)
        clusters.hyper[KAPPA] = draw_gamma_above(shape, rate, model.kappa.floor, rng)
