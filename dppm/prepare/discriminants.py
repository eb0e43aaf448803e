"""The directions in which known classes differ, which principal components may leave out."""

import numpy as np

from dppm.arrays import Floats, Ints

_MOST_ROWS = 2000
_RIDGE = 10.0  # in rows, for standardised columns
# A direction of which the axes leave less than this share out adds only rounding errors.
_NEW = 1e-3


def class_directions(scaled: Floats, classes: Ints, axes: Floats, most: int) -> Floats:
    """Column × direction: orthonormal, and at right angles to `axes`. Together with those they
    span a ridge regression of the classes. `classes` has −1 for a row that is not known."""
    known = np.random.default_rng(0).permutation(np.flatnonzero(classes >= 0))[:_MOST_ROWS]
    marks = classes[known, None] == np.unique(classes[known])
    if marks.shape[1] < 2:
        return axes[:, :0]
    some = np.nan_to_num(scaled[:: 1 + len(scaled) // _MOST_ROWS])
    spreads = np.where(np.ptp(some, axis=0) > 0, some.std(axis=0), np.inf)
    z = np.nan_to_num(scaled[known]) / spreads
    left, lengths, right = np.linalg.svd(z - z.mean(axis=0), full_matrices=False)
    shrunk = (lengths / (lengths**2 + _RIDGE))[:, None] * (left.T @ (marks - marks.mean(axis=0)))
    # The contrasts of classes that the regression explains best come first.
    contrasts = np.linalg.svd(lengths[:, None] * shrunk)[2][: min(marks.shape[1] - 1, most)]
    slopes = right.T @ shrunk @ contrasts.T / spreads[:, None]
    slopes /= np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
    beyond, sizes, _ = np.linalg.svd(slopes - axes @ (axes.T @ slopes), full_matrices=False)
    return beyond[:, sizes > _NEW]
