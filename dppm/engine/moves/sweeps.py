"""The sampler's main loop."""

import math

from numpy.random import Generator

from dppm.engine.compile.decorators import entry, kernel
from dppm.engine.likelihood import product
from dppm.engine.likelihood.slots import save_draw
from dppm.engine.moves.labels import update_gaps, update_labels
from dppm.engine.moves.split_merge import split_or_merge
from dppm.engine.state import Components, Draws, Longs, Model, Rows, Vector


@kernel
def log_posterior_now(model: Model, components: Components) -> float:
    occupied = components.k[0]
    everyone, total = components.slots[:occupied], model.log_partition[occupied]
    for k in range(occupied):
        everyone[k] = k
        total += math.lgamma(components.parameters.count[k] + model.mass_offset)
    return total + product.log_joint(model, components, everyone)


@entry
def run_sweeps(
    model: Model,
    components: Components,
    rows: Rows,
    state: Draws,
    gibbs: bool,
    attempts: float,
    keep: Longs,  # sweep
    draws: Draws,
    ks: Longs,  # sweep
    log_posterior: Vector,  # sweep
    rng: Generator,
) -> int:
    """Run len(keep) sweeps from `state` and leave the last in it. Returns how many were run,
    which is fewer if `draws` fills up or the log posterior is not finite.

    A sweep draws the parameters, then the labels one by one (if `gibbs`) and the gaps, then tries
    `attempts` splits or merges on average. Sweep t is saved in `draws` if keep[t].
    """
    product.resume(model, components, rows, state)
    product.refresh_all_sums(components)
    draw, first, ran = 0, 0, 0
    for sweep in range(len(keep)):
        if first + components.k[0] > len(draws.parameters.count):
            break
        product.update_kept(model, components, rng)
        ks[sweep], log_posterior[sweep] = components.k[0], log_posterior_now(model, components)
        if not math.isfinite(log_posterior[sweep]):
            break
        product.draw_collapsed(model, components, rng)
        if keep[sweep]:
            save_draw(model, components, draws, draw, first)
            draw, first = draw + 1, first + components.k[0]
        if gibbs:
            update_labels(model, components, rows, rng)
        else:
            update_gaps(model, components, rows, rng)
        product.refresh_all_sums(components)
        for _ in range(int(attempts + rng.random())):
            split_or_merge(model, components, rows, rng)
        ran += 1
    save_draw(model, components, state, 0, 0)
    return ran
