"""A hidden Markov model's states as clusters."""

from math import isqrt
from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.legacy.mixture import Mixtures
from dppm.legacy.table import Order

# Denormal numbers are slow, and far too small to matter.
_LEAST_LOG = -200.0


class Markov(NamedTuple):
    """How one cluster follows another."""

    transitions: Floats  # cluster × cluster
    initial: Floats  # of a recording's first row
    weights: Floats  # of a row about whose neighbours nothing is known

    @classmethod
    def of(cls, steps: Ints, mixture: Mixtures) -> "Markov":
        """From `count_steps` of the components. Each cluster gets one more step, to anywhere."""
        members = mixture.group[:, None] == np.arange(mixture.groups)
        weights = mixture.weight @ members / (mixture.weight @ members).sum()
        counts = np.vstack([members.T @ steps[:-1], steps[-1]]) @ members + weights
        chances = counts / counts.sum(axis=1, keepdims=True)
        return cls(chances[:-1], chances[-1], weights)

    def in_order(self, shares: Floats, order: Order) -> tuple[Floats, Floats]:
        """From each row's probabilities by itself, NaN if it has no usable cell, to those given
        its whole recording. Also the rise in its log density, given the rows before it."""
        ratios = np.nan_to_num(shares[order.rows] / self.weights, nan=1.0)
        smoothed, predicted = smooth(
            np.log(ratios + 1e-300), order.begins, self.transitions, self.initial
        )
        back, rise = np.argsort(order.rows), np.log((predicted * ratios).sum(axis=1))
        return np.where(np.isnan(shares), np.nan, smoothed[back]), rise[back]


def smooth(
    log_densities: Floats, begins: Flags, transitions: Floats, initial: Floats
) -> tuple[Floats, Floats]:
    """From row × state log densities: the probabilities given the whole recording, and those
    given the earlier rows alone. No transition may be impossible."""
    densities = log_densities - log_densities.max(axis=1, keepdims=True)
    densities = np.exp(np.maximum(densities, _LEAST_LOG, out=densities), out=densities)
    predicted = _messages(densities, begins, transitions, initial)
    ends, anything = np.roll(begins, -1), np.ones(len(initial))
    densities *= _messages(densities[::-1], ends[::-1], transitions.T, anything)[::-1]
    densities *= predicted
    return densities / densities.sum(axis=1, keepdims=True), predicted


def _messages(densities: Floats, fresh: Flags, matrix: Floats, start: Floats) -> Floats:
    """m[t + 1] ∝ (m[t] · densities[t]) @ matrix, except that it is `start` at each fresh row.

    A loop over the rows would be slow, so √n stretches go side by side: once to find the matrix
    that each multiplies its first message by, and once more when those messages are known.
    """
    n, k = densities.shape
    length = isqrt(n) + 1
    spare = -n % length
    densities = np.pad(densities, ((0, spare), (0, 0)), constant_values=1).reshape(-1, length, k)
    restarts = np.pad(fresh[1:], (0, spare + (n > 0))).reshape(-1, length)

    def carried(messages: Floats, t: int) -> Floats:
        """Stretch × message × state, one row further."""
        weighed = messages * densities[:, t, None]
        moved = (weighed.reshape(-1, k) @ matrix).reshape(weighed.shape)
        moved[restarts[:, t]] = weighed[restarts[:, t]].sum(axis=2, keepdims=True) * start
        return moved / moved.sum(axis=(1, 2), keepdims=True)

    products: Floats = np.tile(np.eye(k), (len(densities), 1, 1))
    for t in range(length):
        products = carried(products, t)
    messages, message = np.empty_like(densities), start
    for stretch, product in enumerate(products):
        messages[stretch, 0] = message / message.sum()
        message = messages[stretch, 0] @ product
    for t in range(length - 1):
        messages[:, t + 1] = carried(messages[:, t, None], t)[:, 0]
    return messages.reshape(-1, k)[:n]
