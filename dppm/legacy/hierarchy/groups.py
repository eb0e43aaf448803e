"""Groups of components in many draws at once, and what is lost by joining two of them.

A group of m rows with covariance C scores

    m log m − (m/2) log |C + εI|

which is the log likelihood of its rows and their label under one Gaussian. C is shrunk towards the
components' pooled covariance. The loss of a join is the fall in the total score.
"""

import numpy as np
from scipy.sparse import csr_array

from dppm.arrays import Floats, Ints
from dppm.legacy.hierarchy.points import BLUR, Points
from dppm.legacy.mixture import Mixtures

# How many rows' worth of the pooled covariance a group gets, for each coordinate.
_SHRINKAGE = 1.5


class Groups:
    """Arrays are draw × slot × …. A group lives in the slot of one of its components, and the
    other slots have no rows. Methods take parallel arrays of draws and slots."""

    def __init__(self, points: Points, draws: Mixtures, labels: Ints) -> None:
        self.labels = labels.copy()  # draw × row: its group's slot
        self.rows, self.mean, self.scatter = _moments(points, draws, labels)
        count, slots, p = self.mean.shape
        self.slot = np.tile(np.arange(slots), (count, 1))  # of each component's group
        self.pooled = self.scatter.sum(axis=1) / self.rows.sum(axis=1)[:, None, None]
        self.loss = np.full((count, slots, slots), np.inf)
        self._prior_rows = _SHRINKAGE * p
        self._score = np.zeros((count, slots))
        t, a = np.nonzero(self.rows)
        self._score[t, a] = self._scores(t, self.rows[t, a], self.scatter[t, a])
        for slot in range(slots):
            t, b = np.nonzero(self.rows[:, :slot] * self.rows[:, [slot]])
            self._price(t, np.full(len(t), slot), b)

    def covariance(self, t: Ints, a: Ints) -> Floats:
        return self._shrunk(t, self.rows[t, a], self.scatter[t, a])

    def join(self, t: Ints, a: Ints, b: Ints) -> None:
        """Group b goes into group a. No draw may be named twice."""
        rows, self.scatter[t, a] = self._union(t, a, b)
        self.mean[t, a] += (self.mean[t, b] - self.mean[t, a]) * (self.rows[t, b] / rows)[:, None]
        self.rows[t, a], self.rows[t, b] = rows, 0
        self._score[t, a] = self._scores(t, rows, self.scatter[t, a])
        for names in (self.labels, self.slot):
            names[t] = np.where(names[t] == b[:, None], a[:, None], names[t])
        self.loss[t, b] = self.loss[t, :, b] = np.inf
        self._price(*self.neighbours(t, a))

    def neighbours(self, t: Ints, a: Ints) -> tuple[Ints, Ints, Ints]:
        """Every pair of one of these groups and another group of its draw."""
        which, b = np.nonzero((self.rows[t] > 0) & (np.arange(self.rows.shape[1]) != a[:, None]))
        return t[which], a[which], b

    def _price(self, t: Ints, a: Ints, b: Ints) -> None:
        loss = self._score[t, a] + self._score[t, b] - self._scores(t, *self._union(t, a, b))
        self.loss[t, a, b] = self.loss[t, b, a] = loss

    def _union(self, t: Ints, a: Ints, b: Ints) -> tuple[Floats, Floats]:
        rows, apart = self.rows[t, a] + self.rows[t, b], self.mean[t, b] - self.mean[t, a]
        weighted = apart * (self.rows[t, a] * self.rows[t, b] / rows)[:, None]
        return rows, self.scatter[t, a] + self.scatter[t, b] + weighted[:, :, None] * apart[:, None]

    def _shrunk(self, t: Ints, rows: Floats, scatter: Floats) -> Floats:
        total = scatter + self._prior_rows * self.pooled[t]
        return total / (rows + self._prior_rows)[:, None, None]

    def _scores(self, t: Ints, rows: Floats, scatter: Floats) -> Floats:
        blurred = self._shrunk(t, rows, scatter) + BLUR * np.eye(scatter.shape[-1])
        roots = np.diagonal(np.linalg.cholesky(blurred), axis1=1, axis2=2)
        return rows * (np.log(rows) - np.log(roots).sum(axis=1))


def _moments(points: Points, draws: Mixtures, labels: Ints) -> tuple[Floats, Floats, Floats]:
    """Each component's number of rows in the whole table, and their mean and scatter.

    They come from its points. Where it has too few, its own parameters stand in for the rest.
    """
    (count, m), y = labels.shape, points.coordinates
    slots, p = int(draws.size.max()), y.shape[1]
    cells = (labels + slots * np.arange(count)[:, None]).ravel()
    members = csr_array(
        (np.ones(len(cells)), (cells, np.tile(np.arange(m), count))), (count * slots, m)
    )
    own = slots * draws.draw + np.arange(len(draws.weight)) - draws.firsts[draws.draw]
    seen = np.bincount(cells, minlength=count * slots)[own]
    unseen = np.maximum(draws.weight * (points.total_rows - m), 1e-3)
    stand_in = np.minimum(unseen, np.maximum(p + 2 - seen, 0))

    centre = draws.mean @ points.from_numbers + draws.levels @ points.from_levels
    spread = points.from_numbers.T @ (
        draws.covariance * points.from_numbers
        if draws.covariance.shape[-1] == 1
        else draws.covariance @ points.from_numbers
    )
    weight = seen + stand_in
    mean = ((members @ y)[own] + stand_in[:, None] * centre) / weight[:, None]
    squares = (members @ (y[:, :, None] * y[:, None]).reshape(m, -1))[own].reshape(-1, p, p)
    squares += stand_in[:, None, None] * (spread + centre[:, :, None] * centre[:, None])
    covariance = squares / weight[:, None, None] - mean[:, :, None] * mean[:, None]

    rows, means = np.zeros(count * slots), np.zeros((count * slots, p))
    scatters = np.zeros((count * slots, p, p))
    rows[own], means[own] = seen + unseen, mean
    scatters[own] = covariance * rows[own, None, None]
    return rows.reshape(count, -1), means.reshape(count, -1, p), scatters.reshape(count, -1, p, p)
