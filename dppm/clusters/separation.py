"""How each cluster stands to its nearest, along the discriminant between the two."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.partition import members
from dppm.clusters.scene import RIDGE

# The two means are at 0 and 1. Rows are counted in windows of two bins.
_BINS_BETWEEN, _BINS_BEYOND = 6, 2
_BINS = _BINS_BETWEEN + 2 * _BINS_BEYOND


class Separation(NamedTuple):
    """Each has one value for each cluster."""

    distance: Floats  # in the two clusters' own deviations
    floor: Floats  # the density at the bottom of the valley, over that at the lower peak
    valley: Floats  # its depth in standard errors
    error: Floats  # the share of the cluster's rows that the discriminants would get wrong


def separation_of(points: Floats, labels: Ints) -> Separation:
    (n, p), marks, sizes = points.shape, members(labels), np.bincount(labels)
    means, rows = marks @ points / sizes[:, None], np.arange(n)
    rest = points - means[labels]
    slopes = np.linalg.solve(rest.T @ rest / n + RIDGE * np.eye(p), means.T)
    products = means @ slopes
    squared = np.maximum(np.diag(products)[:, None] + np.diag(products) - 2 * products, 1e-12)
    towards = rest @ slopes
    towards -= towards[rows, labels][:, None]  # row × cluster: `squared` at that cluster's mean

    deviations = np.sqrt((marks @ towards**2 + 2 * squared) / (sizes[:, None] + 2))
    distance = 2 * squared / (deviations + deviations.T)
    np.fill_diagonal(distance, np.inf)
    nearest = distance.argmin(axis=1)

    reach = squared[labels]
    priors = np.log(sizes) - np.log(sizes)[:, None]
    odds = np.exp(np.clip(towards - reach / 2 + priors[labels], -40, 40))
    error = 1 - marks @ (1 / odds.sum(axis=1)) / sizes
    floor, valley = _valleys(towards / reach, labels, nearest)
    return Separation(distance.min(axis=1), floor, valley, error)


def _valleys(places: Floats, labels: Ints, nearest: Ints) -> tuple[Floats, Floats]:
    k, own = len(nearest), np.arange(len(nearest))
    bins = np.clip(places * _BINS_BETWEEN + _BINS_BEYOND + 1, 0, _BINS + 1).astype(np.int64)
    cells = (labels[:, None] * k + own) * (_BINS + 2) + bins
    counts = np.bincount(cells.ravel(), minlength=k * k * (_BINS + 2)).reshape(k, k, -1)[..., 1:-1]
    both = counts[own, nearest] + counts[nearest, own, ::-1]
    windows = both[:, 1:] + both[:, :-1]
    before = np.maximum.accumulate(windows, axis=1)
    peaks = np.minimum(before, np.maximum.accumulate(windows[:, ::-1], axis=1)[:, ::-1])
    # The difference of the square roots of two counts has a variance of a half.
    depths = np.sqrt(2) * (np.sqrt(peaks) - np.sqrt(windows))
    deepest = own, depths.argmax(axis=1)
    return (windows[deepest] + 1) / (peaks[deepest] + 1), depths[deepest]
