"""Places on a page for points of many dimensions, with each point's neighbours kept near it.

Neighbours attract, and points drawn at random repel, with the heavy-tailed forces of LargeVis (Tang
and others 2016). All points move at once, so a round is a few operations on arrays.
"""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.engine.neighbours import nearest
from dppm.prepare.pca import principal_axes

_NEIGHBOURS, _STRANGERS, _ROUNDS = 10, 10, 300
_REPULSION = 20.0  # Less left the clusters of text vectors too small to see.
_SOFTENING = 0.05  # of the repulsion between points that all but coincide


def neighbour_map(points: Floats) -> Floats:
    """Point × 2. The same points always give the same map."""
    n, rng = len(points), np.random.default_rng(0)
    centred = points - points.mean(axis=0)
    centred /= np.abs(centred).max() or 1.0
    near = nearest(centred, min(_NEIGHBOURS, n - 1)).rows
    own = np.repeat(np.arange(n), near.shape[1])
    other = near.ravel()

    # Places are complex numbers, and start on the first two principal axes.
    axes = principal_axes(centred).axes
    places = centred @ (axes[:, 0] + 1j * axes[:, 1])
    places = 5 * places / (places.std() or 1.0) + 0.01 * rng.standard_normal((n, 2)) @ [1, 1j]
    for step in np.linspace(0.5, 0.01, _ROUNDS):
        apart = places[other] - places[own]
        pull = apart / (1 + _squared(apart))
        force = _sum_by(own, pull, n) - _sum_by(other, pull, n)
        apart = places[:, None] - places[rng.integers(n, size=(n, _STRANGERS))]
        squares = _squared(apart)
        force += _REPULSION * (apart / ((_SOFTENING + squares) * (1 + squares))).sum(axis=1)
        places += step * force / np.maximum(np.abs(force) / 4, 1)
    return np.column_stack([places.real, places.imag])


def _squared(offsets: Floats) -> Floats:
    return offsets.real**2 + offsets.imag**2


def _sum_by(owners: Ints, forces: Floats, n: int) -> Floats:
    return np.bincount(owners, forces.real, n) + 1j * np.bincount(owners, forces.imag, n)
