"""Principal component analysis. Each function gives the variances, largest first, and the axes as
column × axis, each turned so that its largest entry is positive."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dppm.arrays import Floats

_ITERATIONS, _SPARE_AXES = 4, 20
# Up to this many rows or columns, all the axes take no longer than iterating for a few.
EXACT_SIZE = 1024


class Principal(NamedTuple):
    variances: Floats
    axes: Floats

    @property
    def rank(self) -> int:
        return int((self.variances > 1e-10 * self.variances.max(initial=0)).sum())


def principal_axes(centred: Floats) -> Principal:
    """Of row × column, about zero. There are as many axes as the lesser of the two."""
    n, d = centred.shape
    if n > d:
        return principal_axes_in_parts([centred])
    _, singular, rows = np.linalg.svd(centred, full_matrices=False)
    return Principal(singular**2 / max(n - 1, 1), _turned(rows.T))


def principal_axes_in_parts(parts: Iterable[Floats]) -> Principal:
    """Of centred rows that come a few at a time."""
    scatter: Any = 0.0
    n = 0
    for part in parts:
        scatter, n = scatter + part.T @ part, n + len(part)
    variances, axes = np.linalg.eigh(scatter / max(n - 1, 1))
    return Principal(variances[::-1].clip(0), _turned(axes[:, ::-1]))


def leading_axes(rows: Any, centre: Floats, most: int) -> Principal:
    """Of rows about `centre`, which may be sparse and then stay so."""
    if isinstance(rows, np.ndarray) and min(rows.shape) <= EXACT_SIZE:
        variances, axes = principal_axes(rows - centre)
        return Principal(variances[:most], axes[:, :most])
    return iterated_axes(rows, centre, most)


def iterated_axes(rows: Any, centre: Floats, most: int) -> Principal:
    """By subspace iteration (Halko, Martinsson and Tropp 2011), which takes only products."""
    n, d = rows.shape
    scores: Floats = np.random.default_rng(0).standard_normal((n, min(most + _SPARE_AXES, n, d)))
    for _ in range(_ITERATIONS):
        span = np.linalg.qr(rows.T @ scores - np.outer(centre, scores.sum(axis=0)))[0]
        scores = rows @ span - centre @ span
    variances, turn = principal_axes_in_parts([scores])
    return Principal(variances[:most], _turned(span @ turn[:, :most]))


def _turned(axes: Floats) -> Floats:
    if not axes.size:
        return axes
    return axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])])
