"""What proposers start from: the sample as points, their neighbours, and the sampler's say."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.density import DensityTree, density_tree
from dppm.clusters.em import expected_cells
from dppm.clusters.graph import NEIGHBOURS, Graph, neighbour_graph
from dppm.clusters.level_points import level_points
from dppm.clusters.mixture import Mixtures
from dppm.clusters.partition import group_means
from dppm.clusters.sample import Cells, Sample, cells_of, twins_among
from dppm.clusters.sampled import Sampled, SamplerSummary, summary_of
from dppm.engine.neighbours import Neighbours, nearest
from dppm.prepare.geometry import directions
from dppm.prepare.prepared import Prepared
from dppm.prepare.rounding import untied

# Whitening leaves this share of the mean variance in every direction, so that a direction in which
# a component is flat does not drown the others.
RIDGE = 0.02
# Neighbours that make a density: few for thin curves, and more to see through noise.
_SMOOTHINGS = (3, 10)
_SPARSE_NEIGHBOURS = 6
MOST_NEIGHBOURS = 25

# From the points, and the components of the sampler's draws, to the same rows in a second metric.
Metric = Callable[[Floats, list[Ints]], Floats]


@dataclass(frozen=True)
class Cloud:
    weights: Floats  # row; their mean is 1
    twins: Ints  # row: the first row that is equal to it
    points: Floats  # row × p, centred, with no gaps and no ties
    rescaled: Floats  # the same, in the strategy's second metric
    neighbours: Neighbours  # among `points`
    rescaled_neighbours: Neighbours
    sampler: SamplerSummary
    k: int | None  # asked for
    categorical: float  # the share of the columns that are categories

    @cached_property
    def graph(self) -> Graph:
        return neighbour_graph(self.neighbours)

    @cached_property
    def rescaled_graph(self) -> Graph:
        return neighbour_graph(self.rescaled_neighbours)

    @cached_property
    def sparse_graph(self) -> Graph:
        """It does not reach across a narrow gap."""
        return neighbour_graph(self.neighbours, _SPARSE_NEIGHBOURS)

    @cached_property
    def trees(self) -> list[DensityTree]:
        return [density_tree(self.points, self.neighbours, each) for each in _SMOOTHINGS]


def build_cloud(
    table: Prepared,
    sample: Sample,
    sampled: Sampled,
    metric: Metric,
    k: int | None,
    rng: np.random.Generator,
) -> Cloud:
    cells = cells_of(table, sample.rows)
    numbers = _numbers(cells, sampled.best.take(np.zeros(1, np.int64)), rng)
    sampler = summary_of(sampled, cells, numbers, rng)
    levels = level_points(table.codes[sample.rows], table.layout.level_counts, sampler.chains, rng)
    points = np.hstack([numbers, levels])
    points -= points.mean(axis=0)
    rescaled, others = metric(points, sampler.chains + sampler.rivals), len(points) - 1
    return Cloud(
        sample.weights / sample.weights.mean(),
        twins_among(table, sample.rows),
        points,
        rescaled,
        nearest(points, min(NEIGHBOURS, others)),
        nearest(rescaled, min(MOST_NEIGHBOURS, others)),
        sampler,
        k,
        table.codes.shape[1] / (table.codes.shape[1] + numbers.shape[1]),
    )


def ridged(covariances: Floats, ridge: float) -> Floats:
    """With more on the diagonal where rounding errors would swallow so little."""
    sizes = covariances.trace(axis1=-2, axis2=-1)[..., None, None]
    return covariances + np.maximum(ridge, 1e-13 * sizes) * np.eye(covariances.shape[-1])


def by_angle(points: Floats, chains: list[Ints]) -> Floats:
    """On a sphere, with a variance of about 1 in each direction."""
    return directions(points) * np.sqrt(points.shape[1])


def _numbers(cells: Cells, draw: Mixtures, rng: np.random.Generator) -> Floats:
    """Tied values are spread out, or they would make peaks and valleys of their own. So are gaps,
    about what their row's component expects there."""
    points, gaps = untied(cells.x, rng), np.isnan(cells.x)
    owners = draw.log_joint(*cells).argmax(axis=0) if gaps.any() else np.zeros(0, np.int64)
    for own in np.unique(owners):
        rows, covariance = np.flatnonzero(owners == own), draw.full_covariance[own]
        noise = rng.multivariate_normal(0 * draw.mean[own], covariance, len(rows), "ignore") / 2
        filled = expected_cells(cells.x[rows] - noise, draw.mean[own], covariance, 0.0 * rows)[0]
        points[rows] = np.where(gaps[rows], filled + noise, points[rows])
    return points


def whitened(points: Floats, chains: list[Ints]) -> Floats:
    """In the metric in which the sampler's components are round."""
    n, p = points.shape
    within = np.zeros((p, p))
    for labels in chains:
        rest = points - group_means(labels, points)[labels]
        within += rest.T @ rest / (n * len(chains))
    within += np.eye(p) * ((RIDGE + p / n) * np.trace(within) / p + 1e-12)
    return points @ np.linalg.inv(np.linalg.cholesky(within)).T
