"""How each cluster stands to its nearest, along the discriminant between the two."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.cloud import RIDGE, ridged

# The two means are at 0 and 1. Rows are counted in windows of two bins.
_BINS_BETWEEN, _BINS_BEYOND = 6, 2
_BINS = _BINS_BETWEEN + 2 * _BINS_BEYOND


class Separation(NamedTuple):
    """Each is partition × cluster."""

    distance: Floats  # in the two clusters' own deviations
    floor: Floats  # the density at the bottom of the valley, over that at the lower peak
    valley: Floats  # its depth in standard errors
    error: Floats  # the share of the cluster's rows that the discriminants would get wrong


def separation_of(points: Floats, labels: Ints) -> Separation:
    """`labels` is partition × row, and each partition has the same number of clusters."""
    n, clusters = len(points), np.arange(labels.max() + 1)
    each = np.arange(len(labels))[:, None]
    marks = (labels[..., None] == clusters).astype(float).mT
    sizes = marks.sum(axis=2)
    means = marks @ points / sizes[..., None]
    rest = points - means[each, labels]
    slopes = np.linalg.solve(ridged(rest.mT @ rest / n, RIDGE), means.mT)
    products = means @ slopes
    lengths = products[:, clusters, clusters]
    squared = np.maximum(lengths[..., None] + lengths[:, None] - 2 * products, 1e-12)
    towards = rest @ slopes  # partition × row × cluster: `squared` at that cluster's mean
    towards -= towards[each, np.arange(n), labels][..., None]

    deviations = np.sqrt((marks @ towards**2 + 2 * squared) / (sizes[..., None] + 2))
    distance = 2 * squared / (deviations + deviations.mT)
    distance[:, clusters, clusters] = np.inf

    offsets = np.log(sizes[:, None] / sizes[..., None]) - squared / 2
    odds = towards + offsets[each, labels]
    np.exp(odds.clip(-40, 40, out=odds), out=odds)
    error = 1 - (marks @ (1 / (odds @ np.ones((len(clusters), 1)))))[..., 0] / sizes
    towards /= squared[each, labels]
    floor, valley = _valleys(towards, labels, distance.argmin(axis=2))
    return Separation(distance.min(axis=2), floor, valley, error)


def _valleys(places: Floats, labels: Ints, nearest: Ints) -> tuple[Floats, Floats]:
    count, k = nearest.shape
    each, own, width = np.arange(count)[:, None], np.arange(k), _BINS + 2
    cells = (places * _BINS_BETWEEN + (_BINS_BEYOND + 1)).clip(0, width - 1).astype(np.int64)
    cells += ((each * k + labels) * k * width)[..., None] + own * width
    counts = np.bincount(cells.ravel(), minlength=count * k * k * width)
    inner = counts.reshape(count, k, k, width)[..., 1:-1]
    both = inner[each, own, nearest] + inner[each, nearest, own, ::-1]
    windows = both[..., 1:] + both[..., :-1]
    before = np.maximum.accumulate(windows, axis=2)
    peaks = np.minimum(before, np.maximum.accumulate(windows[..., ::-1], axis=2)[..., ::-1])
    # The difference of the square roots of two counts has a variance of a half.
    depths = np.sqrt(2) * (np.sqrt(peaks) - np.sqrt(windows))
    deepest = each, own, depths.argmax(axis=2)
    return (windows[deepest] + 1) / (peaks[deepest] + 1), depths[deepest]
