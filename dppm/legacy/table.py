"""What an older fit kept of its table."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints

# Far enough to be an outlier by any measure, and near enough that its square is finite.
_FARTHEST = 1e100
_FILLING_ROUNDS = 4


@dataclass(frozen=True)
class Space:
    """Take logs where there are `knees`, centre, divide by `spread`, and project on any `axes`.

    What a projection leaves out is modelled as round noise of variance `residual`, the same in
    every cluster, so that densities and covariances cover all of the user's columns.
    """

    centre: Floats
    spread: Floats
    axes: Floats | None  # column × component
    residual: float
    knees: Floats | None = None  # column: 0 where it is not on a log scale

    def to_log(self, values: Floats) -> Floats:
        return values if self.knees is None else to_log(values, self.knees)

    def scale(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            scaled = self.to_log(values) - self.centre
            scaled /= self.spread
        return np.clip(scaled, -_FARTHEST, _FARTHEST, out=scaled)

    def project(self, scaled: Floats) -> Floats:
        """Gaps stay where the axes only pick columns, and are otherwise filled from the axes."""
        if self.axes is None:
            return scaled
        if self.axes.size and (np.count_nonzero(self.axes, axis=0) == 1).all():
            picked = np.abs(self.axes).argmax(axis=0)
            return scaled[:, picked] * self.axes.sum(axis=0)
        gaps = np.isnan(scaled)
        if not gaps.any():
            return scaled @ self.axes
        filled = np.where(gaps, 0, scaled)
        for _ in range(_FILLING_ROUNDS):
            filled = np.where(gaps, filled @ self.axes @ self.axes.T, scaled)
        return filled @ self.axes


def to_log(values: Floats, knees: Floats) -> Floats:
    """A column whose knee is 0 stays as it is."""
    logged, out = knees > 0, np.array(values, float)
    with np.errstate(over="ignore"):
        out[..., logged] = np.arcsinh(out[..., logged] / knees[logged])
    return out


@dataclass(frozen=True, eq=False)
class Order:
    recordings: Ints  # of each row

    @cached_property
    def rows(self) -> Ints:
        return np.argsort(self.recordings, kind="stable")

    @cached_property
    def begins(self) -> Flags:
        return np.diff(self.recordings[self.rows], prepend=-1) != 0


class Known(NamedTuple):
    names: list[str]
    codes: Ints
    rows: Ints


class RowWeights(NamedTuple):
    each: Floats
    rows: Ints
    are_counts: bool
    exact: bool


@dataclass(frozen=True)
class Earlier:
    """Its clusters, and the new table's rows, both in the earlier model's own coordinates."""

    numbers: list[int]  # cluster: what users call it
    names: list[str | None]  # cluster
    issued: int  # every number below this is in use or retired
    weight: Floats  # cluster
    mean: Floats  # cluster × d
    covariance: Floats  # cluster × d × d
    levels: Floats  # cluster × level

    labels: Ints  # row: the place of the cluster that it predicts; −1 for no usable cell
    x: Floats  # row × d, NaN for a gap
    codes: Ints  # row × categorical column

    level_counts: Ints

    @cached_property
    def pooled(self) -> Floats:
        return np.tensordot(self.weight, self.covariance, 1)


@dataclass(frozen=True)
class Prepared:
    level_counts: Ints
    values: Floats  # every data row × numeric column, in the user's units, NaN where missing
    codes: Ints  # every data row × categorical column, −1 where missing
    wild_cells: Ints
    fitted_rows: Ints  # shuffled, so that any first few are a random subsample
    space: Space
    by_neighbours: bool = False  # whether the clusters lie in many directions
    order: Order | None = None  # with `sequence`
    weights: RowWeights | None = (
        None  # with these, `fitted_rows` is a stand-in that may repeat rows
    )
    earlier: Earlier | None = None  # with `like`
    known: Known | None = None

    @property
    def needs_reweighting(self) -> bool:
        return self.weights is not None and not self.weights.exact

    @property
    def survey_weights(self) -> Floats | None:
        """Of every data row."""
        return None if self.weights is None or self.weights.are_counts else self.weights.each

    @property
    def row_weights(self) -> Floats:
        """Of every data row, in a table with weights or without."""
        return np.ones(len(self.values)) if self.weights is None else self.weights.each

    def counted(self, groups: Ints | None = None) -> tuple[Ints, Floats]:
        """The fitted rows, and how many each counts as. Survey weights are scaled to their
        effective number of rows, (Σw)² / Σw², within each of the data rows' `groups`."""
        if self.weights is None or self.weights.exact:
            return self.fitted_rows, np.ones(len(self.fitted_rows))
        rows, own = self.weights.rows, self.weights.each[self.weights.rows]
        if self.weights.are_counts:
            return rows, own
        group = np.zeros_like(rows) if groups is None else groups[rows]
        return rows, own * np.bincount(group, own)[group] / np.bincount(group, own**2)[group]

    @property
    def sound(self) -> Flags:
        """Whether each row has a usable cell and no wild one. Repeated rows are sound too."""
        sound = np.asarray(~np.isnan(self.values).all(axis=1) | (self.codes >= 0).any(axis=1))
        sound[self.wild_cells[:, 0]] = False
        return sound
