"""Gaussian mixtures whose clusters are known."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints


class Labelled(NamedTuple):
    name: str
    values: Floats
    labels: Ints

    @property
    def k(self) -> int:
        return len(np.unique(self.labels))


def draw_rows(
    name: str, sizes: Ints, means: Floats, covariances: Floats, rng: np.random.Generator
) -> Labelled:
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    values = rng.standard_normal((len(labels), means.shape[1]))
    for k, factor in enumerate(np.linalg.cholesky(covariances)):
        values[labels == k] = means[k] + values[labels == k] @ factor.T
    return Labelled(name, values, labels)


def mixture(
    n: int,
    d: int,
    k: int,
    seed: int,
    *,
    separation: float = 7.0,
    size_ratio: float = 1.0,
    spread_ratio: float = 1.0,
) -> Labelled:
    """Clusters of random shape and tilt. The nearest two are about `separation` apart, on the
    scale of their average covariance. The ratios are of the largest cluster to the smallest."""
    rng = np.random.default_rng([n, d, k, seed])
    shares = np.geomspace(size_ratio, 1, k)
    sizes = np.diff(np.round(n * np.cumsum([0, *shares]) / shares.sum())).astype(int)
    spreads = rng.permutation(np.geomspace(1, spread_ratio, k))
    axes = np.linalg.qr(rng.standard_normal((k, d, d)))[0]
    lengths = spreads[:, None, None] * np.exp(rng.uniform(-0.6, 0.6, (k, 1, d)))
    covariances = (axes * lengths**2) @ axes.mT
    means = packed_means(covariances, separation, rng)
    return draw_rows(f"{n:,} × {d}, K = {k}", sizes, means, covariances, rng)


def packed_means(covariances: Floats, separation: float, rng: np.random.Generator) -> Floats:
    """Each falls at random in a cloud that widens until there is room for it."""
    k, d, _ = covariances.shape
    means, width = np.zeros((k, d)), 0.1
    for new in range(1, k):
        precisions = np.linalg.inv((covariances[:new] + covariances[new]) / 2)
        while True:
            means[new] = width * rng.standard_normal(d)
            gaps = means[:new] - means[new]
            if np.einsum("ka,kab,kb->k", gaps, precisions, gaps).min() >= separation**2:
                break
            width *= 1.01
    return means


def embeddings(n: int, d: int, k: int, seed: int) -> Labelled:
    """Unit vectors around k topics, with noise whose spectrum falls off as a text model's does."""
    rng = np.random.default_rng([n, d, k, seed])
    lengths = (1 + np.arange(d)) ** -0.35
    labels = rng.choice(k, n, p=rng.dirichlet(np.full(k, 10.0)))
    values = (0.6 * rng.standard_normal((k, d))[labels] + rng.standard_normal((n, d))) * lengths
    values = values @ np.linalg.qr(rng.standard_normal((d, d)))[0]
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    return Labelled(f"{n:,} × {d}, K = {k}", values, labels)


def suite(seed: int) -> dict[str, list[Labelled]]:
    """Tables of 1 to 40 clusters, by kind."""
    shapes = [(200, 2, 2), (300, 4, 3), (600, 3, 5), (1000, 6, 8)]
    shapes += [(1500, 2, 12), (2500, 5, 20), (4000, 3, 30), (5000, 4, 40)]

    def kind(offset: int, **options: float) -> list[Labelled]:
        return [mixture(*shape, 10 * seed + offset, **options) for shape in shapes]

    blobs = [(50, 2), (200, 1), (200, 10), (1000, 3), (5000, 5)]
    return {
        "One blob": [mixture(n, d, 1, seed) for n, d in blobs],
        "Alike": kind(0, separation=6),
        "Overlapping": kind(1, separation=3.5),
        "Sizes 20:1": kind(2, separation=6, size_ratio=20),
        "Spreads 10:1": kind(3, separation=6, spread_ratio=10),
        "Both unequal": kind(4, separation=6, size_ratio=20, spread_ratio=10),
    }
