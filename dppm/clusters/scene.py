"""What every view starts from: the sample as points, their graphs, and the sampler's say."""

from dataclasses import dataclass

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.level_points import level_points
from dppm.clusters.mixture import Mixtures
from dppm.clusters.neighbours import Graph, neighbour_graph
from dppm.clusters.partition import group_sums, packed
from dppm.clusters.refit import expected_cells
from dppm.clusters.sample import Cells, Sample, cells_of, twins_among
from dppm.prepare.prepared import Prepared
from dppm.prepare.rounding import untied

# Whitening leaves this share of the mean variance in every direction, so that a direction in which
# a component is flat does not drown the others.
RIDGE = 0.02


@dataclass(frozen=True)
class Scene:
    weights: Floats  # row; their mean is 1
    twins: Ints  # row: the first row that is equal to it
    points: Floats  # row × p, centred, with no gaps and no ties
    whitened: Floats  # the same, in the metric in which the sampler's components are round
    graph: Graph  # of `points`
    whitened_graph: Graph
    chains: list[Ints]  # the components of the rows, in each chain of the best structure
    rivals: list[Ints]  # and under each of the other structures
    single: float  # the share of the best structure's draws that have one component
    k: int | None  # asked for
    categorical: float  # the share of the columns that are categories


def build_scene(
    table: Prepared,
    sample: Sample,
    best: Mixtures,
    rivals: list[Mixtures],
    single: float,
    k: int | None,
    rng: np.random.Generator,
) -> Scene:
    cells = cells_of(table, sample.rows)
    chains = _components(best, cells)
    others = [labels for draws in rivals for labels in _components(draws, cells)]
    numbers = _numbers(cells, best.take(np.zeros(1, np.int64)), rng)
    levels = level_points(table.codes[sample.rows], table.layout.level_counts, chains, rng)
    points = np.hstack([numbers, levels])
    points -= points.mean(axis=0)
    whitened = _whitened(points, chains + others)
    return Scene(
        sample.weights / sample.weights.mean(),
        twins_among(table, sample.rows),
        points,
        whitened,
        neighbour_graph(points),
        neighbour_graph(whitened),
        chains,
        others,
        single,
        k,
        table.codes.shape[1] / (table.codes.shape[1] + numbers.shape[1]),
    )


def ridged(covariances: Floats, ridge: float) -> Floats:
    """With more on the diagonal where rounding errors would swallow so little."""
    sizes = covariances.trace(axis1=-2, axis2=-1)[..., None, None]
    return covariances + np.maximum(ridge, 1e-13 * sizes) * np.eye(covariances.shape[-1])


def _components(draws: Mixtures, cells: Cells) -> list[Ints]:
    joint = draws.log_joint(*cells)
    return [packed(own.argmax(axis=0)) for own in np.split(joint, draws.firsts[1:])]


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


def _whitened(points: Floats, chains: list[Ints]) -> Floats:
    n, p = points.shape
    within = np.zeros((p, p))
    for labels in chains:
        rest = points - (group_sums(labels, points) / np.bincount(labels)[:, None])[labels]
        within += rest.T @ rest / (n * len(chains))
    within += np.eye(p) * ((RIDGE + p / n) * np.trace(within) / p + 1e-12)
    return points @ np.linalg.inv(np.linalg.cholesky(within)).T
