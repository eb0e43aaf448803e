"""What the clusters figure shows: some rows and every component, on at most four axes."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.figures.rows import sample_rows
from dppm.figures.viewpoint import choose_view

if TYPE_CHECKING:
    from dppm.fitted import Fit

SURE = 0.8  # A row is uncertain when its own cluster is less probable than this.
MAX_POINTS = 6000

_MAX_WILD = 200
_AREAS = (
    0.15,
    25,
)  # beside the average point's: the least that shows, and the most that hides little
# The axes are set by the largest clusters that hold this share of the rows between them.
_BULK = 0.98
# They reach this many times the width of such a cluster's middle 90% beyond it, which for a
# Gaussian is four standard deviations from its mean; and at least this share of all their span.
_REACH, _LEAST_REACH = 0.75, 0.2
_HEAVY = 0.02  # Within that reach, there is room for the ellipse of a component of this weight.


@dataclass(frozen=True)
class Scene:
    names: list[str]  # a
    points: Floats  # m × a, NaN in gaps
    labels: Ints  # m
    uncertain: Flags  # m
    wild: Flags  # m
    sizes: Ints  # k
    numbers: list[int]  # k: what each cluster is called; elsewhere it goes by its position
    clusters: Ints  # c: the cluster of each component
    weights: Floats  # c
    means: Floats  # c × a
    covariances: Floats  # c × a × a
    projected: bool
    knees: Floats  # a: see `View`
    areas: Floats | None = None  # m: of each point, by its weight

    @cached_property
    def quantiles(self) -> Floats:
        """5%, 50% and 95% × cluster × axis, outliers apart; NaN where a cluster has only gaps."""
        found = np.full((3, len(self.sizes), len(self.names)), np.nan)
        for label, axis in np.ndindex(found.shape[1:]):
            own = self.points[self.labels == label, axis]
            if (tame := ~self.wild[self.labels == label]).any():
                own = own[tame]
            if len(own := own[~np.isnan(own)]):
                found[:, label, axis] = np.quantile(own, [0.05, 0.5, 0.95], method="nearest")
        return found

    def limits(self, axis: int) -> tuple[float, float]:
        """A range for the bulk of the rows, which a few far ones cannot stretch."""
        values = self.points[~self.wild, axis]
        values = values[~np.isnan(values)]
        # An outline must not take the axis of an amount below zero.
        floor = 0 if self.knees[axis] and (values >= 0).all() else -np.inf
        large = np.cumsum(self.sizes) - self.sizes < _BULK * self.sizes.sum()
        low, _, high = self.quantiles[:, large, axis]
        if (known := ~np.isnan(low)).any() and (span := high[known].max() - low[known].min()):
            reach = np.maximum(_REACH * (high - low), _LEAST_REACH * span)[known]
            fences = (low[known] - reach).min(), (high[known] + reach).max()
            values = values[(values >= fences[0]) & (values <= fences[1])]
            heavy = self.weights > _HEAVY
            radii = 2.5 * np.sqrt(self.covariances[heavy, axis, axis])
            outlines = self.means[heavy, axis] + np.outer([-1, 1], radii)
            values = np.append(values, np.clip(outlines, max(fences[0], floor), fences[1]))
        if not len(values):
            values = self.means[:, axis]
        margin = 0.05 * np.ptp(values) or 1.0
        return values.min() - margin, values.max() + margin


def build_scene(fit: "Fit") -> Scene:
    result, labels, table = fit.result, fit.positions, fit.table
    wild = np.array(result.outliers, dtype=np.int64)
    rows = np.union1d(sample_rows(labels, MAX_POINTS, floor=40), wild[:_MAX_WILD])
    view, components = choose_view(fit, rows), fit.predictor.average
    doubt = fit.predictor.predict_cells(table.values[rows], table.codes[rows]).uncertainty
    used = components.group >= 0
    return Scene(
        names=view.names,
        points=view.points,
        labels=labels[rows],
        uncertain=doubt > 1 - SURE,
        wild=np.isin(rows, wild),
        sizes=np.array([cluster.size for cluster in result.clusters]),
        numbers=fit.clusters,
        clusters=components.group[used],
        weights=components.weight[used],
        means=view.means[used],
        covariances=view.covariances[used],
        projected=view.projected,
        knees=view.knees,
        areas=None if table.weights is None else _areas(table.weights.each[rows]),
    )


def _areas(weights: Floats) -> Floats:
    return np.clip(weights / (weights.mean() or 1), *_AREAS)
