"""Fewer dimensions than columns: by `pca`, or for a wide table, as many as the data suggest.

A wide table keeps many directions if the later ones bring neighbours closer,
and neighbour graphs then choose its clusters. Any other keeps those whose eigenvalue is above
(1 + √(d/n))², the largest that d independent columns would give (Marchenko and Pastur 1967).
"""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dppm.arrays import Flags, Floats, Ints
from dppm.engine.draws import spread_out
from dppm.errors import InputError
from dppm.prepare.columns import ColumnLayout
from dppm.prepare.discriminants import class_directions
from dppm.prepare.geometry import (
    MOST_GRAPH_ROWS,
    ROWS_A_DIRECTION,
    USUAL_DIRECTIONS,
    WIDE,
    are_vectors,
    directions_worth_keeping,
    has_own_geometry,
    nearest_cosine,
)
from dppm.prepare.pca import Principal, principal_axes, principal_axes_in_parts
from dppm.prepare.repeats import twins
from dppm.prepare.space import Space
from dppm.schemas.base import Notice
from dppm.schemas.spec import Spec
from dppm.structures import STRUCTURES
from dppm.tables.wording import quote_all

# In so many directions, a cluster with a spread of its own takes in the others' outskirts.
FOR_MANY_DIRECTIONS = ["EII"]
MANY_DIRECTIONS = Notice(
    code="clustered_by_neighbours",
    message="The groups lie in many directions, so they were sought among the rows' nearest "
    "neighbours too. Unless `structures` says otherwise, each is modelled as round (EII).",
)

# More directions than these, or than one for so many rows, cost the sampler more in noise than they
# add. Neighbour graphs bear far more.
_FEW_DIRECTIONS, _ROWS_A_SAMPLED_DIRECTION = 12, 12
# The leading directions, and how much nearer than chance the later ones must bring neighbours.
# Single blobs of many shapes gave up to 0.09, and 45 sets of text vectors 0.15 or more. Vectors
# have more to gain from the graphs than measurements have.
_NEARER_VECTORS, _NEARER_MEASUREMENTS = (4, 0.095), (_FEW_DIRECTIONS, 0.15)
_LATER_SHARE = 0.1  # of the variance. With less they only bend a curve, as in spectra.
_FEWEST_GRAPH_ROWS = 100
_PROBED_ROWS = 8000
_SCREENED_ROWS, _SCREENED_COLUMNS = 3000, 500
_FALSE_ALARMS = 0.01
_ROWS_AT_A_TIME = 1 << 14
_CURE = "Set preprocess.pca to choose for yourself, or preprocess.reduce to false."


class Geometry(Enum):
    COLUMNS = auto()  # each has a unit of its own
    ONE_UNIT = auto()
    VECTORS = auto()


class Reduced(NamedTuple):
    space: Space
    by_neighbours: bool = False
    learnt: int = 0  # how many of the last axes come from the known classes


def geometry_of(values: Floats, layout: ColumnLayout, spec: Spec) -> Geometry:
    """A spec that sets out a model or a reduction of its own takes plain columns as they are."""
    options = spec.preprocess
    if layout.basis is not None:
        return Geometry.VECTORS
    if spec.merge is False or spec.components or options.pca or not options.reduce:
        return Geometry.COLUMNS
    if isinstance(options.transform, dict) or not has_own_geometry(values):
        return Geometry.COLUMNS
    return Geometry.VECTORS if are_vectors(values) else Geometry.ONE_UNIT


