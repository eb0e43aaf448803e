"""What principal axes leave out of a row. Of an unfamiliar one they leave out more."""

from typing import Any

import numpy as np

from dppm.arrays import Floats
from dppm.prepare.pca import iterated_axes
from dppm.prepare.tails import folds, upper_limit

LEFTOVER_SHARE = 0.004  # of familiar rows, which leave out more than the limit
_FOLDS, _HELD_OUT, _MOST_TRIED = 5, 600, 4000


def left_out(cells: Any, centre: Floats, projected: Floats) -> Floats:
    """Each row's squared distance from its projection."""
    if isinstance(cells, np.ndarray):
        apart = cells - centre
        whole = np.vecdot(apart, apart)
    else:
        whole = (cells * cells).sum(axis=1) - 2 * (cells @ centre) + centre @ centre
    # Less what may be rounding, since axes are kept in single precision.
    return np.maximum(whole * (1 - 1e-5) - np.vecdot(projected, projected), 0)


def most_left_out(cells: Any, count: int) -> float:
    """The limit on `left_out` for new rows, which so many axes fit less well than their own."""
    rng, leftovers = np.random.default_rng(0), []
    rows = rng.permutation(cells.shape[0])[:_MOST_TRIED]
    for kept, held in folds(len(rows), _FOLDS, _HELD_OUT):
        taught, tried = cells[rows[kept]], cells[rows[held]]
        centre = taught.sum(axis=0) / len(kept)
        axes = iterated_axes(taught, centre, count).axes
        leftovers.append(left_out(tried, centre, tried @ axes - centre @ axes))
    return float(upper_limit(np.concatenate(leftovers), LEFTOVER_SHARE))
