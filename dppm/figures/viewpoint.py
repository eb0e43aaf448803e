"""The axes on which rows are drawn: a few of their own columns if those will do, else a blend."""

from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from dppm.arrays import Floats, Ints
from dppm.clusters.mixture import mark_levels
from dppm.figures.canvas import axis_names
from dppm.figures.text import display_name
from dppm.prepare.space import Space

if TYPE_CHECKING:
    from dppm.fitted import Fit

FEW_CLUSTERS = 10

_MAX_PAIRED_COLUMNS = 4
# A few columns will do if they alone give all but this share of the rows their labels.
_UNFAITHFUL = 0.05
_MAX_PICKED_FROM = 12  # The best two of many columns would owe too much to luck.
_MAX_BLENDED_LEVELS = 400
# A component with a smaller share of its cluster is there for stray rows, and turns no axis.
_SLIGHT = 0.05
# In standard deviations of the table. Keeps an axis from resting on one all but constant level.
_RIDGE = 0.15


class View(NamedTuple):
    names: list[str]  # a
    points: Floats  # row × a
    means: Floats  # component × a
    covariances: Floats  # component × a × a
    projected: bool
    knees: Floats  # a: of the axes that are on a log scale, and 0 for the others


def choose_view(fit: "Fit", rows: Ints) -> View:
    result = fit.result
    d, few = len(result.columns), result.k <= FEW_CLUSTERS
    if not result.categorical_columns and d <= (_MAX_PAIRED_COLUMNS if few else 2):
        return _own_columns(fit, rows, list(range(d)))
    places = {name: place for place, name in enumerate(result.columns)}
    telling = [places[name] for name in result.importance if name in places]
    if result.k > 1 and d <= _MAX_PICKED_FROM:
        plain = np.setdiff1d(rows, result.outliers)
        largest = np.argmax([cluster.size for cluster in result.clusters])
        # Labelling every row as the largest cluster would get that many right, and show nothing.
        allowed = _UNFAITHFUL * min(2 * np.mean(fit.positions[rows] != largest), 1)
        for size in (2, 3) if few else (2,):
            choices = combinations(telling[:_MAX_PAIRED_COLUMNS], size)
            losses = {choice: _mislabelled(fit, plain, list(choice)) for choice in choices}
            if losses and min(losses.values()) <= allowed:
                return _own_columns(fit, rows, list(min(losses, key=losses.__getitem__)))
    # k centres span k − 1 axes; but many clusters are easier to read in one large panel.
    return _blend(fit, rows, 3 if few and result.k >= 4 else 2)


def _mislabelled(fit: "Fit", rows: Ints, columns: list[int]) -> float:
    """The share of rows that these columns alone would label otherwise, or could not show."""
    values = np.full((len(rows), fit.values.shape[1]), np.nan)
    values[:, columns] = fit.values[rows][:, columns]
    found = fit.predictor.predict_cells(values, np.full_like(fit.table.codes[rows], -1)).labels
    lost = (found != fit.positions[rows]) | np.isnan(values[:, columns]).any(axis=1)
    return lost.sum() / max(len(rows), 1)


def _own_columns(fit: "Fit", rows: Ints, columns: list[int]) -> View:
    space, result = fit.table.space, fit.result
    covariances = fit.predictor.average.full_covariance
    axes = np.eye(len(space.centre))[columns] if space.axes is None else space.axes[columns]
    part = Space(space.centre[columns], space.spread[columns], axes, space.residual)
    knees = np.zeros(len(columns)) if space.knees is None else space.knees[columns]
    names = axis_names([result.columns[j] for j in columns], 48 if len(columns) <= 2 else 22)
    return View(
        [f"{name} (log)" if knee else name for name, knee in zip(names, knees, strict=True)],
        space.to_log(fit.values[rows])[:, columns],
        fit.modelled_means[:, columns],
        part.user_covariances(covariances),
        projected=False,
        knees=knees,
    )


