"""Whether a share has moved."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import rel_entr

from dppm.arrays import Floats

MATTERS = 0.2  # Cohen's small effect: from 50% to 60%, or from 5% to 10%
# A normal column that moves by one deviation moves the share below its median by about this much.
_H_OF_A_DEVIATION = 0.8


class Move(NamedTuple):
    size: Floats  # Cohen's h
    evidence: Floats  # χ² with one degree of freedom, if nothing has changed

    def beyond(self, bar: float) -> Floats:
        """The size of each move that matters and has this much evidence; 0 for the others."""
        return np.where((self.size >= MATTERS) & (self.evidence > bar), self.size, 0)


def share_move(before: ArrayLike, rows_before: ArrayLike, now: ArrayLike, rows: ArrayLike) -> Move:
    """By the likelihood ratio, which unlike Pearson's χ² holds for a handful of rows."""
    p, q = np.clip(before, 0, 1), np.clip(now, 0, 1)
    m, n = np.maximum(rows_before, 1e-9), np.maximum(rows, 1e-9)
    both = np.clip((m * p + n * q) / (m + n), 1e-12, 1 - 1e-12)

    def divergence(share: Floats) -> Floats:
        return np.asarray(rel_entr(share, both) + rel_entr(1 - share, 1 - both))

    size = 2 * np.abs(np.arcsin(np.sqrt(q)) - np.arcsin(np.sqrt(p))) * (np.minimum(m, n) > 1e-9)
    return Move(size, 2 * (m * divergence(p) + n * divergence(q)))


def mean_move(deviations: Floats, rows_before: Floats, rows: Floats, stretch: Floats) -> Move:
    """`stretch` is the new rows' deviation, in the earlier ones'. It covers for a long tail."""
    noise = 1 / np.maximum(rows_before, 1e-9) + np.maximum(stretch, 1) ** 2 / np.maximum(rows, 1e-9)
    size = np.minimum(_H_OF_A_DEVIATION * np.abs(deviations), np.pi) * (rows > 0)
    return Move(size, deviations**2 / noise)
