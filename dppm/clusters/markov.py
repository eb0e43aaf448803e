"""A hidden Markov model's states as clusters."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.mixture import Mixtures
from dppm.engine.sequence.smoothing import smooth
from dppm.prepare.columns.order import Order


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
