"""What the sampler found, and how well its Gaussians fit the rows."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.mixture import Mixtures
from dppm.clusters.partition import group_sums, packed
from dppm.clusters.sample import Cells
from dppm.engine.gaussians import cholesky

_CHECKED_DRAWS = 2


class Sampled(NamedTuple):
    best: Mixtures  # a draw from each chain of the best model
    rivals: list[Mixtures]  # one from each of the other models
    shares: Floats  # the best model's posterior, by number of components from 0


class SamplerSummary(NamedTuple):
    chains: list[Ints]  # the components of the sample's rows, in each of the best model's draws
    rivals: list[Ints]  # and under each of the other models
    shares: Floats
    # Within components, in standard errors. Both are near 0 if the model is true.
    kurtosis: float
    skewness: float


def summary_of(
    sampled: Sampled, cells: Cells, numbers: Floats, rng: np.random.Generator
) -> SamplerSummary:
    """`numbers` are the numeric cells, with no gaps."""
    best, joints = sampled.best, _joints(sampled.best, cells)
    misfits = [
        _misfit(best.take(np.array([draw])), joint, numbers, rng)
        for draw, joint in enumerate(joints[:_CHECKED_DRAWS])
    ]
    rivals = [joint for draws in sampled.rivals for joint in _joints(draws, cells)]
    chains, others = ([packed(own.argmax(axis=0)) for own in each] for each in (joints, rivals))
    return SamplerSummary(chains, others, sampled.shares, *np.mean(misfits, axis=0).tolist())


def _joints(draws: Mixtures, cells: Cells) -> list[Floats]:
    return np.split(draws.log_joint(*cells), draws.firsts[1:])


def _misfit(draw: Mixtures, joint: Floats, x: Floats, rng: np.random.Generator) -> list[float]:
    """Each row is drawn into a component, which leaves a standard normal residual under the model.
    The kurtosis is Mardia's (1970), and the skewness that of Móri, Rohatgi and Székely (1994)."""
    n, d = x.shape
    if not d:
        return [0.0, 0.0]
    labels = (joint + rng.gumbel(size=joint.shape)).argmax(axis=0)
    rest = x - draw.mean[labels]
    if draw.covariance.shape[-1] == 1:
        rest /= np.sqrt(draw.covariance[labels, :, 0])
    else:
        for component, factor in enumerate(np.linalg.inv(cholesky(draw.covariance))):
            rest[labels == component] = rest[labels == component] @ factor.T
    rest /= np.abs(rest).max() + 1e-300
    rest /= np.sqrt(np.mean(rest**2)) + 1e-300
    squares, labels = (rest**2).sum(axis=1), packed(labels)
    kurtosis = (np.mean(squares**2) - d * (d + 2)) / np.sqrt(8 * d * (d + 2) / n)
    leans = group_sums(labels, (squares - d - 2)[:, None] * rest)
    chi_square = (leans**2).sum(axis=1) @ (1 / np.bincount(labels)) / (2 * (d + 2))
    return [kurtosis, (chi_square - leans.size) / np.sqrt(2 * leans.size)]
