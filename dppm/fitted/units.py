"""From the model's means and spreads to the user's, where the rows must have a say.

A projection leaves directions out. And the mean of a logarithm, taken back, is not the mean.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.mixture import Mixtures
from dppm.fitted.clustering import Clustering, moments
from dppm.fitted.source import Source
from dppm.prepare.prepared import Prepared

_ROWS_AT_A_TIME = 4096


class Units(NamedTuple):
    """Group × column: the user's value is shift + stretch × the model's."""

    shift: Floats
    stretch: Floats
    error: Floats  # the standard error of what a projection left out of the model's mean


def units_of(source: Source, clustering: Clustering, labels: Ints) -> Units:
    own = clustering.components
    _, mean, covariance, _ = moments(replace(own, covariance=own.full_covariance), clustering.k)
    dropped = dropped_directions(source, labels)
    return _off_the_log_scale(source.table, dropped, mean[0], covariance[0], labels)


def component_units(source: Source, own: Mixtures, labels: Ints, owners: Ints) -> Units:
    """`owners` has each row's component."""
    shift, stretch, error = (part[own.group] for part in dropped_directions(source, labels))
    dropped = Units((own.group >= 0)[:, None] * shift, stretch, error)
    return _off_the_log_scale(source.table, dropped, own.mean, own.full_covariance, owners)


def dropped_directions(source: Source, labels: Ints) -> Units:
    """The model says nothing of them, so they come from each cluster's own rows."""
    table, space, k = source.table, source.table.space, int(labels.max()) + 1
    count, total, squares = np.zeros((3, k, len(space.centre)))
    if space.axes is None or not source.restores_means:
        return Units(total, np.ones_like(total), squares)
    every, weights = table.counted(labels)
    for start in range(0, len(every), _ROWS_AT_A_TIME):
        some = slice(start, start + _ROWS_AT_A_TIME)
        rows = every[some]
        scaled = space.scale(table.values[rows])
        rest = np.nan_to_num(scaled - space.unproject_means(np.nan_to_num(space.project(scaled))))
        members = (labels[rows] == np.arange(k)[:, None]) * weights[some]
        count += members @ ~np.isnan(scaled)
        total += members @ rest
        squares += members @ rest**2
    mean = total / np.maximum(count, 1)
    # One row's worth of the whole table's spread keeps a tiny cluster's error from being 0.
    usual = squares.sum(axis=0) / np.maximum(count.sum(axis=0), 1)
    variance = (np.maximum(squares - total * mean, 0) + usual) / np.maximum(count, 1)
    error = space.spread * np.sqrt(variance / np.maximum(count, 1))
    return Units(space.spread * mean, np.ones_like(mean), error)


def _off_the_log_scale(
    table: Prepared, units: Units, means: Floats, covariances: Floats, groups: Ints
) -> Units:
    """A logged column gets the mean and the spread of the group's own rows. Where it has too few,
    it gets the model's centre, and the scale's slope there."""
    space, k = table.space, len(means)
    if space.knees is None:
        return units
    shift, stretch = units.shift.copy(), units.stretch.copy()
    centres = space.user_means(means)
    medians = space.from_log(centres + shift)
    deviations = np.sqrt([space.modelled_variances(covariance) for covariance in covariances])
    rows, every = table.counted(groups)
    for j in np.flatnonzero(space.logged):
        known = ~np.isnan(table.values[rows, j])
        values, owners, weights = table.values[rows[known], j], groups[rows[known]], every[known]
        count = np.bincount(owners, weights, k)
        mean = np.bincount(owners, weights * values, k) / count.clip(1e-300)
        mean = np.where(count, mean, medians[:, j])
        squares = np.bincount(owners, weights * (values - mean[owners]) ** 2, k)
        seen = np.sqrt(squares / (count - 1).clip(1)) / deviations[:, j]
        stretch[:, j] = np.where(seen > 0, seen, np.hypot(mean, space.knees[j]))
        shift[:, j] = mean - stretch[:, j] * centres[:, j]
    return Units(shift, stretch, units.error)
