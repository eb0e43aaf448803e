"""How many states a recording supports: Schwarz's criterion, for rows that may be near copies.

    score = log likelihood − λ (1 − jumps) · order information − Σ_parameters (½ log n + 2 (τ − 1))

A parameter whose rows have autocorrelation time τ overfits τ times as much (Takeuchi 1976). And a
row that is a near copy of the one before would share its state under any partition, so the share λ
of what the order explains is no evidence of states, unless the rows jump from one to the next.
With independent rows, τ = 1 and λ = 0.
"""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.engine.model import count_covariance_parameters
from dppm.engine.sequence.drift import Autocorrelation
from dppm.engine.state import Model

# Schwarz's ½ log(n / τ), at some fifty independent rows. It beat Takeuchi's 1 on eight recordings.
_PRICE_OF_DRIFT = 2.0


class Rung(NamedTuple):
    """One model that the search passed through."""

    labels: Ints  # row: its component
    owners: Ints  # component: its state
    log_likelihood: float  # the mean over some draws
    order_information: float
    jumps: float  # the share of its changes of state that drift cannot have made
    transitions: int  # the free parameters among those that occur, and the components' shares
    drift: Autocorrelation
    redrawn: float  # the adjusted Rand index of two of its own chain's paths

    @property
    def states(self) -> int:
        return int(self.owners.max()) + 1

    @property
    def path(self) -> Ints:
        return self.owners.astype(np.int8)[self.labels]


def score(model: Model, rung: Rung, drift: Autocorrelation, discount: float) -> float:
    n, components = len(rung.labels), len(rung.owners)
    times = np.concatenate([drift.means, drift.levels, [drift.covariances, 1.0]])
    parameters = np.concatenate(
        [
            np.full(len(drift.means), components),
            components * (np.diff(model.level_edges) - 1),
            [count_covariance_parameters(model, components), rung.transitions],
        ]
    )
    # A draw's log likelihood is half a nat below the peak for each parameter.
    price = float(parameters @ (0.5 * np.log(n) + _PRICE_OF_DRIFT * (times - 1) - 0.5))
    return rung.log_likelihood - discount * (1 - rung.jumps) * rung.order_information - price


def scores_under(model: Model, rungs: list[Rung], judge: Rung, smoothness: float) -> Floats:
    """With the drift that is left in the judge's states."""
    discount = max(smoothness, float(1 - np.mean(1 / judge.drift.columns)))
    return np.array([score(model, rung, judge.drift, discount) for rung in rungs])


def supported(model: Model, rungs: list[Rung], smoothness: float) -> int:
    """The first rung, from the finest down, that no coarser one beats under its own drift.

    Coarse rungs are poor judges, since the states that they miss look like drift.
    """
    place = 0
    while down := int(scores_under(model, rungs[place:], rungs[place], smoothness).argmax()):
        place += down
    return place


def chances(model: Model, judge: Rung, scores: Floats, place: int) -> Floats:
    """Of each rung, roughly: a gap in score is measured in the noise of one component's fit."""
    drift = judge.drift
    covariances = count_covariance_parameters(model, 1) * drift.covariances**2
    noise = max(float(np.sum(drift.columns**2) + covariances) / 2, 1.0) ** 0.5
    odds = np.exp(np.maximum(-np.abs(scores - scores[place]) / noise, -50))
    return odds / odds.sum()
