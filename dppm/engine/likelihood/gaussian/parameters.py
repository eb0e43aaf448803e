"""One update of every parameter of the Gaussians, given the labels.

The parts of Σ come from `conditionals`, with the means integrated out. Then, with u_k the part
that carries the units,

    scale ~ Gamma(a + Σ ν dim(u_k)/2, b + Σ tr(u_k⁻¹ prior scale)/2)
    μ_k ~ N(Σx / (κ+m), Σ_k / (κ+m))
    κ ~ Gamma(a + Kd/2, b + Σ μ_kᵀ Σ_k⁻¹ μ_k / 2)

Three Metropolis steps move along the ridges that the data leave open.
"""

import math

from numpy.random import Generator

from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.likelihood.gaussian.conditionals import (
    shape_conditional,
    update_axes,
    update_unit_shape,
    volume_conditional,
)
from dppm.engine.likelihood.gaussian.densities import refresh_root
from dppm.engine.likelihood.gaussian.sums import (
    draw_mean,
    holder,
    shape_trace,
)
from dppm.engine.numerics.distributions import (
    accepts,
    draw_chi_square,
    draw_gamma_above,
    draw_index,
    draw_inverse_wishart,
    draw_normal,
)
from dppm.engine.numerics.matrices import assign, relative_trace, whitened
from dppm.engine.numerics.rotations import turn_rows
from dppm.engine.state import ABSENT, KAPPA, OWN, OWN_UNIT, SCALE, SHARED, Components, Model


@kernel
def holders(kind: int, occupied: int) -> int:
    """How many parts of this kind there are among `occupied` components."""
    return occupied if kind >= OWN else int(kind == SHARED)


@kernel
def users_each(kind: int, occupied: int) -> int:
    """How many of `occupied` components use one part of this kind."""
    return 1 if kind >= OWN else occupied


@separate
def update_covariances(model: Model, components: Components, heat: float, rng: Generator) -> None:
    """The means are integrated out, so they must be drawn again before they are used."""
    parameters, occupied = components.parameters, components.k[0]
    everyone = components.slots[:occupied]
    for k in range(occupied):
        everyone[k] = k
    for k in range(holders(model.orientation, occupied)):
        users = everyone[k : k + users_each(model.orientation, occupied)]
        update_axes(model, components, users, heat, rng)
    for k in range(holders(model.shape, occupied)):
        users = everyone[k : k + users_each(model.shape, occupied)]
        unit = model.shape == OWN_UNIT
        if unit:
            update_unit_shape(model, components, users, heat, rng)
        else:
            degrees = shape_conditional(model, components, users, heat, components.hyper[SCALE])
            shape = parameters.shape[holder(model.shape, k)]
            draw_inverse_wishart(degrees, components.scratch.shape_root, unit, shape, rng)
    for k in range(holders(model.volume, occupied)):
        users = everyone[k : k + users_each(model.volume, occupied)]
        degrees, scale = volume_conditional(model, components, users, heat)
        parameters.volume[holder(model.volume, k)] = scale / draw_chi_square(degrees, rng)
    if model.orientation != ABSENT:
        swap_axes(model, components, rng)
    if model.volume == OWN and model.shape == SHARED:
        trade_volume_for_shape(model, components, rng)


@kernel
def swap_axes(model: Model, components: Components, rng: Generator) -> None:
    """Swapping two axes with their lengths leaves each Σ as it is, so the prior decides."""
    parameters, occupied, prior = components.parameters, components.k[0], model.shape_scale
    d = len(prior)
    for _ in range(d - 1):
        i = draw_index(d - 1, rng)
        j = i + 1 + (draw_index(d - 1 - i, rng) if rng.random() < 0.5 else 0)
        log_ratio = 0.0
        for k in range(holders(model.shape, occupied)):
            shape = parameters.shape[holder(model.shape, k)]
            change = (prior[i, 0] - prior[j, 0]) * (shape[j, 0] ** 2 - shape[i, 0] ** 2)
            if model.shape == OWN_UNIT:
                log_ratio -= 0.5 * model.nu * d * math.log1p(change / relative_trace(shape, prior))
            else:
                log_ratio -= 0.5 * components.hyper[SCALE] * change
        if accepts(log_ratio, rng):
            for k in range(holders(model.shape, occupied)):
                shape = parameters.shape[holder(model.shape, k)]
                shape[i, 0], shape[j, 0] = shape[j, 0], shape[i, 0]
            for k in range(holders(model.orientation, occupied)):
                turn_rows(parameters.axes[holder(model.orientation, k)], i, j, 0.0, 1.0)


