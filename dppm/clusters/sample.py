"""The rows that the views look at."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.clusters.mixture import mark_levels
from dppm.prepare.prepared import Prepared
from dppm.prepare.repeats import twins

# The views cost the square of their rows, and more than these seldom change the answer.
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
    x = table.space.project(table.space.scale(table.values[rows]))
    return Cells(x, mark_levels(table.codes[rows], table.layout.level_counts))


def draw_sample(table: Prepared, components: list[Ints], k: int | None) -> Sample:
    """`components` has each chain's labels of the fitted rows. The rows that are not rare are
    the same under every seed."""
    n = len(table.fitted_rows)
    order = np.random.default_rng(0).permutation(np.argsort(table.fitted_rows))
    rows = table.fitted_rows[order]
    if table.by_neighbours:  # Each row once, or its copies would be its neighbours.
        firsts, counts = np.unique(twins_among(table, rows), return_counts=True)
        return Sample(rows[firsts], counts.astype(float))
    chance = np.full(n, np.clip(ROWS_A_GROUP * (k or 0), ROWS, MOST_ROWS) / n)
    for labels in components:
        np.maximum(chance, (ROWS_A_GROUP / np.bincount(labels).clip(1))[labels], out=chance)
    chance = chance[order]
    chosen = np.arange(n) < n * chance
    if k and len(np.unique(twins_among(table, rows[chosen]))) < k:
        chosen[np.unique(twins_among(table, rows))[:k]] = True
    weights = 1 / np.minimum(chance[chosen], 1)
    return Sample(rows[chosen], weights * n / weights.sum())


def twins_among(table: Prepared, rows: Ints) -> Ints:
    return twins(table.values[rows], table.codes[rows])
