"""Hours, weekdays and angles: cutting a circle open so that no cluster is cut.

The mixture lives on straight axes, so each value moves by whole periods, and 1 o'clock may be 25.
One cut for all rows fails where groups lie all round the circle. So a rough mixture comes first,
with von Mises distributions for the angles, and each row moves to the turn nearest its component.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import i0e, logsumexp

from dppm.arrays import Floats, Ints

_TURN = 2 * np.pi
# The rough mixture has only to tell which groups lie where, so a sample and a few columns do.
_ROWS, _MOST_GUIDES, _MOST_COMPONENTS = 2000, 20, 16
_STARTS, _ROUNDS, _PATIENCE = 3, 30, 2
# In a column's own variance. It keeps a component from collapsing on a tied value.
_LEAST_VARIANCE = 0.02
# The mean resultant length under which angles have no direction: a deviation of a quarter turn.
_DIRECTED = 0.3
_MOST_DIRECTED = 0.98
_ROWS_AT_A_TIME = 1 << 14


@dataclass(frozen=True, eq=False)
class _Rough:
    """Component × column, but for the weights."""

    log_weight: Floats
    direction: Floats
    length: Floats
    mean: Floats
    variance: Floats

    def log_joint(self, angles: Floats, others: Floats) -> Floats:
        """Row × component, over the cells that each row has."""
        kappa = self.length * (2 - self.length**2) / (1 - self.length**2)  # Banerjee et al. (2005)
        joint = self.log_weight - ~np.isnan(angles) @ (np.log(i0e(kappa)) + kappa).T
        for wave in (np.cos, np.sin):
            joint += np.nan_to_num(wave(angles)) @ (kappa * wave(self.direction)).T
        x, precision = np.nan_to_num(np.clip(others, -1e6, 1e6)), 1 / self.variance
        joint += x @ (self.mean * precision).T - x**2 @ precision.T / 2
        return joint - ~np.isnan(others) @ (self.mean**2 * precision + np.log(self.variance)).T / 2


@dataclass(frozen=True, eq=False)
class Circles:
    periods: dict[str, float]
    origins: dict[str, float]  # where each column's own range begins, such as 0 or −180
    guides: list[str]  # the other columns of the rough mixture
    centre: Floats
    spread: Floats
    rough: _Rough

    def unwrap(self, values: Floats, names: list[str]) -> Floats:
        """`values` are row × numeric column, and a guide that `names` lacks is a gap."""
        unwrapped, periods = values.copy(), np.array(list(self.periods.values()))
        for start in range(0, len(values), _ROWS_AT_A_TIME):
            rows = unwrapped[start : start + _ROWS_AT_A_TIME]
            angles = _take(rows, names, list(self.periods)) * (_TURN / periods)
            others = (_take(rows, names, self.guides) - self.centre) / self.spread
            nearest = self.rough.direction[self.rough.log_joint(angles, others).argmax(axis=1)]
            for name, turns in zip(
                self.periods, np.rint((nearest - angles) / _TURN).T, strict=True
            ):
                if name in names:
                    rows[:, names.index(name)] += turns * self.periods[name]
        return unwrapped

    def excess(self, values: Floats, names: list[str]) -> Floats:
        """The whole periods by which each value lies outside its column's range; 0 elsewhere."""
        excess = np.zeros(values.shape)
        for place, name in enumerate(names):
            if period := self.periods.get(name):
                turns = np.floor((values[..., place] - self.origins[name]) / period)
                excess[..., place] = np.nan_to_num(turns) * period
        return excess


