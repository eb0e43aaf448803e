"""How far rows are near copies of those before them, beyond what their states explain."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.engine.observations import Observations

_LAGS = np.unique(np.geomspace(1, 1 << 14, 36).round().astype(np.int64))
# Of a column's variance. It keeps a state that is flat in some direction from magnifying noise.
_RIDGE = 1e-4
# In deviations of a step. Drift crosses a border with steps of about one.
_JUMP = 4.0


class Autocorrelation(NamedTuple):
    """Autocorrelation times: so many rows tell as much of a parameter as one independent row."""

    means: Floats  # d
    covariances: float
    levels: Floats  # c

    @property
    def columns(self) -> Floats:
        return np.append(self.means, self.levels)


def drift_within(data: Observations, labels: Ints, blur: Floats) -> Autocorrelation:
    """Of what is left when each row's component is taken out, and the rest sphered. A blurred
    column counts for as little here as it does in the likelihood."""
    left = _less_means(data.x, labels)
    floor = np.diag(blur + _RIDGE * np.nan_to_num(data.x).var(axis=1) + 1e-300)
    for component in np.unique(labels) if len(left) else ():
        own = left[:, labels == component]
        lengths, axes = np.linalg.eigh(own @ own.T / own.shape[1] + floor)
        left[:, labels == component] = axes / np.sqrt(np.maximum(lengths, 1e-300)) @ axes.T @ own
    lagged = _autocovariances(left, ~np.isnan(data.x))
    squares = (lagged.sum(axis=0) / max(len(lagged), 1))[None] ** 2
    levels = [_level_time(codes, labels) for codes in data.codes]
    return Autocorrelation(_times(lagged), float(_times(squares)[0]), np.array(levels))


def blur_of_slow_columns(data: Observations, labels: Ints) -> Floats:
    """For each numeric column, the variance that brings what it says of a mean down from the
    typical column's rate to its own."""
    left, seen = _less_means(data.x, labels), ~np.isnan(data.x)
    variances = (left**2).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    times = _times(_autocovariances(left / np.sqrt(variances + 1e-300)[:, None], seen))
    every = np.append(times, [_level_time(codes, labels) for codes in data.codes])
    return variances * np.maximum(times * np.mean(1 / every) - 1, 0)


def smoothness(x: Floats) -> float:
    """The share of a row that the one before gives away, from how seldom the columns turn.

    It needs no states, so it sees the drift that many narrow states would hide, and jumps hardly
    move it. An autoregression with correlation ρ turns with chance arccos((ρ − 1) / 2) / π.
    """
    steps = np.sign(np.diff(x, axis=1))
    turns, goes_on = ((steps[:, 1:] * steps[:, :-1] == sign).sum(axis=1) for sign in (-1, 1))
    # Ties take more rows that go on than rows that turn, so they err towards no drift.
    correlation = np.clip(1 + 2 * np.cos(np.pi * (turns + 2) / (turns + goes_on + 3)), 0, 1)
    return float(np.sum(2 * correlation / (1 + correlation)) / max(len(x), 1))


def share_of_jumps(x: Floats, labels: Ints, path: Ints, begins: Flags) -> float:
    """Of the changes of state, those that go half the way in one step, far longer than the steps
    within either side. Drift makes none. A brief excursion counts for little."""
    steps, changes = np.nan_to_num(np.diff(x, axis=1)), np.flatnonzero(np.diff(path))
    if not len(changes) or not len(x):
        return 0.0
    k, filled = int(labels.max()) + 1, np.nan_to_num(x)
    totals = np.array([np.bincount(labels, own) for own in filled]).T
    means = totals / np.array([np.bincount(labels, own) for own in ~np.isnan(x)]).T.clip(1)
    # A reading that is held until the next one says nothing of how long a step is.
    within = np.where((np.diff(labels) == 0) & ~begins[1:] & steps.any(axis=0), labels[1:], -1)
    spreads = np.array(
        [(own := steps[:, within == c]) @ own.T / max(own.shape[1], 1) for c in range(k)]
    )
    spreads += np.diag(_RIDGE**2 * filled.var(axis=1) + 1e-300)
    pairs, which = np.unique(
        labels[changes].astype(np.int64) * k + labels[changes + 1], return_inverse=True
    )
    before, after = np.divmod(pairs, k)
    apart = means[after] - means[before]
    pulls = np.linalg.solve((spreads[before] + spreads[after]) / 2, apart[..., None])[..., 0]
    whole = np.abs((apart * pulls).sum(axis=1))[which]
    gone = (steps[:, changes].T * pulls[which]).sum(axis=1)
    lengths = np.diff(changes, prepend=-1, append=len(path) - 1)
    weights = np.minimum(lengths[1:], lengths[:-1]) * ~begins[changes + 1]
    jumps = gone > np.maximum(whole / 2, _JUMP * np.sqrt(whole))
    return float(weights @ jumps / max(weights.sum(), 1))


def _less_means(x: Floats, labels: Ints) -> Floats:
    """With 0 in the gaps."""
    seen, left = ~np.isnan(x), np.nan_to_num(x)
    for column, known in zip(left, seen, strict=True):
        means = np.bincount(labels, column) / np.maximum(np.bincount(labels, known), 1)
        column -= means[labels] * known
    return left


def _level_time(codes: Ints, labels: Ints) -> float:
    marks = np.where(codes < 0, np.nan, codes == np.arange(max(codes.max(), 0) + 1)[:, None])
    left = _less_means(marks, labels)
    lagged = _autocovariances(left, ~np.isnan(marks)).sum(axis=0, keepdims=True)
    return float(_times(lagged / ((left**2).sum() / max((codes >= 0).sum(), 1) + 1e-300))[0])


def _autocovariances(left: Floats, seen: Flags) -> Floats:
    """Column × lag, and 0 from the first that is not positive (Geyer 1992)."""
    lagged, alive = np.zeros((len(left), len(_LAGS))), np.ones(len(left), bool)
    n, whole = left.shape[1], seen.all()
    for place, lag in enumerate(_LAGS[n > _LAGS]):
        pairs = n if whole else np.maximum((seen[:, lag:] & seen[:, :-lag]).sum(axis=1) + lag, 1)
        products = np.einsum("dn,dn->d", left[:, lag:], left[:, :-lag]) / pairs
        alive &= products > 0
        if not alive.any():
            break
        lagged[:, place] = products * alive
    return lagged


def _times(lagged: Floats) -> Floats:
    return 1 + 2 * lagged @ np.gradient(_LAGS)
