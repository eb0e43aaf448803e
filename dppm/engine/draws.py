"""Reading and combining saved draws of the parameters."""

from collections.abc import Sequence

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.engine.state import ABSENT, Draws, Model, Parameters


def blank_parameters(model: Model, slots: int, neutral: bool = False) -> Parameters:
    """Zeros, or with `neutral` those that give Σ = I."""
    d, width = model.shape_scale.shape
    rotated = d if model.orientation != ABSENT else 0
    blank = Parameters(
        count=np.zeros(slots),
        mean=np.zeros((slots, d)),
        volume=np.zeros(slots),
        shape=np.zeros((slots, d, width)),
        axes=np.zeros((slots, rotated, rotated)),
        levels=np.zeros((slots, len(model.level_counts))),
    )
    if neutral:
        blank.volume[:] = 1
        blank.shape[:] = 1 if width == 1 else np.eye(d)
        blank.axes[:] = np.eye(rotated)
        blank.levels[:] = 1
    return blank


def blank_draws(model: Model, draws: int, slots: int) -> Draws:
    return Draws(np.zeros(draws, np.int64), np.zeros((draws, 2)), blank_parameters(model, slots))


def take(draws: Draws, which: Ints) -> Draws:
    """A copy of these draws."""
    ks = draws.k[which]
    slots = (draws.k.cumsum()[which] - ks.cumsum()).repeat(ks)
    slots += np.arange(len(slots))
    parameters = Parameters(*[part.take(slots, axis=0) for part in draws.parameters])
    return Draws(ks, draws.hyper[which], parameters)


def head(draws: Draws, length: int) -> Draws:
    """A copy of the first so many draws."""
    ks = draws.k[:length].copy()
    slots = int(ks.sum())
    parameters = Parameters(*(part[:slots].copy() for part in draws.parameters))
    return Draws(ks, draws.hyper[:length].copy(), parameters)


def join(several: Sequence[Draws]) -> Draws:
    if len(several) == 1:
        return several[0]
    return Draws(
        np.concatenate([draws.k for draws in several]),
        np.concatenate([draws.hyper for draws in several]),
        Parameters(*map(np.concatenate, zip(*(each.parameters for each in several), strict=True))),
    )


def spread_out(length: int, most: int) -> Ints:
    """Up to `most` of the indices below `length`, evenly spaced and ending with the last."""
    return np.linspace(length - 1, 0, min(length, most)).round().astype(np.int64)[::-1]


def mode_of(ks: Ints) -> int:
    return int(np.bincount(ks).argmax())


def draw_weights(draws: Draws, mass_offset: float, rng: np.random.Generator) -> Floats:
    """Each saved component's weight, from the Dirichlet posterior among the occupied ones."""
    gammas = np.maximum(rng.standard_gamma(draws.parameters.count + mass_offset), 1e-30)
    totals = np.add.reduceat(gammas, np.cumsum(draws.k) - draws.k)
    return gammas / np.repeat(totals, draws.k)


def covariances(parameters: Parameters) -> Floats:
    """Σ of each slot: slot × d × d, or slot × d × 1 for an axis-aligned structure."""
    if parameters.shape.shape[2] > 1:
        factor = np.linalg.inv(parameters.shape)
        shapes = factor @ factor.mT
    elif parameters.axes.size:
        shapes = parameters.axes.mT @ (parameters.axes / parameters.shape**2)
    else:
        shapes = parameters.shape**-2.0
    return parameters.volume[:, None, None] * shapes
