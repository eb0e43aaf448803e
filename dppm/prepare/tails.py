"""How high a score of new rows may rise, judged from rows that were held out."""

import math
from collections.abc import Iterator

import numpy as np

from dppm.arrays import Floats, Ints

# The rows that lie beyond a quantile before it is trusted, and how much lower a second one lies.
_FEWEST_BEYOND, _REACH = 3, 8


def folds(rows: int, count: int, enough: int) -> Iterator[tuple[Ints, Ints]]:
    """The rows to learn from and the stretch that is held out, until `enough` have been."""
    for held in np.array_split(np.arange(rows), min(count, rows)):
        if held[0] < enough:
            yield np.delete(np.arange(rows), held), held


def upper_limit(scores: Floats, share: float) -> Floats:
    """What this share of new scores will exceed, along the first axis, which may have NaN.

    Too few scores cannot show so rare an event, and their tail is taken to be exponential.
    """
    ordered = np.sort(scores, axis=0)
    n = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=0), 1)

    def exceeded_by(share: Floats) -> Floats:
        place = np.clip((1 - share) * (n + 1) - 1, 0, n - 1)
        below, above = (
            np.take_along_axis(ordered, rounded(place).astype(int)[None], 0)[0]
            for rounded in (np.floor, np.ceil)
        )
        return np.asarray(below + (place % 1) * (above - below))

    seen = np.clip(_FEWEST_BEYOND / (n + 1), share, 0.25)
    lower = np.minimum(_REACH * seen, 0.5)
    slope = (exceeded_by(seen) - exceeded_by(lower)) / np.log(lower / seen)
    return exceeded_by(seen) + slope * (np.log(seen) - math.log(share))
