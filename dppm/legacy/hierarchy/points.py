"""Some of the table's rows, as points in the one space in which components are compared."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.legacy.mixture import Mixtures, cholesky, mark_levels, observed_blocks
from dppm.legacy.rounding import untied
from dppm.legacy.table import Prepared

# A valley that this many rows do not show is too slight to report, however many more there are.
MOST_ROWS = 5000
_MOST_NUMERIC, _MOST_CATEGORICAL = 30, 10
# Detail finer than this share of a coordinate's variance is ignored: without it, the slices of one
# thin, curved group would look unlike each other.
BLUR = 0.004
_CATEGORY_BLUR = 0.05
# Categories are too coarse to lose much by a join, so an axis of theirs counts for less.
_CATEGORY_WIDTH = 0.3


class Points(NamedTuple):
    x: Floats  # row × d, as modelled, with the gaps filled
    levels: Flags  # row × level
    coordinates: Floats  # row × p, each with variance 1
    from_numbers: Floats  # d × p
    from_levels: Floats  # level × p
    total_rows: int
    width: float  # how many measured columns the coordinates are worth


def points_of(table: Prepared, draws: Mixtures, rng: np.random.Generator) -> Points:
    rows = table.fitted_rows[:MOST_ROWS]
    levels = mark_levels(table.codes[rows], table.level_counts)
    x = table.space.project(table.space.scale(table.values[rows]))
    spread_out = untied(x, rng, evenly=True)  # ties would make peaks and valleys of their own
    if (gaps := np.isnan(x)).any():
        x = _filled(x, levels, draws.take(np.array([len(draws.size) - 1])), rng)
        spread_out = np.where(gaps, x, spread_out)

    numeric, categorical = _numeric_axes(spread_out), _categorical_axes(draws, levels)
    p, q = numeric.shape[1], categorical.shape[1]
    shares = _with_unknown_levels(levels, table.codes[rows], table.level_counts)
    coordinates = np.hstack([spread_out @ numeric, shares @ categorical])
    deviations = np.maximum(coordinates.std(axis=0), 1e-150)
    coordinates /= deviations
    coordinates[:, p:] += np.sqrt(_CATEGORY_BLUR) * rng.standard_normal((len(rows), q))
    from_numbers = np.pad(numeric, ((0, 0), (0, q))) / deviations
    from_levels = np.pad(categorical, ((0, 0), (p, 0))) / deviations
    n, width = len(table.fitted_rows), p + _CATEGORY_WIDTH * q
    return Points(x, levels, coordinates, from_numbers, from_levels, n, width)


def draw_labels(draws: Mixtures, shares: Floats, rng: np.random.Generator) -> Ints:
    """Draw × row: a component of each draw, from component × row shares."""
    labels = np.empty((len(draws.size), shares.shape[1]), np.int16)
    for size in np.unique(draws.size):
        alike = np.flatnonzero(draws.size == size)
        rest = rng.random((len(alike), shares.shape[1]))
        chosen = np.zeros(rest.shape, np.int16)
        for component in range(size - 1):
            rest -= shares[draws.firsts[alike] + component]
            chosen += rest > 0
        labels[alike] = chosen
    return labels


def _filled(x: Floats, levels: Flags, draw: Mixtures, rng: np.random.Generator) -> Floats:
    """Each missing cell drawn given the rest of its row."""
    x, gappy = x.copy(), np.flatnonzero(np.isnan(x).any(axis=1))
    shares = draw.responsibilities(draw.log_joint(x[gappy], levels[gappy]))[0]
    labels, covariances = draw_labels(draw, shares, rng)[0], draw.full_covariance
    step = max(1, 2**21 // x.shape[1] ** 2)
    for start in range(0, len(gappy), step):
        rows, own = gappy[start : start + step], labels[start : start + step]
        known, noise = ~np.isnan(x[rows]), rng.standard_normal((*x[rows].shape, 1))
        free = draw.mean[own] + (cholesky(covariances)[own] @ noise)[..., 0]
        surprise = np.where(known, x[rows] - free, 0)[..., None]
        pull = np.linalg.solve(observed_blocks(covariances[own], known), surprise)
        x[rows] = np.where(known, x[rows], free + (covariances[own] @ pull)[..., 0])
    return x


def _with_unknown_levels(levels: Flags, codes: Ints, counts: Ints) -> Floats:
    """A missing category stands at the column's average."""
    unknown = np.repeat(codes < 0, counts, axis=1)
    return np.where(unknown, levels.sum(axis=0) / np.maximum((~unknown).sum(axis=0), 1), levels)


def _numeric_axes(x: Floats) -> Floats:
    if x.shape[1] <= _MOST_NUMERIC:
        return np.eye(x.shape[1])
    _, lengths, axes = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
    return axes[lengths > 1e-6 * lengths[0]][:_MOST_NUMERIC].T


def _categorical_axes(draws: Mixtures, levels: Flags) -> Floats:
    """The directions in which the components' level probabilities differ most, in the metric of
    correspondence analysis."""
    if not levels.shape[1]:
        return np.zeros((0, 0))
    metric = (levels.mean(axis=0) + 0.02) ** -0.5
    weights = draws.weight / draws.weight.sum()
    centred = (draws.levels - weights @ draws.levels) * metric
    _, lengths, axes = np.linalg.svd(np.sqrt(weights)[:, None] * centred, full_matrices=False)
    count = min(max(int(np.median(draws.size)) - 1, 1), _MOST_CATEGORICAL)
    return (axes[lengths > 1e-6][:count] * metric).T
