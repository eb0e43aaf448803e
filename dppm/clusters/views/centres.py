"""Views that look for centres: k-means, and mixtures with one shared covariance.

They start from Ward's tree, so they take no luck.
"""

from itertools import accumulate, groupby

import numpy as np
from scipy.cluster.hierarchy import linkage

from dppm.arrays import Floats, Ints
from dppm.clusters.partition import CELLS_IN_CACHE, members, packed
from dppm.clusters.scene import Scene
from dppm.clusters.views.ladder import ladder

_ROUNDS = 10


def offer(scene: Scene, rng: np.random.Generator) -> dict[str, list[Ints]]:
    ks, weights = ladder(scene), scene.weights
    means = [_k_means(scene.points, weights, start) for start in ward(scene.points, ks)]
    return {
        "k-means": means,
        "shared covariance": _shared(scene.points, weights, means),
        "shared covariance, whitened": _shared(scene.whitened, weights, ward(scene.whitened, ks)),
    }


def ward(points: Floats, ks: list[int]) -> list[Ints]:
    """The tree is cut by the order of its joins, so that ties cannot make a cut miss its number."""
    n, children = len(points), linkage(points, "ward")[:, :2].astype(np.int64)
    roots, done, cuts = np.arange(2 * n - 1), 0, {}
    for k in sorted(ks, reverse=True):
        joins = np.arange(done, done := max(n - k, 0))
        roots[children[joins]] = n + joins[:, None]
        while ((higher := roots[roots]) != roots).any():
            roots = higher
        cuts[k] = packed(roots[:n])
    return [cuts[k] for k in ks]


def _k_means(points: Floats, weights: Floats, labels: Ints) -> Ints:
    for _ in range(_ROUNDS):
        shares = members(labels) * weights
        means = shares @ points / shares.sum(axis=1, keepdims=True)
        nearest = packed((points @ means.T - (means**2).sum(axis=1) / 2).argmax(axis=1))
        if (nearest == labels).all():
            break
        labels = nearest
    return labels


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
