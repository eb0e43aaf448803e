"""Whether the rows thin out between two groups.

The two groups' rows are projected on their discriminant, (C_a + C_b)⁻¹ (μ_b − μ_a), and smoothed.
The rows are used and not the fitted Gaussians, whose sum has ripples where a group is flat.

A large group's far-off rows can fall into the valley in that projection, and fill it. Each join
would then make the next one easier. So the two components that face each other are measured too.
They cannot overrule the groups: that would mend thin arcs, whose ends pile up in the projection,
but on real tables one bridging component would then join two true groups.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.legacy.hierarchy.groups import Groups

# The two means are at 0 and 1.
_EDGES = np.linspace(-0.75, 1.75, 81)
_GRID = np.linspace(-0.25, 1.25, 25)
_SQUARED_DISTANCES = (_GRID[:, None] - (_EDGES[1:] + _EDGES[:-1]) / 2) ** 2
_BANDWIDTH, _NARROWEST = 0.5, 0.04
_RIDGE = 3e-4


class Valley(NamedTuple):
    floor: Floats  # the density at its bottom, over that at the lower peak
    z: Floats  # its depth, in standard errors


class Valleys:
    """Those between `groups`, as they are joined. `distance` is draw × slot × slot, between the
    components, and infinite for a pair that is not to be measured."""

    def __init__(self, groups: Groups, coordinates: Floats, distance: Floats) -> None:
        self._groups, self._components = groups, deepcopy(groups)
        self._coordinates, self._distance = coordinates, distance

    def between(self, t: Ints, a: Ints, b: Ints) -> Valley:
        """The surer of two: that between the groups, and that between their nearest components."""
        valley = _measure(self._groups, self._coordinates, t, a, b)
        slot = self._groups.slot[t]
        across = (slot == a[:, None])[:, :, None] & (slot == b[:, None])[:, None]
        joined = np.flatnonzero(across.sum(axis=(1, 2)) > 1)
        if len(joined):
            distance = np.where(across[joined], self._distance[t[joined]], np.inf)
            ends = np.divmod(distance.reshape(len(joined), -1).argmin(axis=1), slot.shape[1])
            nearest = _measure(self._components, self._coordinates, t[joined], *ends)
            surer = nearest.z > valley.z[joined]
            valley.floor[joined[surer]] = nearest.floor[surer]
            valley.z[joined[surer]] = nearest.z[surer]
        return valley


def separation(groups: Groups, t: Ints, a: Ints, b: Ints) -> Floats:
    """How many of their deviations apart two means are. It is taken along the pooled discriminant,
    which is cheap, and can only understate it."""
    p = groups.mean.shape[2]
    precision = np.linalg.inv(groups.pooled.mean(axis=0) + _RIDGE * np.eye(p))
    apart = groups.mean[t, b] - groups.mean[t, a]
    direction = apart @ precision
    deviations = sum(_deviation(_covariance(groups, t, end), direction) for end in (a, b))
    return 2 * (direction * apart).sum(axis=1) / np.maximum(deviations, 1e-300)


def _measure(groups: Groups, coordinates: Floats, t: Ints, a: Ints, b: Ints) -> Valley:
    first, second = _covariance(groups, t, a), _covariance(groups, t, b)
    apart = groups.mean[t, b] - groups.mean[t, a]
    direction = np.linalg.solve(first + second, apart[..., None])[..., 0]
    direction /= np.maximum((direction * apart).sum(axis=1, keepdims=True), 1e-12)

    labels = groups.labels[t]
    pair, row = np.nonzero((labels == a[:, None]) | (labels == b[:, None]))
    places = (direction @ coordinates.T)[pair, row]
    places -= (direction * groups.mean[t, a]).sum(axis=1)[pair]
    bins = np.clip((places - _EDGES[0]) / (_EDGES[1] - _EDGES[0]) + 1, 0, len(_EDGES)).astype(int)
    width = len(_EDGES) + 1
    counts = np.bincount(pair * width + bins, minlength=len(t) * width).reshape(-1, width)[:, 1:-1]

    smaller = np.minimum(groups.rows[t, a], groups.rows[t, b])
    deviation = np.sqrt(_deviation(first, direction) * _deviation(second, direction))
    bandwidth = np.maximum(
        _BANDWIDTH * deviation * np.clip(smaller / 100, 0.01, 20) ** -0.1, _NARROWEST
    )
    kernel = np.exp(np.maximum(-0.5 * _SQUARED_DISTANCES / bandwidth[:, None, None] ** 2, -30))
    density = (kernel @ counts[..., None])[..., 0] + 1e-9
    before = np.maximum.accumulate(density, axis=1)
    peak = np.minimum(before, np.maximum.accumulate(density[:, ::-1], axis=1)[:, ::-1])
    # The square root of a count smoothed by this kernel has variance 1/(4√2).
    z = (np.sqrt(peak) - np.sqrt(density)) * 2**0.75
    deepest = np.arange(len(t)), z.argmax(axis=1)
    return Valley(density[deepest] / peak[deepest], z[deepest])


def _covariance(groups: Groups, t: Ints, a: Ints) -> Floats:
    return groups.covariance(t, a) + _RIDGE * np.eye(groups.mean.shape[2])


def _deviation(covariance: Floats, direction: Floats) -> Floats:
    return np.sqrt(((covariance @ direction[..., None])[..., 0] * direction).sum(axis=1))
