"""The rows among which the clusters are chosen."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.clusters.mixture import mark_levels
from dppm.prepare.prepared import Prepared
from dppm.prepare.repeats import twins

# More rows than these cost more, and seldom change the answer.
ROWS = 2000
# A component keeps so many rows however rare it is, and a cluster that `k` asks for gets them too.
ROWS_A_GROUP = 15
MOST_ROWS = 3 * ROWS


class Sample(NamedTuple):
    rows: Ints  # of the table
    weights: Floats  # how many of the table's rows each stands for


class Cells(NamedTuple):
    """Rows as they are modelled."""

    x: Floats  # row × d, NaN for a gap
    levels: Flags  # row × level


def cells_of(table: Prepared, rows: Ints) -> Cells:
    return Cells(table.points(rows), mark_levels(table.codes[rows], table.layout.level_counts))


def draw_sample(table: Prepared, pool: Ints, components: list[Ints], k: int | None) -> Sample:
    """From the rows in `pool`, of which `components` has some labellings. The rows that are not
    rare are the same under every seed."""
    n, order = len(pool), _shuffled(pool)
    chance = np.full(n, np.clip(ROWS_A_GROUP * (k or 0), ROWS, MOST_ROWS) / n)
    for labels in components:
        np.maximum(chance, (ROWS_A_GROUP / np.bincount(labels).clip(1))[labels], out=chance)
    rows, chance = pool[order], chance[order]
    chosen = np.arange(n) < n * chance
    if k and len(np.unique(twins_among(table, rows[chosen]))) < k:
        chosen[np.unique(twins_among(table, rows))[:k]] = True
    weights = 1 / np.minimum(chance[chosen], 1)
    return Sample(rows[chosen], weights * n / weights.sum())


def every_row_once(table: Prepared, pool: Ints, components: list[Ints], k: int | None) -> Sample:
    """Weights repeat rows, whose copies would be their only neighbours."""
    rows, counts = np.unique(pool, return_counts=True)
    order = _shuffled(rows)
    return Sample(rows[order], counts[order].astype(float))


def with_known_rows(table: Prepared, sample: Sample, among: Ints, k: int | None) -> Sample:
    """From `among`: the known rows, up to an equal part of `ROWS` for each class, and enough others
    for `k`. A row that is added stands for itself alone."""
    if (known := table.known) is None:
        return sample
    rows = np.random.default_rng(0).permutation(np.intersect1d(known.rows, among))
    most = ROWS // len(known.names)
    wanted = [rows[known.codes[rows] == code][:most] for code in range(len(known.names))]
    others = np.intersect1d(table.fitted_rows[known.codes[table.fitted_rows] < 0], among)
    if (more := (k or 0) - len(known.names)) > 0:
        wanted.append(others[np.unique(twins_among(table, others))[:more]])
    added = np.setdiff1d(np.concatenate(wanted), sample.rows).astype(sample.rows.dtype)
    weights = np.append(sample.weights, np.full(len(added), min(1, sample.weights.min())))
    return Sample(np.append(sample.rows, added), weights * sample.weights.sum() / weights.sum())


def _shuffled(rows: Ints) -> Ints:
    return np.random.default_rng(0).permutation(np.argsort(rows))


def twins_among(table: Prepared, rows: Ints) -> Ints:
    return twins(table.values[rows], table.codes[rows])
