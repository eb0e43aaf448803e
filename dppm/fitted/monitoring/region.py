"""Where the fitted rows lie. A row outside it is unfamiliar.

A row has three scores: its distance to the nearest component, its most extreme cell, and in a wide
table what the principal axes leave out. Each one's limit comes from cross-validation, so that it
holds whatever the groups' shapes are, and however much a small table flatters its own rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.fitted.monitoring.cells import first_slots, slots_of
from dppm.prepare.leftovers import LEFTOVER_SHARE
from dppm.prepare.pca import iterated_axes
from dppm.prepare.space import Space
from dppm.prepare.tails import folds, upper_limit

# The shares of familiar rows that the distance and a cell flag. They overlap, and come to 1%.
_DISTANCE_SHARE, _CELL_SHARE = 0.007, 0.003
_FOLDS, _WIDE_FOLDS, _HELD_OUT = 10, 5, 3000
WIDE = 32  # columns
_FEWEST_AXES, _MOST_AXES, _LINES_AN_AXIS = 16, 64, 6  # lines are rows, or columns
_MARGIN = 0.05  # of a column's range, so that a bounded one's own ends are well inside
_SMALLER, _FEWEST_AMOUNTS = 3, 20
_RIDGE = 1e-4  # of a column's variance
_CELLS_AT_A_TIME = 1 << 16


@dataclass(frozen=True, eq=False)
class Region:
    """Over the scaled columns, or the `frame`'s axes where it has them."""

    middle: Floats  # column
    reach: Floats  # column: how far from the middle its cells go
    frame: Space
    mean: Floats  # component × d
    precision: Floats  # component × d × d
    rarity: Floats  # component: −2 log of its weight
    slot_costs: Floats  # slot × component: −2 log of a level's probability, or its mean for a gap
    level_counts: Ints
    limits: Floats  # of the three scores

    def outside(self, scaled: Floats, codes: Ints) -> Flags:
        beyond = self.scores(scaled, codes, self.limits[0] ** 2) > self.limits[:, None]
        return np.asarray(beyond.any(axis=0) | (codes == self.level_counts).any(axis=1))

    def scores(self, scaled: Floats, codes: Ints, near: float = -np.inf) -> Floats:
        """Score × row. A squared distance below `near` may be overstated."""
        scores = np.zeros((3, len(scaled)))
        step = max(1, _CELLS_AT_A_TIME // (len(self.mean) * (self.mean.shape[1] + codes.shape[1])))
        scores[1] = np.fmax.reduce(np.abs(scaled - self.middle) / self.reach, axis=1, initial=0)
        x = scaled
        if self.frame.axes is not None:
            centred = scaled - self.frame.centre
            x = self.frame.project(centred)
            squares = (centred - x @ self.frame.axes.T) ** 2
            known = np.count_nonzero(~np.isnan(squares), axis=1)
            scores[2] = np.sqrt(np.nansum(squares, axis=1) / np.maximum(known, 1))
        for rows in (slice(start, start + step) for start in range(0, len(x), step)):
            scores[0, rows] = np.sqrt(np.maximum(self._nearest(x[rows], codes[rows], near), 0))
        return scores

    def _nearest(self, x: Floats, codes: Ints, near: float) -> Floats:
        """A gap adds what its cell would on average, so rows with other gaps share one limit."""
        gaps, apart = np.isnan(x), x - self.mean[:, None]
        if gappy := gaps.any():
            apart[:, gaps] = 0
        pulled = apart @ self.precision
        costs = np.einsum("knd,knd->kn", apart, pulled) + self.rarity[:, None]
        if codes.shape[1]:
            costs += self.slot_costs[slots_of(codes, self.level_counts)].sum(axis=1).T
        if gappy:
            counts = gaps.sum(axis=1)
            costs += counts
            counts[costs.min(axis=0) < near] = 0
            for count in np.unique(counts[counts > 0]):
                rows = np.flatnonzero(counts == count)
                columns = np.nonzero(gaps[rows])[1].reshape(-1, count)
                pull = pulled[:, rows[:, None], columns]
                blocks = self.precision[:, columns[..., None], columns[:, None]]
                costs[:, rows] -= np.vecdot(pull, np.linalg.solve(blocks, pull[..., None])[..., 0])
        return np.asarray(costs.min(axis=0))


def learn_region(
    scaled: Floats, codes: Ints, components: Ints, level_counts: Ints, tried: int, reduce: bool
) -> Region:
    """`components` has each row's. The first `tried` rows stand for the table, and stretches of
    them are held out. Any others are there so that no small cluster is left out."""

    def around(rows: Ints | slice) -> Region:
        return _around(scaled[rows], codes[rows], components[rows], level_counts, reduce)

    count, extra = _WIDE_FOLDS if scaled.shape[1] > WIDE else _FOLDS, np.arange(tried, len(scaled))
    held_scores = [
        around(np.append(kept, extra)).scores(scaled[held], codes[held])
        for kept, held in folds(tried, count, _HELD_OUT)
    ]
    shares = _DISTANCE_SHARE, _CELL_SHARE, LEFTOVER_SHARE
    limits = np.array(list(map(upper_limit, np.hstack(held_scores), shares)))
    # The floors are for tables of a few distinct rows, and of fewer dimensions than axes.
    limits = np.maximum(limits * (1 + 1e-6), [0, 1, 1e-4])
    return replace(around(slice(None)), limits=limits)


def least_amounts(values: Floats) -> Floats:
    """For each column, a positive value that hardly any other is below; 0 if too few can tell.

    An amount that is a hundred times too small is still near the others on the fitted scale."""
    logs = np.log(np.where(values > 0, values, np.nan))
    least = np.exp(-upper_limit(-logs, _CELL_SHARE / max(values.shape[1], 1))) / _SMALLER
    return np.where(np.count_nonzero(values > 0, axis=0) >= _FEWEST_AMOUNTS, least, 0)


def _around(
    scaled: Floats, codes: Ints, components: Ints, level_counts: Ints, reduce: bool
) -> Region:
    (n, d), axes = scaled.shape, None
    centre = _means(scaled)
    centred = np.nan_to_num(scaled - centre)
    if reduce:
        count = min(max(d // _LINES_AN_AXIS, _FEWEST_AXES), _MOST_AXES, 1 + n // _LINES_AN_AXIS)
        axes = iterated_axes(centred, np.zeros(d), count).axes
    frame = Space(centre, np.ones(d), axes, 0.0)
    x = scaled if axes is None else frame.project(scaled - centre)

    sizes = np.bincount(components)
    # One row alone is more likely a mistake than a kind of row.
    members = [np.flatnonzero(components == own) for own in np.flatnonzero(sizes > 1)]
    members = members or [np.arange(n)]
    mean, precision = _gaussians(x, members)
    rarity = -2 * np.log(np.array([len(rows) for rows in members]) / n)
    costs = _slot_costs(codes, level_counts, members)
    middle, reach = _ranges(scaled, centred.std(axis=0))
    return Region(middle, reach, frame, mean, precision, rarity, costs, level_counts, np.zeros(3))


def _means(x: Floats, otherwise: Floats | float = 0.0) -> Floats:
    known = np.count_nonzero(~np.isnan(x), axis=0)
    return np.where(known > 0, np.nansum(x, axis=0) / np.maximum(known, 1), otherwise)


def _ranges(scaled: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    share = _CELL_SHARE / (2 * max(scaled.shape[1], 1))
    low, high = -upper_limit(-scaled, share), upper_limit(scaled, share)
    reach = np.fmax((high - low) * (0.5 + _MARGIN), deviation)
    # A column that these rows never vary in has a deviation of about 1 in the whole table.
    return np.nan_to_num((low + high) / 2), np.where(reach > 1e-9, reach, 1)


def _gaussians(x: Floats, members: list[Ints]) -> tuple[Floats, Floats]:
    """Each covariance leans on the pooled one, and that on its diagonal, by a row a column."""
    centre, d = _means(x), x.shape[1]
    mean = np.array([_means(x[rows], centre) for rows in members])
    apart = (np.nan_to_num(x[rows] - own) for rows, own in zip(members, mean, strict=True))
    scatter = np.array([own.T @ own for own in apart])
    rows = np.array([len(own) - 1 for own in members])[:, None, None]
    pooled, variance = scatter.sum(axis=0) / max(rows.sum(), 1), _means((x - centre) ** 2)
    pooled = (rows.sum() * pooled + d * np.diag(np.diag(pooled))) / max(rows.sum() + d, 1)
    ridge = np.diag(np.where(variance > 1e-18, _RIDGE * variance, 1))
    return mean, np.linalg.inv((scatter + (d + 2) * pooled) / (rows + d + 2) + ridge)


def _slot_costs(codes: Ints, level_counts: Ints, members: list[Ints]) -> Floats:
    size, gaps = int(np.sum(level_counts + 2)), first_slots(level_counts)
    if not size:
        return np.zeros((0, len(members)))
    slots = slots_of(codes, level_counts)
    tallies = np.array([np.bincount(slots[rows].ravel(), minlength=size) for rows in members]).T

    def shares_of(tallies: Floats) -> Floats:
        tallies[gaps] = 0
        return tallies / np.repeat(np.add.reduceat(tallies, gaps), level_counts + 2, axis=0)

    # Each component also has one row's worth of the whole table.
    shares = shares_of(tallies + shares_of(tallies.sum(axis=1, keepdims=True) + 0.5))
    costs = -2 * np.log(np.maximum(shares, 1e-300))
    costs[gaps] = np.add.reduceat(shares * costs, gaps)
    return costs
