"""Finding wild cells: a code such as −999, or a slipped decimal point."""

import numpy as np
from scipy.spatial import KDTree

from dppm.arrays import Flags, Floats, Ints
from dppm.schemas.base import Notice

MIN_ROWS = 20
TAIL = 0.05
# Rows this many standard deviations apart, or fewer, in every column could be one cluster.
NEAR = 5.0


def find_wild_cells(values: Floats) -> Ints:
    """(row, column) pairs, in row order.

    A cell is far if it is in a column's outer 5%, beyond a gap wider than 1.5 times the span of
    the values before the gap. Three or more far rows that lie together are a small cluster, and
    not wild, unless what makes them far is one repeated value.
    """
    if len(values) < MIN_ROWS:
        return np.empty((0, 2), np.int64)
    far, coded = np.zeros(values.shape, bool), np.zeros(len(values), bool)
    for j, column in enumerate(values.T):
        ordered = np.sort(column[~np.isnan(column)])
        if len(ordered) < MIN_ROWS:
            continue
        low, high = -_last_tame(-ordered[::-1]), _last_tame(ordered)
        if ordered[0] < low or ordered[-1] > high:
            far[:, j] = own = (column < low) | (column > high)
            coded[own] |= _is_code(column[own], NEAR * _deviation(column, own))
    candidates = np.flatnonzero(far.any(axis=1) & ~coded)
    if len(candidates) >= 3:
        deviations = np.array([_deviation(*each) for each in zip(values.T, far.T, strict=True)])
        points = values[candidates]
        points = np.where(np.isnan(points), np.nanmean(values, axis=0), points) / deviations
        third = KDTree(points).query(points, [3], p=np.inf, eps=0.2, distance_upper_bound=NEAR)[0]
        huddled = np.isfinite(third[:, 0])
        if huddled.any():
            reach = KDTree(points[huddled]).query(points, p=np.inf, distance_upper_bound=NEAR)[0]
            far[candidates[np.isfinite(reach)]] = False
    return np.argwhere(far)


def _last_tame(ordered: Floats) -> float:
    edge = int(TAIL * len(ordered)) + 1
    tail = ordered[-edge - 1 :]
    spans = tail[:-1] - ordered[edge]
    breaks = (tail[1:] - tail[:-1] > 1.5 * spans) & (spans > 0)
    return float(tail[breaks.argmax()] if breaks.any() else np.inf)


def _deviation(column: Floats, far: Flags) -> float:
    tame = column[~far & ~np.isnan(column)]
    return float(tame.std() or 1.0) if len(tame) + far.sum() >= MIN_ROWS else 1.0


def _is_code(far_values: Floats, reach: float) -> Flags:
    """Which of these have no different value near them."""
    distinct, which = np.unique(far_values, return_inverse=True)
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    return (np.minimum(gaps[:-1], gaps[1:]) > reach)[which]


def wild_notice(values: Floats, columns: list[str], cells: Ints) -> Notice:
    count = len(np.unique(cells[:, 0]))
    shown = "; ".join(f"row {i + 1} has {values[i, j]:g} in {columns[j]!r}" for i, j in cells[:10])
    return Notice(
        code="wild_rows",
        message=f"{count} {'row lies' if count == 1 else 'rows lie'} far from all the others: "
        f"{shown}{'; and more, see `outliers`' if len(cells) > 10 else ''}. Such a row is left "
        "out of the fit, and labelled from its other cells or, with none, by the nearest cluster. "
        "If a value stands for no reading, give it as the `missing` option.",
    )
