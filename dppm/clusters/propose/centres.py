"""Groups about centres: k-means, and mixtures with one shared covariance.

They start from Ward's tree, so they take no luck.
"""

from itertools import accumulate, groupby

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.cloud import Cloud
from dppm.clusters.partition import CELLS_IN_CACHE, members, packed
from dppm.clusters.propose.offer import Offer, counts_to_try
from dppm.clusters.ward import ward
from dppm.engine.k_means import k_means

CENTRES = "centres"
_ROUNDS = 10


def round_groups(cloud: Cloud, rng: np.random.Generator) -> list[Offer]:
    return [Offer(CENTRES, _k_means(cloud, cloud.rescaled))]


def tilted_groups(cloud: Cloud, rng: np.random.Generator) -> list[Offer]:
    plain, starts = _k_means(cloud, cloud.points), ward(cloud.rescaled, counts_to_try(cloud))
    return [
        Offer(CENTRES, plain),
        Offer(CENTRES, _shared(cloud.points, cloud.weights, plain)),
        Offer(CENTRES, _shared(cloud.rescaled, cloud.weights, starts)),
    ]


def _k_means(cloud: Cloud, points: Floats) -> list[Ints]:
    starts = ward(points, counts_to_try(cloud))
    return [packed(k_means(points, start, _ROUNDS, cloud.weights)) for start in starts]


def _shared(points: Floats, weights: Floats, starts: list[Ints]) -> list[Ints]:
    """EM from each start. Small mixtures go together, as a call then costs more than its sums."""
    width = max(len(points), points.shape[1] ** 2)
    cells = accumulate(width * (int(start.max()) + 1) for start in starts)
    batches = groupby(starts, lambda _: next(cells) // CELLS_IN_CACHE)
    return [labels for _, batch in batches for labels in _em(points, weights, list(batch))]


def _em(points: Floats, weights: Floats, starts: list[Ints]) -> list[Ints]:
    """The components of all these mixtures are stacked."""
    (n, p), sizes = points.shape, [int(start.max()) + 1 for start in starts]
    shares, owner = np.vstack(list(map(members, starts))), np.repeat(np.arange(len(sizes)), sizes)
    each, owned = np.split(shares, np.cumsum(sizes)[:-1]), members(owner)
    weighted, identity = points * weights[:, None], np.eye(p)
    squares, columns = weighted.T @ points, np.vstack([points.T, np.ones(n)])
    floor = np.diag(1e-3 * np.diag(squares) / n + 1e-12)
    for step in range(1, _ROUNDS + 1):
        rows = shares @ weights + 1e-9
        means = shares @ weighted / rows[:, None]
        within = (squares - (owned * rows)[:, None] * means.T @ means) / n
        within += within.trace(axis1=1, axis2=2)[:, None, None] / n * identity + floor
        slopes = (np.linalg.inv(within)[owner] @ means[..., None])[..., 0]
        offsets = np.log(rows) - (slopes * means).sum(axis=1) / 2
        np.matmul(np.column_stack([slopes, offsets]), columns, out=shares)
        if step < _ROUNDS:
            for own in each:
                own -= own.max(axis=0)
            np.exp(np.maximum(shares, -40, out=shares), out=shares)
            shares *= (1 / (owned @ shares))[owner]
    return [packed(own.argmax(axis=0)) for own in each]
