"""A mixture for a given partition. It is what labels rows, and what a model file holds.

Each cluster gets a component for each of the sampler's that it overlaps, so a bent or skewed
cluster keeps its shape. The parameters come from a few rounds of EM under the job's structure.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.legacy.markov import Markov
from dppm.legacy.mixture import Mixtures, mark_levels, observed_blocks
from dppm.legacy.recipe import Path, Sample
from dppm.legacy.rounding import blur_of
from dppm.legacy.table import Prepared
from dppm.legacy.v3.covariances import constrained

# Fewer rows than this say nothing of a shape, and are no cluster unless `k` needs them.
FEWEST_ROWS = 5
# A light component that is this many times as wide as its cluster's heaviest holds stray rows.
_LIGHT, _WIDER, _WIDER_IN_A_COLUMN = 0.05, 3.0, 9.0
_ROWS_A_LEVEL = 0.5  # Jeffreys' prior
_ROUNDS = 3
_CELLS_AT_A_TIME = 1 << 21


class Cells(NamedTuple):
    """Rows as they are modelled."""

    x: Floats  # row × d, NaN for a gap
    levels: Flags  # row × level


def cells_of(table: Prepared, rows: Ints) -> Cells:
    x = table.space.project(table.space.scale(table.values[rows]))
    return Cells(x, mark_levels(table.codes[rows], table.level_counts))


class Refit(NamedTuple):
    mixture: Mixtures  # each component's group is its cluster
    stray: Flags  # of each component: it counts in the density, and has no say in a label
    steps: Ints | None = None  # of a `Path`, if the labels use the order of the rows


class _Sums(NamedTuple):
    rows: Floats  # component
    total: Floats  # component × d
    squares: Floats  # component × d × d
    tallies: Floats  # component × level
    squared_weights: Floats  # component; the same as `rows` unless there are survey weights


def refit(
    table: Prepared, sample: Sample, labels: Ints, structure: str, draws: Mixtures
) -> Iterator[Refit]:
    """The best mixture first, and then others that cling ever closer to the partition, for when
    a cluster ends up with no row. `draws` are a few of the sampler's, under this structure."""
    cells = cells_of(table, sample.rows)
    parents, shares, clusters, cut = _pieces(cells, sample.weights, labels, draws)
    blur = blur_of(cells.x)

    def fitted(sums: _Sums, structure: str, prior: float = 1.0) -> Mixtures:
        return _maximised(sums, clusters, structure, blur, table.level_counts, prior)

    # Whole components are a draw from the posterior, and so near its mode, unless it lacks `known`.
    if not cut and table.known is None:
        mixture = replace(parents, group=clusters)
        for _ in range(_ROUNDS if len(table.fitted_rows) <= len(sample.rows) else 1):
            mixture = fitted(_over_the_table(table, mixture), structure)
        yield _with_strays(mixture, sample)
    counts, survey = _counts_of(table, sample), table.survey_weights
    survey = None if survey is None else survey[sample.rows]
    start = fitted(_summed(cells, shares * counts, parents, survey), structure)
    joint = np.where(clusters[:, None] == labels, start.log_joint(*cells), -np.inf)
    held = _summed(cells, start.responsibilities(joint)[0] * counts, start, survey)
    faithful = fitted(held, structure)
    yield _with_strays(fitted(_over_the_table(table, faithful), structure), sample)
    yield _with_strays(faithful, sample)
    for prior in (1.0, 1e-2, 1e-5):
        blur = prior * blur
        yield Refit(fitted(held, "VVV", prior), np.zeros(len(clusters), bool))


def refit_path(table: Prepared, sample: Sample, path: Path, structure: str) -> Iterator[Refit]:
    """The same for the components of a hidden Markov model."""
    cells, count = cells_of(table, sample.rows), len(path.owners)
    blur, no_strays, d = blur_of(cells.x), np.zeros(count, bool), cells.x.shape[1]

    def fitted(sums: _Sums, structure: str, prior: float = 1.0) -> Mixtures:
        return _maximised(sums, path.owners, structure, blur, table.level_counts, prior)

    shares = (path.components == np.arange(count)[:, None]).astype(float)
    known = ~np.isnan(cells.x)
    means = shares @ np.nan_to_num(cells.x) / np.maximum(shares @ known, 1)
    spreads = shares @ np.nan_to_num(cells.x - means[path.components]) ** 2 + 1e-6
    spreads = (spreads / np.maximum(shares @ known, 1)).reshape(count, d, 1)
    start = Mixtures(np.array([count]), shares.mean(axis=1), means, spreads, means, path.owners)
    held = _summed(cells, shares, fitted(_summed(cells, shares, start), "VVV"))
    faithful = fitted(held, structure)
    whole = _along_the_recordings(table, faithful, Markov.of(path.steps, faithful))
    for mixture in (fitted(whole, structure), faithful, fitted(held, "VVV", 1e-2)):
        yield Refit(mixture, no_strays, path.steps)


