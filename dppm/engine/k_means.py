"""Lloyd's rounds of k-means."""

import numpy as np

from dppm.arrays import Floats, Ints


def nearest_centres(points: Floats, centres: Floats, observed: Floats | None = None) -> Ints:
    """With `observed`, on those cells alone. The others hold 0."""
    squares = (centres**2).sum(axis=1) if observed is None else observed @ (centres**2).T
    return (squares - points @ (2 * centres).T).argmin(axis=1)


def k_means(
    points: Floats,
    labels: Ints,
    rounds: int,
    weights: Floats | float = 1.0,
    observed: Floats | None = None,
) -> Ints:
    """From a first labelling. A group that empties is not replaced."""
    for _ in range(rounds):
        shares = (labels == np.flatnonzero(np.bincount(labels))[:, None]).astype(points.dtype)
        shares *= weights
        counts = shares.sum(axis=1, keepdims=True) if observed is None else shares @ observed
        before = labels
        labels = nearest_centres(points, shares @ points / np.maximum(counts, 1e-30), observed)
        if (labels == before).all():
            break
    return labels
