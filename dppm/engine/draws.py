"""Reading and combining records of draws."""

from collections.abc import Sequence

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.engine.state import Model, Parts, Record, blank_parts


def blank_record(model: Model, draws: int, slots: int) -> Record:
    return Record(np.zeros(draws, np.int64), np.zeros((draws, 2)), blank_parts(model, slots))


def take(record: Record, draws: Ints) -> Record:
    """A copy of these draws."""
    sizes = record.size[draws]
    firsts = (np.cumsum(record.size) - record.size)[draws]
    slots = np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
    return Record(sizes, record.hyper[draws], Parts(*(part[slots] for part in record.parts)))


def join(records: Sequence[Record]) -> Record:
    return Record(
        np.concatenate([record.size for record in records]),
        np.concatenate([record.hyper for record in records]),
        Parts(*map(np.concatenate, zip(*(record.parts for record in records), strict=True))),
    )


def spread_out(count: int, most: int) -> Ints:
    """Up to `most` of the indices below `count`, evenly spaced and ending with the last."""
    return np.linspace(count - 1, 0, min(count, most)).round().astype(np.int64)[::-1]


def mode_of(sizes: Ints) -> int:
    return int(np.bincount(sizes).argmax())


def draw_weights(record: Record, size_offset: float, rng: np.random.Generator) -> Floats:
    """Each saved cluster's weight, from the Dirichlet posterior among the occupied clusters."""
    gammas = np.maximum(rng.standard_gamma(record.parts.count + size_offset), 1e-30)
    totals = np.add.reduceat(gammas, np.cumsum(record.size) - record.size)
    return gammas / np.repeat(totals, record.size)


def covariances(parts: Parts) -> Floats:
    """Σ of each slot: slot × d × d, or slot × d × 1 for an axis-aligned structure."""
    if parts.shape.shape[2] > 1:
        factor = np.linalg.inv(parts.shape)
        shapes = factor @ factor.mT
    elif parts.axes.size:
        shapes = parts.axes.mT @ (parts.axes / parts.shape**2)
    else:
        shapes = parts.shape**-2.0
    return parts.volume[:, None, None] * shapes
