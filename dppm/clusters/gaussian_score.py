"""The classification likelihood of groups of points, with one Gaussian for each."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints

# A group's covariance leans towards the pooled one by so many rows for each coordinate.
_SHRINKAGE = 1.5
# Detail finer than this share of a coordinate's variance is ignored: without it, the slices of one
# thin, curved group would look unlike each other.
_BLUR = 0.004


class Prior(NamedTuple):
    pooled: Floats
    blur: Floats


def power_sums(points: Floats, weights: Floats, labels: Ints) -> tuple[Floats, Prior]:
    """Group × (1 + p) × (1 + p): the weighted sums of the products of 1 and the coordinates."""
    order = np.argsort(labels, kind="stable")
    rows = (np.column_stack([np.ones(len(points)), points]) * np.sqrt(weights)[:, None])[order]
    ends = np.cumsum(np.bincount(labels)).tolist()
    sums = np.array([rows[a:b].T @ rows[a:b] for a, b in zip([0, *ends], ends, strict=False)])
    variances = np.diag(sums.sum(axis=0))[1:] / weights.sum()
    return sums, Prior(
        _scatters(sums).sum(axis=0) / weights.sum(), np.diag(_BLUR * variances + 1e-12)
    )


def gaussian_scores(sums: Floats, prior: Prior) -> Floats:
    """m log m − (m/2) log |C| for each group of m rows with covariance C."""
    rows, lean = sums[:, 0, 0], _SHRINKAGE * len(prior.pooled)
    covariances = (_scatters(sums) + lean * prior.pooled) / (rows + lean)[:, None, None]
    return rows * (np.log(rows) - np.linalg.slogdet(covariances + prior.blur)[1] / 2)


def _scatters(sums: Floats) -> Floats:
    return sums[:, 1:, 1:] - sums[:, 1:, :1] * sums[:, :1, 1:] / sums[:, :1, :1]