def reduced(
    space: Space,
    values: Floats,
    layout: ColumnLayout,
    geometry: Geometry,
    spec: Spec,
    classes: Ints | None,
    warnings: list[Notice],
) -> Reduced:
    """With `known`, `classes` has each row's, or −1."""
    (n, d), options, standardised = values.shape, spec.preprocess, space
    if geometry is not Geometry.COLUMNS:
        space = replace(space, spread=np.full(d, space.spread.max()))
    if options.pca is None and (not options.reduce or (d <= WIDE and layout.basis is None)):
        return Reduced(space)
    screened = options.pca is None and geometry is not Geometry.VECTORS
    if screened and (telling := _few_telling_columns(standardised, values)) is not None:
        return Reduced(_picked(standardised, values, layout.numeric, telling, warnings))

    variances, axes = found = _principal_axes(space, values)
    # A basis holds only part of its vectors' variance, and the noise is spread over all of them.
    basis = layout.basis
    total, length = (
        variances.sum() / (basis.share if basis else 1),
        len(basis.centre) if basis else d,
    )
    if options.pca is not None:
        count = _count_asked_for(found, options.pca)
    else:
        count = d if basis else USUAL_DIRECTIONS
        if basis is None and geometry is Geometry.VECTORS:
            probed = np.nan_to_num(space.scale(values[spread_out(n, _PROBED_ROWS)]))
            count = directions_worth_keeping(probed, variances, axes, total)
        count = min(count, n // ROWS_A_DIRECTION, found.rank)
    many = _projected(space, variances, axes, max(count, 1))
    together = basis.cells_go_together if basis else None
    # Neighbours have already been found to agree in any directions beyond the usual number.
    together = True if options.pca is None and count > USUAL_DIRECTIONS else together
    by_neighbours = _may_go_by_neighbours(geometry, layout, spec, n, count) and (
        _later_directions_tell(many, values, geometry) if together is None else together
    )
    if options.pca is not None:
        return Reduced(many, by_neighbours)
    # Measurements seldom vary most where their classes differ. Text vectors do.
    classes = None if geometry is Geometry.VECTORS else classes
    by_neighbours &= classes is None
    if not by_neighbours:
        if together is False:  # Rare cells give chance directions that are far above that edge.
            total, length = variances.sum(), d
        above_noise = (variances > total / length * _noise_edge(n, length)).sum()
        count = max(min(above_noise, _FEW_DIRECTIONS, n // _ROWS_A_SAMPLED_DIRECTION), 2)
        count = min(count, found.rank)
    space = _projected(space, variances, axes, count)
    if classes is not None:
        assert space.axes is not None
        more = class_directions(space.scale(values), classes, space.axes, _FEW_DIRECTIONS)
        space = replace(space, axes=np.column_stack([space.axes, more]))
    if layout.basis is None:
        message = f"The {d:,} numeric columns were reduced to {count} principal components, which "
        message += f"hold {variances[:count].sum() / variances.sum():.0%} of their variance. "
        if classes is not None and more.size:
            message += "The directions in which the known classes differ were kept too. "
        if geometry is not Geometry.COLUMNS:
            message += "They share one scale, so they were not standardised. "
        warnings.append(Notice(code="columns_reduced", message=message + _CURE))
    return Reduced(space, by_neighbours, 0 if classes is None else more.shape[1])


def privacy_notes(rows: int, layout: ColumnLayout) -> list[Notice]:
    """A few rows leave their mark on the means and axes of many columns (Homer et al. 2008)."""
    width = len(layout.basis.centre) if layout.basis else len(layout.numeric)
    if width <= WIDE or rows >= min(width, ROWS_A_DIRECTION * USUAL_DIRECTIONS):
        return []
    message = (
        f"With {rows:,} rows of {width:,} numbers, whoever has the model file and a row can tell "
        "whether that row was fitted. Keep the file as private as the table."
    )
    return [Notice(code="model_shows_rows", message=message)]


def sampled_rows(shuffled: Ints, warnings: list[Notice]) -> Ints:
    if len(shuffled) > MOST_GRAPH_ROWS:
        message = (
            f"The clusters were found in {MOST_GRAPH_ROWS:,} rows drawn at random, and every row "
            f"was labelled. A group of under about {len(shuffled) / 1000:,.0f} rows may be missed."
        )
        warnings.append(Notice(code="rows_sampled", message=message))
    return shuffled[:MOST_GRAPH_ROWS]


def _may_go_by_neighbours(
    geometry: Geometry, layout: ColumnLayout, spec: Spec, n: int, count: int
) -> bool:
    own_model = spec.merge is False or spec.components
    # The graphs see the numbers alone, and so many categories may say more than those do.
    categories = geometry is not Geometry.VECTORS and len(layout.categorical) > _FEW_DIRECTIONS
    tilted = any(STRUCTURES[name].tilted for name in spec.structures or ())
    enough = n >= _FEWEST_GRAPH_ROWS and count > _FEW_DIRECTIONS
    as_given = geometry is Geometry.COLUMNS and spec.preprocess.pca is not None
    return enough and not (own_model or categories or tilted or as_given)


def _later_directions_tell(space: Space, values: Floats, geometry: Geometry) -> bool:
    """Whether neighbours are nearer, in angle, than with those directions shuffled."""
    rng = np.random.default_rng(0)
    rows = values[rng.permutation(len(values))[:_PROBED_ROWS]]
    rows = rows[np.unique(twins(rows, np.zeros((len(rows), 0), np.int8)))]
    if len(rows) < _FEWEST_GRAPH_ROWS:
        return False
    points = np.nan_to_num(space.project(space.scale(rows)))

    leading, margin = _NEARER_VECTORS if geometry is Geometry.VECTORS else _NEARER_MEASUREMENTS
    # Among mostly blank cells, rows are neighbours for sharing a single one that is not.
    if (rows == np.median(rows[:_FEWEST_GRAPH_ROWS], axis=0)).mean() > 0.5:
        return False
    if (points[:, leading:] ** 2).sum() < _LATER_SHARE * (points**2).sum():
        return False

    real = 1 - nearest_cosine(points)
    points[:, leading:] = rng.permuted(points[:, leading:], axis=0)
    return real < (1 - margin) * (1 - nearest_cosine(points))


def _picked(
    space: Space, values: Floats, columns: list[str], telling: Flags, warnings: list[Notice]
) -> Space:
    names = [name for name, used in zip(columns, telling, strict=True) if used]
    message = f"The clusters come from {quote_all(names, WIDE)}. The other "
    message += f"{len(columns) - len(names)} columns look like independent noise. {_CURE}"
    warnings.append(Notice(code="columns_reduced", message=message))
    residual = np.nanmean(space.scale(values[:_ROWS_AT_A_TIME])[:, ~telling] ** 2)
    return replace(space, axes=np.eye(len(columns))[:, telling], residual=float(residual) or 1.0)


def _noise_edge(n: int, d: int) -> float:
    return (1 + np.sqrt(d / n)) ** 2


def _few_telling_columns(space: Space, values: Floats) -> Flags | None:
    """Those that are correlated with another or not Gaussian, if the rest are noise together too.

    Among many columns of noise, a few telling ones hardly show in the principal components.
    """
    if values.shape[1] > _SCREENED_COLUMNS:
        return None
    z = np.nan_to_num(space.scale(values[spread_out(len(values), _SCREENED_ROWS)]))
    z = (z - z.mean(axis=0)) / np.maximum(z.std(axis=0), 1e-150)
    n, d = z.shape
    correlations = z.T @ z / n
    strongest = np.abs(correlations - np.eye(d)).max(axis=0)
    correlated = np.sqrt(n) * strongest > -ndtri(_FALSE_ALARMS / d**2)
    skew, kurtosis = (z**3).mean(axis=0), (z**4).mean(axis=0)
    # Jarque and Bera's statistic, with a bar that allows for its long tail in small samples.
    shaped = n * (skew**2 / 6 + (kurtosis - 3) ** 2 / 24) > 2 * np.log(d / _FALSE_ALARMS)
    # Two humps lower the kurtosis, which noise seldom does by as much.
    shaped |= kurtosis - skew**2 < 3 - 2.5 * np.sqrt(24 / n)
    for telling in (correlated | shaped, correlated):
        rest = ~telling
        if 0 < telling.sum() <= min(WIDE, d // 2):
            largest = np.linalg.eigvalsh(correlations[rest][:, rest])[-1]
            if largest < 1.1 * _noise_edge(n, int(rest.sum())):
                return telling
    return None


def _principal_axes(space: Space, values: Floats) -> Principal:
    """A gap counts as its column's mean."""
    n, d = values.shape
    if n <= d:
        return principal_axes(np.nan_to_num(space.scale(values)))
    parts = np.split(values, range(_ROWS_AT_A_TIME, n, _ROWS_AT_A_TIME))
    return principal_axes_in_parts(np.nan_to_num(space.scale(part), copy=False) for part in parts)


def _count_asked_for(found: Principal, pca: float) -> int:
    variances, rank = found.variances, found.rank
    if pca < 1 and rank:
        return min(rank, int(np.searchsorted(np.cumsum(variances) / variances.sum(), pca)) + 1)
    if pca > rank:
        cure = f"Ask for {rank} or fewer." if rank else "It has no numeric column: leave pca out."
        raise InputError(
            "too_many_components",
            f"preprocess.pca asks for {pca} components, but the table has only {rank}. {cure}",
        )
    return int(pca)


def _projected(space: Space, variances: Floats, axes: Floats, count: int) -> Space:
    axes = axes[:, :count].copy()
    left_out = max(len(axes) - count, 1)
    residual = max(variances[count:].sum() / left_out, 1e-6 * variances[count - 1])
    return replace(space, axes=axes, residual=float(residual))
