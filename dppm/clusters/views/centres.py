"""Views that look for centres: k-means, and mixtures with one shared covariance.

They start from Ward's tree, so they take no luck.
"""

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from dppm.arrays import Floats, Ints
from dppm.clusters.partition import members, packed
from dppm.clusters.scene import Scene
from dppm.clusters.views.ladder import ladder

_ROUNDS = 10


def offer(scene: Scene, rng: np.random.Generator) -> dict[str, list[Ints]]:
    ks, weights = ladder(scene), scene.weights
    means = [_k_means(scene.points, weights, start) for start in ward(scene.points, ks)]
    return {
        "k-means": means,
        "shared covariance": [_shared(scene.points, weights, start) for start in means],
        "shared covariance, whitened": [
            _shared(scene.whitened, weights, start) for start in ward(scene.whitened, ks)
        ],
    }


def ward(points: Floats, ks: list[int]) -> list[Ints]:
    tree = linkage(points, "ward")
    tree[:, 2] = np.arange(len(tree))  # so that tied joins cannot make a cut miss its number
    return [fcluster(tree, len(tree) - k + 0.5, "distance") - 1 for k in ks]


def _k_means(points: Floats, weights: Floats, labels: Ints) -> Ints:
    for _ in range(_ROUNDS):
        shares = members(labels) * weights
        means = shares @ points / shares.sum(axis=1, keepdims=True)
        nearest = packed((points @ means.T - (means**2).sum(axis=1) / 2).argmax(axis=1))
        if (nearest == labels).all():
            break
        labels = nearest
    return labels


def _shared(points: Floats, weights: Floats, labels: Ints) -> Ints:
    """EM."""
    (n, p), shares = points.shape, members(labels)
    weighted = points * weights[:, None]
    squares = weighted.T @ points
    floor = np.diag(1e-3 * np.diag(squares) / n + 1e-12)
    for _ in range(_ROUNDS):
        rows = shares @ weights + 1e-9
        means = shares @ weighted / rows[:, None]
        within = (squares - means.T * rows @ means) / n
        slopes = np.linalg.solve(within + np.trace(within) / n * np.eye(p) + floor, means.T).T
        joint = slopes @ points.T + (np.log(rows) - (slopes * means).sum(axis=1) / 2)[:, None]
        joint -= joint.max(axis=0)
        shares = np.exp(np.maximum(joint, -40, out=joint))
        shares /= shares.sum(axis=0)
    return packed(joint.argmax(axis=0))