@kernel
def trade_volume_for_shape(model: Model, components: Components, rng: Generator) -> None:
    """The data fix only volume × shape, so Gibbs steps would crawl along that ridge."""
    parameters, occupied, nu = components.parameters, components.k[0], model.nu
    shape = parameters.shape[holder(model.shape, 0)]
    shape_term = components.hyper[SCALE] * relative_trace(shape, model.shape_scale)
    volume_term = 0.0
    for k in range(occupied):
        volume_term += nu / parameters.volume[k]
    shift, log_target = 0.0, -0.5 * (volume_term + shape_term)
    for _ in range(3):
        trial = shift + 3 * draw_normal(rng) / math.sqrt(nu * (occupied + len(shape)))
        factor = math.exp(trial)
        trial_log_target = 0.5 * (
            nu * (occupied - len(shape)) * trial - volume_term * factor - shape_term / factor
        )
        if accepts(trial_log_target - log_target, rng):
            shift, log_target = trial, trial_log_target
    assign(shape, math.exp(-0.5 * shift), shape)
    for k in range(occupied):
        parameters.volume[k] *= math.exp(-shift)


@kernel
def stretch_with_scale(model: Model, components: Components, rng: Generator) -> None:
    """Multiply the prior's scale and every Σ alike. Where ν is large neither can move alone."""
    parameters, occupied = components.parameters, components.k[0]
    cells, trace = 0.0, 0.0
    for k in range(occupied):
        cells += parameters.count[k] * len(model.covariance)
        volume = parameters.volume[holder(model.volume, k)]
        trace += shape_trace(model, parameters, k, components.sums.scatter[k]) / volume
    factor = trace / draw_chi_square(cells, rng)
    old, prior = components.hyper[SCALE], model.scale
    if old * factor < prior.floor:
        return
    if not accepts(prior.shape * math.log(factor) - prior.rate * old * (factor - 1), rng):
        return
    components.hyper[SCALE] = old * factor
    if model.volume_scale > 0:
        for k in range(holders(model.volume, occupied)):
            parameters.volume[holder(model.volume, k)] *= factor
    else:
        for k in range(holders(model.shape, occupied)):
            shape = parameters.shape[holder(model.shape, k)]
            assign(shape, 1 / math.sqrt(factor), shape)


@kernel
def scale_conditional(model: Model, components: Components) -> tuple[float, float]:
    """Its gamma shape and rate, from whichever part carries the units."""
    parameters, occupied = components.parameters, components.k[0]
    shape, rate = model.scale.shape, model.scale.rate
    if model.volume_scale > 0:
        for k in range(holders(model.volume, occupied)):
            shape += 0.5 * model.nu
            rate += 0.5 * model.volume_scale / parameters.volume[holder(model.volume, k)]
    else:
        for k in range(holders(model.shape, occupied)):
            shape += 0.5 * model.nu * len(model.covariance)
            rate += 0.5 * relative_trace(
                parameters.shape[holder(model.shape, k)], model.shape_scale
            )
    return shape, rate


@kernel
def kappa_conditional(model: Model, components: Components) -> tuple[float, float]:
    """Its gamma shape and rate, from the means."""
    shape, rate = model.kappa.shape, model.kappa.rate
    for k in range(components.k[0]):
        for a in range(len(model.covariance)):
            shape += 0.5
            rate += (
                0.5 * whitened(components.scoring.root[k], components.parameters.mean[k], a) ** 2
            )
    return shape, rate


@separate
def update_means_and_hyperparameters(model: Model, components: Components, rng: Generator) -> None:
    if model.scale.shape > 0:
        stretch_with_scale(model, components, rng)
        shape, rate = scale_conditional(model, components)
        components.hyper[SCALE] = draw_gamma_above(shape, rate, model.scale.floor, rng)
    for k in range(components.k[0]):
        refresh_root(model, components, k)
        draw_mean(components, k, rng)
    if model.kappa.shape > 0:
        shape, rate = kappa_conditional(model, components)
        components.hyper[KAPPA] = draw_gamma_above(shape, rate, model.kappa.floor, rng)


@kernel
def log_hyperpriors(model: Model, components: Components) -> float:
    """Of log κ and log scale, up to a constant."""
    total = 0.0
    for prior, which in ((model.kappa, KAPPA), (model.scale, SCALE)):
        value = components.hyper[which]
        total += prior.shape * math.log(value) - prior.rate * value
    return total
