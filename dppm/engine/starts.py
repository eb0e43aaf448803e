"""Partitions for chains to start from. These are heuristics: no kept draw depends on them."""

import numpy as np

from dppm.arrays import Floats, Ints

_STRAYS_LOOKED_AT = 400
_STRAY_GROUPS = 8


def dispersed_labels(x: Floats, chain: int, most: int, rng: np.random.Generator) -> Ints:
    """k-means, with many or few centres, on scaled or on sphered columns, by chain."""
    d, n = x.shape
    points = x.T / np.maximum(x.std(axis=1), 1e-300)
    if chain % 2 and n > 2 * d:
        # Sphering lays bare clusters that lie side by side along a common long axis.
        lengths, axes = np.linalg.eigh(points.T @ points)
        points = points @ (axes / np.sqrt(np.maximum(lengths, 1e-12 * lengths[-1])))
    many = round(np.sqrt(n) / 2)
    size = many if chain % 4 < 2 else rng.integers(1, max(many // 2, 1) + 1)
    return _k_means(points, int(np.clip(size, 1, most)), rng)


def _k_means(points: Floats, size: int, rng: np.random.Generator) -> Ints:
    centres = points[rng.integers(len(points), size=1)]
    distance = ((points - centres[0]) ** 2).sum(axis=1)
    while len(centres) < size and distance.sum() > 0:
        centres = np.vstack([centres, points[rng.choice(len(points), p=distance / distance.sum())]])
        distance = np.minimum(distance, ((points - centres[-1]) ** 2).sum(axis=1))
    for _ in range(8):
        labels = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        members = labels == np.unique(labels)[:, None]
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return labels


def gather_strays(x: Floats, labels: Ints, most: int) -> Ints:
    """Give groups of badly fitted rows a cluster of their own, for the sampler to keep or not.

    A rare cluster that a subsample missed is swallowed by a large one. A split would have to
    start from one of its few rows to find it.
    """
    labels, size = labels.copy(), labels.max() + 1
    d = len(x)
    misfit, spreads = np.zeros(len(labels)), []
    for k in range(size):
        rows = np.flatnonzero(labels == k)
        centred = x[:, rows]
        centred -= centred.mean(axis=1, keepdims=True)
        spread = np.eye(d)
        if len(rows) > 5 * d:
            covariance = centred @ centred.T / len(rows) + 1e-12 * np.eye(d)
            spread = np.linalg.inv(np.linalg.cholesky(covariance))
            white = spread @ centred
            misfit[rows] = np.einsum("dn,dn->n", white, white)
        spreads.append(spread)
    # A χ² variable passes this with probability below 1/n (Laurent and Massart 2000).
    log_n = np.log(len(labels))
    far = d + 2 * np.sqrt(d * log_n) + 2 * log_n
    strays = np.argsort(-misfit)[:_STRAYS_LOOKED_AT]
    for group in range(size, min(size + _STRAY_GROUPS, most)):
        if not len(strays) or misfit[strays[0]] < 0.8 * far:
            break
        apart = spreads[labels[strays[0]]] @ (x[:, strays] - x[:, strays[:1]])
        near = (apart**2).sum(axis=0) < misfit[strays]
        labels[strays[near]] = group
        strays = strays[~near]
    return labels
