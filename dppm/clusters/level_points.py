"""Categories as a few numbers for each row, so that rows have distances."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import aslinearoperator

from dppm.arrays import Floats, Ints
from dppm.clusters.partition import group_sums
from dppm.prepare.pca import EXACT_SIZE, iterated_axes, principal_axes

_AXES = 10
# A category counts in full once the components explain this share of its variance beyond chance.
_TELLING = 0.1


def level_points(codes: Ints, counts: Ints, chains: list[Ints], rng: np.random.Generator) -> Floats:
    """Principal components of the levels. Each is blurred by the most that one column moves it,
    since one column alone always falls into lumps. `counts` has each column's number of levels."""
    n = len(codes)
    if not len(counts):
        return np.zeros((n, 0))
    column = np.repeat(np.arange(len(counts)), counts)
    marks, squares = _centred_marks(codes, column)
    total = np.maximum(np.bincount(column, squares), 1e-9)
    explained = np.zeros(len(counts))
    for labels in chains:
        sums = marks.T @ np.eye(labels.max() + 1)[labels]
        between = sums**2 @ (1 / np.bincount(labels).clip(1))
        explained += (np.bincount(column, between) / total - labels.max() / n) / len(chains)
    worth = 2 * np.clip(explained / _TELLING, 0.01, 1)[column]
    marks = marks @ aslinearoperator(diags_array(np.sqrt(worth)))
    if len(column) <= EXACT_SIZE:
        lengths, axes = principal_axes(marks @ np.eye(len(column)))
    else:
        lengths, axes = iterated_axes(marks, np.zeros(len(column)), _AXES)
    axes = axes[:, lengths >= 1e-9 * lengths[0]][:, :_AXES]
    variances = (worth * squares / n)[:, None] * axes**2
    blur = np.sqrt(group_sums(column, variances).max(axis=0) + 1e-12)
    return marks @ axes + blur * rng.standard_normal((n, axes.shape[1]))


def _centred_marks(codes: Ints, column: Ints) -> tuple[Any, Floats]:
    """Row × level: 1 for the row's own, less the level's share, and 0 in a gap. It is an operator,
    since genotypes have too many levels for a matrix. Also each level's sum of squares."""
    known, levels = codes >= 0, np.arange(len(column))
    rows, columns = np.nonzero(known)
    own = np.searchsorted(column, columns) + codes[rows, columns]
    tallies = np.bincount(own, minlength=len(column))
    shares = tallies / known.sum(axis=0).clip(1)[column]
    marks, seen, usual = (
        aslinearoperator(each)
        for each in (
            csr_array((np.ones(len(rows)), (rows, own)), (len(codes), len(column))),
            known.astype(float),
            csr_array((shares, (column, levels))),
        )
    )
    return marks - seen @ usual, tallies * (1 - shares)
