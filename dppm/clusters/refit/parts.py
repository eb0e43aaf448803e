"""A mixture that splits one cluster's rows, because a person asked for that."""

from collections.abc import Iterator

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.em import Family, Rows
from dppm.clusters.mixture import Mixtures
from dppm.clusters.partition import FEWEST_ROWS
from dppm.clusters.refit.shapes import points_of
from dppm.engine.k_means import k_means, nearest_centres
from dppm.prepare.pca import principal_axes

_STARTS, _ROUNDS = 4, 10


def parts_of(family: Family, rows: Rows, count: int, rng: np.random.Generator) -> Mixtures | None:
    """The largest part first, or None if the rows are too much alike. They have no gaps.

    Mixtures are compared without their weights. So plain groups win where there are any, and
    elsewhere even parts, not a few far rows against the rest.
    """
    found, clusters = [], np.arange(count)
    for labels in _starts(points_of(rows.cells), count, rng):
        refined = first = family.maximised(family.labelled(rows, labels, count), clusters)
        for _ in range(_ROUNDS):
            refined = family.step(rows, refined)
        for mixture in (first, refined):
            joint = mixture.log_joint(*rows.cells)
            sizes = np.bincount(joint.argmax(axis=0), minlength=count)
            fit = (joint - np.log(mixture.weight)[:, None]).max(axis=0).sum()
            if sizes.all():
                found.append(((min(sizes.min(), FEWEST_ROWS), fit), sizes, mixture))
    if not found:
        return None
    _, sizes, best = max(found, key=lambda each: each[0])
    return best.regrouped(np.argsort(np.argsort(-sizes, kind="stable")))


def _starts(points: Floats, count: int, rng: np.random.Generator) -> Iterator[Ints]:
    """By k-means, on the points as they are and whitened: long, parallel groups need that."""
    distinct, centred = np.unique(points, axis=0, return_index=True)[1], points - points.mean(0)
    if len(distinct) < count:
        return
    principal = principal_axes(centred)
    turned = centred @ principal.axes[:, : principal.rank]
    for space in (turned, turned / turned.std(axis=0)):
        for _ in range(_STARTS):
            centres = space[rng.choice(distinct, count, replace=False)]
            labels = k_means(space, nearest_centres(space, centres), 2 * _ROUNDS)
            if len(np.unique(labels)) == count:
                yield labels
