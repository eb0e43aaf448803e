"""Rows that are copies of others. Fitted as they stand, each set of copies would be a cluster."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.schemas.base import Notice

# Equal rows count as copies when they are this many times commoner than independent columns would
# make them. Clusters and correlations make them commoner too, but by less.
_BEYOND_CHANCE = 20
_FEWEST_DISTINCT, _LEAST_SHARE = 12, 0.02
_FINE = 10  # distinct values, in a column whose ties say something


def twins(values: Floats, codes: Ints) -> Ints:
    """For each row, the first that is equal to it."""
    cells = np.hstack([np.nan_to_num(values, nan=np.inf) + 0.0, codes])
    whole = np.ascontiguousarray(cells).view(f"V{cells.itemsize * cells.shape[1]}")[:, 0]
    _, firsts, which = np.unique(whole, return_index=True, return_inverse=True)
    return firsts[which]


def without_copies(values: Floats, codes: Ints, rows: Ints, warnings: list[Notice]) -> Ints:
    """The first of each set of equal rows, unless ratings or categories explain the ties."""
    if values.shape[1] < 2:
        return rows
    # Equal rows have equal sums, which rules most tables out cheaply.
    mix = np.random.default_rng(0).uniform(1, 2, size=values.shape[1:])
    sums = np.zeros(len(values))
    for column, factor in zip(values.T, mix, strict=True):
        sums += factor * np.nan_to_num(column)
    if len(np.unique(sums[rows])) > (1 - _LEAST_SHARE) * len(rows):
        return rows

    firsts, counts = np.unique(twins(values[rows], codes[rows]), return_counts=True)
    cells = np.hstack([values[rows[firsts]], codes[rows[firsts]]])
    ties = [np.unique(column, return_counts=True)[1] for column in cells.T]
    chance = np.prod([((tie / len(firsts)) ** 2).sum() for tie in ties if len(tie) > _FINE])
    expected = chance * len(firsts) ** 2 / 2
    if len(firsts) < _FEWEST_DISTINCT or (counts > 1).sum() <= _BEYOND_CHANCE * expected:
        return rows
    warnings.append(
        Notice(
            code="repeated_rows",
            message=f"{len(rows) - len(firsts):,} rows repeat an earlier row exactly, far more "
            "than chance would give. Each distinct row is fitted once, so weights are shares of "
            "the distinct rows. Every row has a label, and counts in its cluster's size.",
        )
    )
    return rows[firsts]
