"""What the clusters figure shows: some rows and every cluster, on at most four axes."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.figures.canvas import has_glyphs
from dppm.figures.rows import sample_rows
from dppm.figures.text import display_name

if TYPE_CHECKING:
    from dppm.fitted import Fit

SURE = 0.8  # A row is uncertain when its own cluster is less probable than this.
MAX_POINTS = 6000
FEW_CLUSTERS = 10

_MAX_WILD = 200
_MAX_PAIRED_COLUMNS = 4


@dataclass(frozen=True)
class Scene:
    names: list[str]  # a
    points: Floats  # m × a, NaN in gaps
    labels: Ints  # m
    uncertain: Flags  # m
    wild: Flags  # m
    weights: Floats  # k
    means: Floats  # k × a
    covariances: Floats  # k × a × a
    projected: bool = False

    @property
    def spreads(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))

    def limits(self, axis: int) -> tuple[float, float]:
        """A range that holds every cluster's ellipse and every row that is not far from all."""
        means, spreads = self.means[:, axis], self.spreads[:, axis]
        values = self.points[~self.wild, axis]
        near = (values >= min(means - 8 * spreads)) & (values <= max(means + 8 * spreads))
        held = np.concatenate([values[near], means - 2.5 * spreads, means + 2.5 * spreads])
        margin = 0.05 * np.ptp(held) or 1.0
        return held.min() - margin, held.max() + margin


def build_scene(fit: "Fit") -> Scene:
    result, labels = fit.result, fit.labels
    wild = np.array(result.outliers, dtype=np.int64)
    rows = np.union1d(sample_rows(labels, MAX_POINTS, floor=40), wild[:_MAX_WILD])
    d, k = len(result.columns), len(result.clusters)
    scene = Scene(
        names=_axis_names(result.columns),
        points=fit.values[rows],
        labels=labels[rows],
        uncertain=fit.predict(fit.values[rows]).uncertainty > 1 - SURE,
        wild=np.isin(rows, wild),
        weights=np.array([cluster.weight for cluster in result.clusters]),
        means=np.array([cluster.mean for cluster in result.clusters]),
        covariances=np.array([cluster.covariance for cluster in result.clusters]),
    )
    if d <= 2 or (d <= _MAX_PAIRED_COLUMNS and k <= FEW_CLUSTERS):
        return scene
    # k centres span k − 1 axes; but many clusters are easier to read in one large panel.
    return _project(scene, 3 if 4 <= k <= FEW_CLUSTERS else 2)


def _axis_names(columns: list[str]) -> list[str]:
    """Names that fit on an axis, numbered where that or a lack of fonts makes them look alike."""
    names = [display_name(name, 48 if len(columns) <= 2 else 22) for name in columns]
    if len(set(names)) == len(names) and has_glyphs("".join(set("".join(names)))):
        return names
    return [f"{number}: {name}" for number, name in enumerate(names, 1)]


def _project(scene: Scene, n_axes: int) -> Scene:
    """The scene along the axes v that maximise vᵀBv / vᵀTv (Fisher's discriminants).

    B is the covariance of the clusters' centres and T that of the whole mixture. Where the
    centres leave a choice, as with one cluster, the table's principal axes are taken.
    """
    weights = scene.weights / scene.weights.sum()
    centre = weights @ scene.means
    scale = np.sqrt(weights @ ((scene.means - centre) ** 2 + scene.spreads**2))
    scale[scale == 0] = 1
    means = (scene.means - centre) / scale
    covariances = scene.covariances / np.outer(scale, scale)
    between = means.T * weights @ means
    total = between + np.tensordot(weights, covariances, 1)

    variances, principal = np.linalg.eigh(total)
    variances = np.maximum(variances, 0) / variances[-1]
    whiten = principal / np.sqrt(variances + 1e-6)
    separation = whiten.T @ between @ whiten + 1e-6 * np.diag(variances)
    axes = whiten @ np.linalg.eigh(separation)[1][:, : -n_axes - 1 : -1]
    axes /= np.sqrt(np.maximum(np.sum(axes * (total @ axes), axis=0), 1e-12))

    correlations = total @ axes
    leading = np.argsort(-np.abs(correlations), axis=0, kind="stable")
    axes *= np.where(correlations[leading[0], range(n_axes)] < 0, -1, 1)
    return replace(
        scene,
        names=[f"Axis {i + 1} (follows {scene.names[j]})" for i, j in enumerate(leading[0])],
        points=(scene.points - centre) / scale @ axes,
        means=means @ axes,
        covariances=axes.T @ covariances @ axes,
        projected=True,
    )
