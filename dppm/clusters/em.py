"""The two steps of EM for a mixture of Gaussians and categories, with gaps and weights."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.covariances import constrained
from dppm.clusters.mixture import Mixtures, observed_blocks
from dppm.clusters.sample import Cells
from dppm.engine.gaussians import cholesky

_ROWS_A_LEVEL = 0.5  # Jeffreys' prior
_CELLS_AT_A_TIME = 1 << 20


class Rows(NamedTuple):
    cells: Cells
    counts: Floats | float = 1.0  # how many rows each stands for
    survey: Floats | None = None  # weights that make it count for more, but tell no more
    pinned: Ints | None = None  # the cluster that each must be in, or −1


class Sums(NamedTuple):
    """Each component's sufficient statistics."""

    rows: Floats
    total: Floats  # component × d
    squares: Floats  # component × d × d, or component × d × 1 for diagonals
    tallies: Floats  # component × level
    squared_weights: Floats  # the same as `rows` unless there are survey weights

    @classmethod
    def of(cls, parts: Iterable["Sums"]) -> "Sums":
        whole = next(parts := iter(parts))
        for part in parts:
            whole = cls(*map(np.add, whole, part))
        return whole


class Family(NamedTuple):
    """The mixtures among which EM chooses."""

    structure: str
    blur: Floats  # each column's variance from rounding
    level_counts: Ints
    tilted: bool = True  # whether the sums hold the products of different columns
    prior: float = 1.0  # its strength

    def step(self, rows: Rows, mixture: Mixtures) -> Mixtures:
        """One round."""
        return self.maximised(self.expected(rows, mixture), mixture.group)

    def expected(self, rows: Rows, mixture: Mixtures) -> Sums:
        return self.summed(rows, shares_of(rows, mixture), mixture)

    def labelled(self, rows: Rows, components: Ints, count: int) -> Sums:
        """For rows whose components are given, or −1. Gaps count as the component's other rows."""
        shares, x = (components == np.arange(count)[:, None]) * 1.0, rows.cells.x
        if not (gaps := np.isnan(x)).any():
            return self.summed(rows, shares, None)
        seen = np.maximum(shares @ ~gaps, 1)
        means = shares @ np.nan_to_num(x) / seen
        spreads = (shares @ np.nan_to_num(x - means[components]) ** 2 + 1e-6) / seen
        parts = shares.mean(axis=1), means, spreads[..., None], means, np.arange(count)
        rough = Mixtures(np.array([count]), *parts)
        return self.summed(rows, shares, rough)

    def summed(self, rows: Rows, shares: Floats, mixture: Mixtures | None) -> Sums:
        """`shares` is component × row. Gaps count by their distribution under `mixture`."""
        (x, levels), counted = rows.cells, shares > 1e-6
        shares = shares * counted * rows.counts
        if rows.survey is not None:
            shares *= rows.survey
        (k, d), gappy = (len(shares), x.shape[1]), np.isnan(x).any()
        total, squares = np.empty((k, d)), np.zeros((k, d, d if self.tilted else 1))
        covariances = mixture.full_covariance if mixture and gappy else None
        for place, chosen in enumerate(counted):
            own, share = x.compress(chosen, axis=0), shares[place].compress(chosen)
            if mixture and covariances is not None:
                own, doubt = expected_cells(own, mixture.mean[place], covariances[place], share)
                squares[place] = doubt if self.tilted else np.diag(doubt)[:, None]
            total[place] = share @ own
            squares[place] += own.T * share @ own if self.tilted else (share @ own**2)[:, None]
        mass = shares.sum(axis=1)
        squared_weights = mass if rows.survey is None else shares @ rows.survey
        return Sums(mass, total, squares, shares @ levels, squared_weights)

    def maximised(self, sums: Sums, clusters: Ints) -> Mixtures:
        """Each component's group is its cluster."""
        mass = np.maximum(sums.rows, 1e-9)
        effective = sums.rows / np.maximum(sums.squared_weights, 1e-300)
        rows, total, squares, tallies = ((part.T * effective).T for part in sums[:4])
        rows = np.maximum(rows, 1e-9)
        mean = total / rows[:, None]
        covariance = self._covariances(rows, mean, squares) if mean.size else squares
        levels = tallies + self.prior * _ROWS_A_LEVEL
        if len(counts := self.level_counts):
            levels /= np.add.reduceat(levels, np.cumsum(counts) - counts, 1).repeat(counts, 1)
        return Mixtures(
            np.array([len(rows)]), mass / mass.sum(), mean, covariance, levels, clusters
        )

    def _covariances(self, rows: Floats, mean: Floats, squares: Floats) -> Floats:
        """Each leans towards the pooled one's shape by a row for each column but one, and in size
        by one row."""
        m, d = rows[:, None, None], mean.shape[1]
        identity, other = (np.eye(d), mean[:, None]) if self.tilted else (1, mean[..., None])
        scatter = squares + m * (self.blur[:, None] * identity - mean[..., None] * other)
        pooled = scatter.sum(axis=0) / max(rows.sum() - len(rows), 1)
        pooled += ((1e-9 + d / rows.sum() ** 2) * pooled + 1e-14) * identity
        volumes = log_determinants(scatter + self.prior * pooled) - log_determinants(pooled)
        size, lean = np.exp(volumes / d) / np.maximum(rows, 1), self.prior * max(d - 1, 1)
        leaning = (scatter + lean * size[:, None, None] * pooled) / (np.maximum(m - 1, 0) + lean)
        return constrained(self.structure, leaning + 1e-14 * identity, rows)