def learn_circles(values: Floats, names: list[str], periods: dict[str, float]) -> Circles:
    rng = np.random.default_rng(0)
    sample = values[rng.permutation(len(values))[:_ROWS]]
    origins = {name: _origin(values[:, names.index(name)], own) for name, own in periods.items()}
    scale = _TURN / np.array(list(periods.values()))
    angles = _take(sample, names, list(periods)) * scale
    varied = np.fmax.reduce(sample) > np.fmin.reduce(sample)
    guides = [name for name, own in zip(names, varied, strict=True) if own and name not in periods]
    others = _take(sample, names, guides := guides[:_MOST_GUIDES])
    low, centre, high = np.nanquantile(others, [0.02, 0.5, 0.98], axis=0).reshape(3, len(guides))
    spread = np.where(high > low, (high - low) / 4, 1.0)
    rough = _best_mixture(angles, np.clip((others - centre) / spread, -5, 5), rng)
    starts = np.array(list(origins.values())) * scale
    return Circles(periods, origins, guides, centre, spread, _laid_out(rough, starts))


def _take(values: Floats, names: list[str], wanted: list[str]) -> Floats:
    taken = np.full((len(values), len(wanted)), np.nan)
    for place, name in enumerate(wanted):
        if name in names:
            taken[:, place] = values[:, names.index(name)]
    return taken


def _origin(column: Floats, period: float) -> float:
    known = column[~np.isnan(column)]
    if known.min() < 0:
        return -period / 2
    counts_from_one = known.min() >= 1 and known.max() == period and not (known % 1).any()
    return 0.5 if counts_from_one else 0.0


def _best_mixture(angles: Floats, others: Floats, rng: np.random.Generator) -> _Rough:
    """By BIC, each from a few k-means++ starts."""
    points = np.nan_to_num(np.hstack([np.cos(angles), np.sin(angles), others]))
    price = np.log(len(points)) * (angles.shape[1] + others.shape[1] + 0.5)
    fits: list[tuple[float, _Rough]] = []
    for k in range(1, _MOST_COMPONENTS + 1):
        for _ in range(_STARTS):
            shares = np.eye(k)[_seeded_labels(points, k, rng)]
            for _ in range(_ROUNDS):
                rough = _maximised(angles, others, shares)
                joint = rough.log_joint(angles, others)
                totals = logsumexp(joint, axis=1, keepdims=True)
                shares = np.exp(joint - totals)
            fits.append((float(totals.sum()) - k * price, rough))
        best = max(fits, key=lambda fit: fit[0])[1]
        if k > len(best.log_weight) + _PATIENCE:
            break
    return best


def _seeded_labels(points: Floats, k: int, rng: np.random.Generator) -> Ints:
    distances, nearest = [], np.ones(len(points))
    for _ in range(k):
        seed = points[rng.choice(len(points), p=nearest / nearest.sum())]
        distances.append(((points - seed) ** 2).sum(axis=1) + 1e-12)
        nearest = np.min(distances, axis=0)
    return np.argmin(distances, axis=0)


def _maximised(angles: Floats, others: Floats, shares: Floats) -> _Rough:
    """Each component also has one row's worth of the whole table, so that none is empty."""
    resultant = shares.T @ np.nan_to_num(np.exp(1j * angles)) / (shares.T @ ~np.isnan(angles) + 1)
    x, counts = np.nan_to_num(others), shares.T @ ~np.isnan(others) + 1
    mean = shares.T @ x / counts
    return _Rough(
        np.log((shares.sum(axis=0) + 1) / (len(shares) + shares.shape[1])),
        np.angle(resultant),
        np.minimum(np.abs(resultant), _MOST_DIRECTED),
        mean,
        np.maximum((shares.T @ x**2 + 1) / counts - mean**2, _LEAST_VARIANCE),
    )


def _laid_out(rough: _Rough, starts: Floats) -> _Rough:
    """With each column's directions on one turn, which is cut in the widest gap between them."""
    direction = rough.direction.copy()
    for own, length, start in zip(direction.T, rough.length.T, starts, strict=True):
        directed, middle = length >= _DIRECTED, start + np.pi
        if directed.any():
            ordered = np.sort(own[directed])
            gaps = np.diff(ordered, append=ordered[0] + _TURN)
            opposite = ordered[gaps.argmax()] + gaps.max() / 2 + np.pi
            middle = start + (opposite - start) % _TURN
        own[:] = np.where(directed, own + _TURN * np.rint((middle - own) / _TURN), middle)
    return replace(rough, direction=direction, length=rough.length * (rough.length >= _DIRECTED))