def _blend(fit: "Fit", rows: Ints, n_axes: int) -> View:
    """Over the modelled coordinates and a 0 or 1 for each level. A gap takes its cluster's mean."""
    table, labels, own = fit.table, fit.positions[rows], fit.predictor.average
    chosen = _telling_categories(fit)
    counts, codes = table.layout.level_counts[chosen], table.codes[np.ix_(rows, chosen)]
    owner = np.repeat(np.arange(table.codes.shape[1]), table.layout.level_counts)
    own = replace(own, levels=own.levels[:, np.isin(owner, chosen)])
    marks = np.where((codes < 0).repeat(counts, axis=1), np.nan, mark_levels(codes, counts))
    scaled = table.space.scale(table.values[rows])
    points, means = (
        np.hstack([table.space.project(scaled), marks]),
        np.hstack([own.mean, own.levels]),
    )
    same_column = np.equal.outer(*[np.repeat(chosen, counts)] * 2)
    numeric = own.full_covariance

    def covariance(component: int) -> Floats:
        shares = own.levels[component]
        multinomial = np.diag(shares) - np.outer(shares, shares) * same_column
        return block_diag(numeric[component], multinomial)

    members = (own.group == np.arange(fit.k)[:, None]) * own.weight  # cluster × component
    members *= members >= _SLIGHT * members.max(axis=1, keepdims=True)
    members /= members.sum()
    centres = members @ means / members.sum(axis=1, keepdims=True)
    weights = members.sum(axis=0)
    centre = weights @ means
    total = (means - centre).T * weights @ (means - centre)
    total += sum(weights[place] * covariance(place) for place in np.flatnonzero(weights).tolist())
    between = (centres - centre).T * members.sum(axis=1) @ (centres - centre)
    axes = _discriminants(between, total, own.mean.shape[1], n_axes)
    points = (np.where(np.isnan(points), centres[labels], points) - centre) @ axes

    leaders, signs = _followed(np.hstack([scaled, marks]), points, scaled.shape[1])
    levels = [table.layout.categorical[j] for j in np.repeat(chosen, counts)]
    names = [display_name([*table.layout.numeric, *levels][j], 22) for j in leaders]
    axes *= signs
    return View(
        [f"Axis {number} (follows {name})" for number, name in enumerate(names, 1)],
        points * signs,
        (means - centre) @ axes,
        np.array([axes.T @ covariance(place) @ axes for place in range(len(means))]),
        projected=True,
        knees=np.zeros(len(names)),
    )


def _telling_categories(fit: "Fit") -> Ints:
    layout = fit.table.layout
    order = np.argsort([-fit.result.importance[name] for name in layout.categorical], kind="stable")
    return np.sort(order[np.cumsum(layout.level_counts[order]) <= _MAX_BLENDED_LEVELS])


def _discriminants(between: Floats, total: Floats, n_numeric: int, n_axes: int) -> Floats:
    """The axes v that maximise vᵀBv / vᵀTv (Fisher's discriminants), each with variance 1.

    B is the covariance of the clusters' centres and T that of the whole mixture. Where the
    centres leave a choice, as with one cluster, the table's principal axes are taken.
    """
    scale = np.sqrt(np.diag(total))
    scale[n_numeric:], scale[scale == 0] = 0.5, 1
    between, total = between / np.outer(scale, scale), total / np.outer(scale, scale)
    ridge = np.where(np.arange(len(scale)) < n_numeric, 1e-6, _RIDGE**2)
    variances, principal = np.linalg.eigh(total + np.diag(ridge))
    whiten = principal / np.sqrt(np.maximum(variances, 1e-6))
    separation = whiten.T @ between @ whiten + 1e-6 * np.diag(variances / variances[-1])
    axes = whiten @ np.linalg.eigh(separation)[1][:, : -n_axes - 1 : -1]
    axes /= np.sqrt(np.maximum(np.sum(axes * (total @ axes), axis=0), 1e-12))
    return axes / scale[:, None]


def _followed(columns: Floats, points: Floats, n_numeric: int) -> tuple[Ints, Floats]:
    """For each axis, the column that it is most like, and the sign that makes it rise with it."""

    def tamed(values: Floats) -> Floats:
        ordered, known = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
        places = np.rint(np.outer([0.01, 0.99], np.maximum(known - 1, 0))).astype(np.int64)
        values = np.clip(values, *np.take_along_axis(ordered, places, axis=0))
        values = np.nan_to_num(values - np.nansum(values, axis=0) / np.maximum(known, 1))
        return values / np.maximum(np.linalg.norm(values, axis=0), 1e-12)

    correlations = tamed(columns).T @ tamed(points)
    leaders = np.abs(correlations).round(9).argmax(axis=0)
    falling = (correlations[leaders, range(len(leaders))] < 0) & (leaders < n_numeric)
    return leaders, np.where(falling, -1.0, 1.0)