def shares_of(rows: Rows, mixture: Mixtures) -> Floats:
    """Component × row."""
    joint = mixture.log_joint(*rows.cells)
    if rows.pinned is not None:
        joint[(rows.pinned >= 0) & (mixture.group[:, None] != rows.pinned)] = -np.inf
    return mixture.responsibilities(joint)[0]


def log_determinants(covariances: Floats) -> Floats:
    """Of full matrices, or of diagonals as columns."""
    if covariances.shape[-1] == 1:
        return np.log(np.maximum(np.abs(covariances), 1e-300)).sum(axis=(-1, -2))
    return np.linalg.slogdet(covariances)[1]


def expected_cells(
    x: Floats, mean: Floats, covariance: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The rows with each gap at its mean given the other cells, and the weighted sum of the gaps'
    covariances."""
    gappy, doubt = np.flatnonzero(np.isnan(x).any(axis=1)), np.zeros_like(covariance)
    if not len(gappy):
        return x, doubt
    x, step = x.copy(), max(1, _CELLS_AT_A_TIME // covariance.size)
    for rows in np.split(gappy, range(step, len(gappy), step)):
        known = ~np.isnan(x[rows])
        seen = np.where(known[..., None], covariance, 0)
        slopes = np.linalg.solve(observed_blocks(covariance, known), seen)
        x[rows] = mean + (np.where(known, x[rows] - mean, 0)[:, None] @ slopes)[:, 0]
        doubt += covariance * weights[rows].sum() - covariance @ np.tensordot(
            weights[rows], slopes, 1
        )
    return x, (doubt + doubt.T) / 2


def imputed(cells: Cells, mixture: Mixtures, rng: np.random.Generator) -> Cells:
    """With each gap drawn given the rest of its row, from the row's most probable component."""
    if not len(gappy := np.flatnonzero(np.isnan(cells.x).any(axis=1))):
        return cells
    x, covariances = cells.x.copy(), mixture.full_covariance
    owners = mixture.log_joint(x[gappy], cells.levels[gappy]).argmax(axis=0)
    for own in np.unique(owners):
        rows = gappy[owners == own]
        noise = rng.standard_normal(x[rows].shape) @ cholesky(covariances[own]).T
        filled = expected_cells(x[rows] - noise, mixture.mean[own], covariances[own], 0.0 * rows)[0]
        x[rows] = np.where(np.isnan(x[rows]), filled + noise, x[rows])
    return Cells(x, cells.levels)
