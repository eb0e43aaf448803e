"""Moving components from slot to slot, and to and from saved draws."""

from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.likelihood.gaussian.sums import holder
from dppm.engine.numerics.matrices import assign, copy_vector
from dppm.engine.state import COMMON, Components, Draws, Model, Parameters, Rows


@separate
def copy_parameters(source: Parameters, k: int, target: Parameters, slot: int) -> None:
    target.count[slot] = source.count[k]
    target.volume[slot] = source.volume[k]
    copy_vector(target.mean[slot], source.mean[k])
    assign(target.shape[slot], 1.0, source.shape[k])
    assign(target.axes[slot], 1.0, source.axes[k])
    copy_vector(target.levels[slot], source.levels[k])


@kernel
def copy_component(components: Components, k: int, slot: int) -> None:
    sums, scoring = components.sums, components.scoring
    copy_parameters(components.parameters, k, components.parameters, slot)
    for vectors in (sums.total, sums.tallies, scoring.centre, scoring.rounding, scoring.log_levels):
        copy_vector(vectors[slot], vectors[k])
    for matrices in (sums.squares, sums.scatter, scoring.root, scoring.precision):
        assign(matrices[slot], 1.0, matrices[k])
    scoring.log_peak[slot] = scoring.log_peak[k]


@kernel
def remove_component(components: Components, rows: Rows, k: int) -> None:
    """The last component takes over slot k."""
    last = components.k[0] - 1
    copy_component(components, last, k)
    labels = rows.labels
    for i in range(len(labels)):
        labels[i] = k if labels[i] == last else labels[i]
    components.k[0] = last


@separate
def save_draw(model: Model, components: Components, draws: Draws, draw: int, first: int) -> None:
    """Each saved component gets a copy of the shared parts, so it can be read on its own."""
    live, saved = components.parameters, draws.parameters
    draws.k[draw] = components.k[0]
    copy_vector(draws.hyper[draw], components.hyper)
    for k in range(components.k[0]):
        copy_parameters(live, k, saved, first + k)
        saved.volume[first + k] = live.volume[holder(model.volume, k)]
        assign(saved.shape[first + k], 1.0, live.shape[holder(model.shape, k)])
        assign(saved.axes[first + k], 1.0, live.axes[holder(model.orientation, k)])


@kernel
def load_draw(components: Components, draws: Draws, draw: int, first: int) -> None:
    components.k[0] = draws.k[draw]
    copy_vector(components.hyper, draws.hyper[draw])
    copy_parameters(draws.parameters, first, components.parameters, COMMON)
    for k in range(components.k[0]):
        copy_parameters(draws.parameters, first + k, components.parameters, k)