def _along_the_recordings(table: Prepared, mixture: Mixtures, markov: Markov) -> _Sums:
    assert table.order is not None
    rows = np.flatnonzero(table.sound)
    width = max(len(mixture.weight), table.values.shape[1], mixture.levels.shape[1])
    blocks = np.array_split(rows, 1 + len(rows) * width // _CELLS_AT_A_TIME)
    members = mixture.group[:, None] == np.arange(mixture.groups)

    def by_itself(cells: Cells) -> Floats:
        return mixture.responsibilities(mixture.log_joint(*cells))[0]

    alone = np.full((len(table.values), mixture.groups), np.nan)
    for block in blocks:
        alone[block] = by_itself(cells_of(table, block)).T @ members
    pinned = alone.copy()
    if table.known is not None:
        pinned[table.known.rows] = np.eye(mixture.groups)[table.known.codes[table.known.rows]]
    gains = markov.in_order(pinned, table.order)[0] / alone
    parts = []
    for block in blocks:
        cells = cells_of(table, block)
        parts.append(_summed(cells, by_itself(cells) * gains[block].T[mixture.group], mixture))
    return _Sums(*(np.sum(each, axis=0) for each in zip(*parts, strict=True)))


def _counts_of(table: Prepared, sample: Sample) -> Floats:
    """How many counted rows each of the sample's stands for."""
    if table.weights is None or not table.weights.are_counts:
        return sample.weights
    copies = np.bincount(table.fitted_rows, minlength=len(table.values))[sample.rows].clip(1)
    return sample.weights * (table.weights.each[sample.rows] / copies)


def _pieces(
    cells: Cells, weights: Floats, labels: Ints, draws: Mixtures
) -> tuple[Mixtures, Floats, Ints, bool]:
    """The overlaps of the clusters with the components of the draw that they cut least: each one's
    component, which rows it has, and its cluster. A sliver of a component is left out. And whether
    any component is cut."""
    k, joint = int(labels.max()) + 1, draws.log_joint(*cells)
    options = [own.argmax(axis=0) for own in np.split(joint, draws.firsts[1:])]
    overlaps = [
        np.bincount(own * k + labels, weights, int(size) * k).reshape(-1, k)
        for own, size in zip(options, draws.size, strict=True)
    ]
    best = int(np.argmax([overlap.max(axis=1).sum() for overlap in overlaps]))
    overlap, own = overlaps[best], options[best]
    seen = np.bincount(own * k + labels, minlength=overlap.size).reshape(-1, k)
    enough = FEWEST_ROWS + cells.x.shape[1]
    kept = (seen >= enough) & (overlap >= 0.25 * overlap.max(axis=1, keepdims=True))
    kept[np.arange(len(kept)), overlap.argmax(axis=1)] = True
    kept[overlap.argmax(axis=0), np.arange(k)] = True
    parents, clusters = np.nonzero(kept & (seen > 0))
    shares = (parents[:, None] == own) & (clusters[:, None] == labels)
    chosen = draws.components(draws.firsts[best] + parents, np.array([len(parents)]))
    return chosen, shares.astype(float), clusters, len(set(parents)) < len(parents)


def _over_the_table(table: Prepared, mixture: Mixtures) -> _Sums:
    (rows, counts), survey, parts = table.counted(), table.survey_weights, []
    if table.known is not None:  # A known row counts even as a copy, or if it was not drawn.
        more = np.setdiff1d(table.known.rows, rows)
        rows, counts = np.append(rows, more), np.append(counts, table.row_weights[more])
    width = max(len(mixture.weight), table.values.shape[1], mixture.levels.shape[1])
    step = max(1, _CELLS_AT_A_TIME // width)
    for start in range(0, len(rows), step):
        some = slice(start, start + step)
        cells = cells_of(table, rows[some])
        shares = mixture.responsibilities(_held_in_class(table, rows[some], mixture, cells))[0]
        if survey is None:
            parts.append(_summed(cells, shares * counts[some], mixture))
        else:
            parts.append(_summed(cells, shares, mixture, survey[rows[some]]))
        parts = [_Sums(*(np.sum(each, axis=0) for each in zip(*parts, strict=True)))]
    return parts[0]


def _held_in_class(table: Prepared, rows: Ints, mixture: Mixtures, cells: Cells) -> Floats:
    """The log joint, in which a known row of class c can only be in cluster c."""
    joint = mixture.log_joint(*cells)
    if table.known is not None:
        classes = table.known.codes[rows]
        joint[(classes >= 0) & (mixture.group[:, None] != classes)] = -np.inf
    return joint


def _summed(cells: Cells, shares: Floats, mixture: Mixtures, survey: Floats | None = None) -> _Sums:
    """`shares` is component × row. Gaps count by their distribution under `mixture`."""
    k, d = mixture.mean.shape
    total, squares = np.zeros((k, d)), np.zeros((k, d, d))
    counted, squared_weights = shares > 1e-6, shares.sum(axis=1)
    if survey is not None:
        shares = shares * counted * survey
        squared_weights = shares @ survey
    for place, (share, covariance) in enumerate(zip(shares, mixture.full_covariance, strict=True)):
        rows = np.flatnonzero(counted[place])
        x, doubt = expected_cells(cells.x[rows], mixture.mean[place], covariance, share[rows])
        total[place], squares[place] = share[rows] @ x, x.T * share[rows] @ x + doubt
    return _Sums(shares.sum(axis=1), total, squares, shares @ cells.levels, squared_weights)


def _effective(sums: _Sums) -> _Sums:
    """Each component's, scaled to its effective number of rows."""
    factor = sums.rows / np.maximum(sums.squared_weights, 1e-300)
    return _Sums(*((part.T * factor).T for part in sums))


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


def _maximised(
    sums: _Sums, clusters: Ints, structure: str, blur: Floats, level_counts: Ints, prior: float
) -> Mixtures:
    """A covariance leans towards the pooled one's shape by a row for each column but one, and its
    size by one row."""
    mass, sums = np.maximum(sums.rows, 1e-9), _effective(sums)
    rows, d = np.maximum(sums.rows, 1e-9), sums.total.shape[1]
    mean, m = sums.total / rows[:, None], rows[:, None, None]
    covariance = sums.squares - m * mean[:, :, None] * mean[:, None] + m * np.diag(blur)
    if d:
        pooled = covariance.sum(axis=0) / max(rows.sum() - len(rows), 1)
        pooled += (1e-9 + d / rows.sum() ** 2) * np.diag(np.diag(pooled)) + 1e-14 * np.eye(d)
        volumes = np.linalg.slogdet(covariance + prior * pooled)[1] - np.linalg.slogdet(pooled)[1]
        size = np.exp(volumes / d) / np.maximum(rows, 1)
        lean = prior * max(d - 1, 1)
        covariance = (covariance + lean * size[:, None, None] * pooled) / (
            np.maximum(m - 1, 0) + lean
        )
        covariance += 1e-14 * np.eye(d)
    tallies = sums.tallies + prior * _ROWS_A_LEVEL
    column = np.repeat(np.arange(len(level_counts)), level_counts)
    levels = tallies / (tallies @ (column[:, None] == np.arange(len(level_counts))))[:, column]
    covariance = constrained(structure, covariance, rows)
    return Mixtures(np.array([len(rows)]), mass / mass.sum(), mean, covariance, levels, clusters)


def _with_strays(mixture: Mixtures, sample: Sample) -> Refit:
    """Typing errors gather in components of a row or two, or in a light and broad one. Its cluster
    would become a catch-all."""
    d, weight = max(mixture.mean.shape[1], 1), mixture.weight
    heaviest = ((mixture.group[:, None] == mixture.group) * weight).argmax(axis=1)
    width = np.linalg.slogdet(mixture.full_covariance)[1] / (2 * d)
    variances = np.einsum("kii->ki", mixture.full_covariance)
    stretched = (variances > _WIDER_IN_A_COLUMN**2 * variances[heaviest]).any(axis=1)
    broad = (weight < _LIGHT) & ((width - width[heaviest] > np.log(_WIDER)) | stretched)
    stray = broad | (weight * sample.weights.sum() < FEWEST_ROWS - 0.5)
    return Refit(mixture, stray & (heaviest != np.arange(len(weight))))
