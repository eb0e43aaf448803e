"""The sampler's main loop."""

import math

from numpy.random import Generator

from dppm.arrays import Floats, Ints
from dppm.engine.kernels.compiler import entry
from dppm.engine.kernels.labels import update_labels
from dppm.engine.kernels.parameters import update_covariances, update_means_and_hyperparameters
from dppm.engine.kernels.proposals import log_joint
from dppm.engine.kernels.records import refresh_scatters, resume, save_draw
from dppm.engine.kernels.split_merge import split_or_merge
from dppm.engine.state import KAPPA, SCALE, Clusters, Model, Record, Rows


@entry
def run_sweeps(
    model: Model,
    clusters: Clusters,
    rows: Rows,
    state: Record,
    gibbs: bool,
    attempts: float,
    keep: Ints,
    record: Record,
    sizes: Ints,
    log_posterior: Floats,
    rng: Generator,
) -> int:
    """Run len(keep) sweeps from `state` and leave the last in it. Returns how many were run,
    which is fewer if `record` fills up.

    A sweep draws the parameters, then the labels one by one (if `gibbs`), then tries `attempts`
    splits or merges on average. The parameters of sweep t are saved if keep[t].
    """
    resume(model, clusters, rows, state)
    refresh_scatters(clusters)
    draw, first, sweep = 0, 0, 0
    while sweep < len(keep) and first + clusters.size[0] <= len(record.parts.count):
        update_covariances(model, clusters, 1.0, rng)
        size = sizes[sweep] = clusters.size[0]
        everyone = clusters.slots[:size]
        height = model.log_partition[size] + log_joint(model, clusters, everyone, everyone)
        for prior, which in ((model.kappa, KAPPA), (model.scale, SCALE)):
            value = clusters.hyper[which]
            height += prior.shape * math.log(value) - prior.rate * value
        log_posterior[sweep] = height

        update_means_and_hyperparameters(model, clusters, rng)
        if keep[sweep]:
            save_draw(model, clusters, record, draw, first)
            draw, first = draw + 1, first + size
        if gibbs:
            update_labels(model, clusters, rows, rng)
        refresh_scatters(clusters)
        for _ in range(int(attempts + rng.random())):
            split_or_merge(model, clusters, rows, rng)
        sweep += 1
    save_draw(model, clusters, state, 0, 0)
    return sweep
