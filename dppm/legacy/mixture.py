"""Draws of a mixture, and the densities that they give to rows."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from dppm.arrays import Flags, Floats, Ints

_CELLS_AT_A_TIME = 1 << 20


@dataclass(frozen=True)
class Mixtures:
    """Draw t has size[t] components, which follow those of draw t − 1, in the modelled space."""

    size: Ints
    weight: Floats  # component
    mean: Floats  # component × d
    covariance: Floats  # component × d × d, or component × d × 1 for diagonals
    levels: Floats  # component × level: the probabilities of every categorical column's levels
    group: Ints  # component: what it is a part of, or −1

    @property
    def draw(self) -> Ints:
        return np.repeat(np.arange(len(self.size)), self.size)

    @property
    def firsts(self) -> Ints:
        return np.cumsum(self.size, dtype=np.int64) - self.size

    @property
    def groups(self) -> int:
        return int(self.group.max()) + 1

    @property
    def full_covariance(self) -> Floats:
        diagonal = self.covariance.shape[-1] == 1
        return self.covariance * np.eye(self.mean.shape[1]) if diagonal else self.covariance

    def take(self, draws: Ints) -> "Mixtures":
        size = self.size[draws].astype(np.int64)
        starts = self.firsts[draws] - (np.cumsum(size) - size)
        return self.components(np.repeat(starts, size) + np.arange(size.sum()), size)

    def components(self, chosen: Ints, size: Ints) -> "Mixtures":
        parts = (self.weight, self.mean, self.covariance, self.levels, self.group)
        return Mixtures(size, *(part[chosen] for part in parts))  # type: ignore[arg-type]

    def regrouped(self, new_group: Ints) -> "Mixtures":
        return replace(self, group=np.append(new_group, -1)[self.group])

    def group_weights(self, groups: int) -> Floats:
        """Draw × group."""
        return self.group_sums(np.ones((len(self.weight), 1)), groups)[..., 0]

    def group_sums(self, values: Floats, groups: int) -> Floats:
        """Draw × group × …: the weighted sums of its components' values."""
        used = np.flatnonzero(self.group >= 0)
        cells = self.draw[used] * groups + self.group[used]
        shape = (len(self.size) * groups, len(self.weight))
        sums = csr_array((self.weight[used], (cells, used)), shape) @ values
        return sums.reshape(len(self.size), groups, values.shape[1])

    def log_joint(self, x: Floats, levels: Flags) -> Floats:
        """Component × row: log weight + log density. `x` is n × d and may have NaN; `levels` is
        n × level, and marks the level of each categorical cell that is known."""
        joint = np.log(self.weight)[:, None] + np.log(np.maximum(self.levels, 1e-300)) @ levels.T
        gappy = np.isnan(x).any(axis=1)
        if gappy.any():
            joint[:, gappy] += self._log_marginals(x[gappy])
            joint[:, ~gappy] += log_gaussians(x[~gappy], self.mean, self.covariance).T
        elif x.shape[1]:
            joint += log_gaussians(x, self.mean, self.covariance).T
        return joint

    def responsibilities(self, joint: Floats) -> tuple[Floats, Floats]:
        """From `log_joint`: component × row shares within each draw, and draw × row log totals."""
        shares, totals = np.empty_like(joint), np.empty((len(self.size), joint.shape[1]))
        for size in np.unique(self.size):
            draws = np.flatnonzero(self.size == size)
            own = self.firsts[draws, None] + np.arange(size)
            logs = joint[own]
            peak = logs.max(axis=1, keepdims=True)
            logs -= peak
            # Denormal numbers are slow, and far too small to matter.
            scaled = np.exp(np.maximum(logs, -700, out=logs), out=logs)
            total = scaled.sum(axis=1, keepdims=True)
            shares[own], totals[draws] = scaled / total, (peak + np.log(total))[:, 0]
        return shares, totals

    def probes(self, each: int, level_counts: Ints) -> tuple[Floats, Flags]:
        """So many simulated rows from each component in turn, as `log_joint` takes them."""
        rng, (count, d) = np.random.default_rng(0), self.mean.shape
        noise = rng.standard_normal((count, each, d))
        x = self.mean[:, None] + noise @ cholesky(self.full_covariance).mT
        codes = np.zeros((count * each, len(level_counts)), np.int64)
        levels = self.levels.repeat(each, axis=0)
        for column, end in enumerate(np.cumsum(level_counts)):
            below = levels[:, end - level_counts[column] : end - 1].cumsum(axis=1)
            codes[:, column] = (below < rng.random((len(codes), 1))).sum(axis=1)
        return x.reshape(count * each, d), mark_levels(codes, level_counts)

    def _log_marginals(self, x: Floats) -> Floats:
        """Component × row, over the cells that each row has."""
        known, count = ~np.isnan(x), len(self.mean)
        out = np.empty((count, len(x)))
        order = np.lexsort(known.T)
        step = max(1, _CELLS_AT_A_TIME // self.covariance.size)
        for rows in np.split(order, range(step, len(x), step)):
            apart = np.where(known[rows, None], x[rows, None] - self.mean, 0)
            if self.covariance.shape[-1] == 1:
                variance = self.covariance[..., 0]
                cost = (apart**2 / variance).sum(axis=2) + known[rows] @ np.log(variance).T
            else:
                patterns, which = np.unique(known[rows], axis=0, return_inverse=True)
                masked = observed_blocks(self.covariance, patterns[:, None])
                pulled = np.linalg.inv(masked)[which] @ apart[..., None]
                cost = (apart * pulled[..., 0]).sum(axis=2) + np.linalg.slogdet(masked)[1][which]
            out[:, rows] = -0.5 * (cost.T + known[rows].sum(axis=1) * np.log(2 * np.pi))
        return out


def observed_blocks(covariances: Floats, known: Flags) -> Floats:
    """The covariances with each unknown cell made an independent one of variance 1, so that rows
    with different gaps can be solved for in one call."""
    identity = np.eye(known.shape[-1])
    both = known[..., None] & known[..., None, :]
    return np.where(both, covariances * (1 + 1e-12 * identity), identity)


def mark_levels(codes: Ints, counts: Ints) -> Flags:
    """Row × level, from row × column codes (−1 for missing) and each column's number of levels."""
    marks = np.zeros((len(codes), int(np.sum(counts))), bool)
    rows, columns = np.nonzero(codes >= 0)
    marks[rows, (np.cumsum(counts, dtype=np.int64) - counts)[columns] + codes[rows, columns]] = True
    return marks


_WHITENED_CELLS = 1 << 19


def log_gaussians(x: Floats, means: Floats, covariances: Floats) -> Floats:
    """Row × component. `x` is n × d; `covariances` is K × d × d, or K × d × 1 for diagonals."""
    k, d = means.shape
    dense = covariances.shape[2] > 1
    if dense:
        roots = np.linalg.inv(cholesky(covariances))
        diagonals = np.diagonal(roots, axis1=1, axis2=2)
        shifts = roots @ means[:, :, None]
    else:
        diagonals = covariances[:, :, 0] ** -0.5
    log_peaks = np.log(diagonals).sum(axis=1) - 0.5 * d * np.log(2 * np.pi)
    out = np.empty((k, len(x)))
    step = max(1, _WHITENED_CELLS // (k * d))
    for start in range(0, len(x), step):
        block = x[start : start + step].T
        if dense:
            white = (roots.reshape(-1, d) @ block).reshape(k, d, -1)
            white -= shifts
        else:
            white = (block - means[:, :, None]) * diagonals[:, :, None]
        out[:, start : start + step] = np.einsum("kdn,kdn->kn", white, white)
    out *= -0.5
    out += log_peaks[:, None]
    return out.T


def cholesky(covariances: Floats) -> Floats:
    """The factors, with a ridge at the size of rounding errors so that none can fail."""
    return np.linalg.cholesky(covariances * (1 + 1e-12 * np.eye(covariances.shape[-1])))


def spread_out(length: int, most: int) -> Ints:
    """Up to `most` of the indices below `length`, evenly spaced and ending with the last."""
    return np.linspace(length - 1, 0, min(length, most)).round().astype(np.int64)[::-1]


def moments(draws: Mixtures, groups: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Draw × group × …: its weight, mean, covariance and level probabilities.

    A diagonal covariance stays diagonal.
    """
    weight = draws.group_weights(groups)
    mean = draws.group_sums(draws.mean, groups) / weight[..., None]
    apart = (draws.mean - mean[draws.draw, draws.group])[..., None]
    spread = draws.covariance + apart * (apart if draws.covariance.shape[-1] == 1 else apart.mT)
    covariance = draws.group_sums(spread.reshape(len(spread), math.prod(spread.shape[1:])), groups)
    covariance = (covariance / weight[..., None]).reshape(*weight.shape, *spread.shape[1:])
    return weight, mean, covariance, draws.group_sums(draws.levels, groups) / weight[..., None]
