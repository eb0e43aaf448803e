"""Fitting a network of one hidden layer, by Adam with a falling step and an average of the end."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from dppm.arrays import Floats
from dppm.clusters.score.chooser import FARTHEST, Network

# From a batch's number and its outputs, to the loss's slope in each output.
Slope = Callable[[int, Floats], Floats]


class Plan(NamedTuple):
    hidden: int
    ridge: float
    steps: int
    dropout: float = 0.0  # the share of the measures that each step goes without


def matrix(measures: dict[str, Floats], names: Sequence[str]) -> Floats:
    absent = 0 * next(iter(measures.values()))
    return np.nan_to_num(np.column_stack([measures.get(name, absent) for name in names]))


def fitted(names: Sequence[str], batches: list[Floats], slope: Slope, plan: Plan) -> Network:
    rng, every = np.random.default_rng(0), np.concatenate(batches)
    # A measure that few tables have would otherwise be cut off at its usual values.
    spread = np.maximum(every.std(axis=0), np.ptp(every, axis=0) / 12)
    centre, spread = _rounded(every.mean(axis=0)), _rounded(np.where(spread > 0, spread, 1))
    inputs = [((x - centre) / spread).clip(-FARTHEST, FARTHEST).astype("f4") for x in batches]
    parts = [
        rng.normal(0, 0.5 / np.sqrt(len(names)), (len(names), 1 + plan.hidden)).astype("f4"),
        np.zeros(1 + plan.hidden, "f4"),
        rng.normal(0, 0.3, plan.hidden).astype("f4"),
    ]
    means, squares, average = ([0 * part for part in parts] for _ in range(3))
    for step in range(1, plan.steps + 1):
        batch, (weights, biases, outputs) = int(rng.integers(len(inputs))), parts
        kept = (rng.random((len(names), 1)) >= plan.dropout) / np.float32(1 - plan.dropout)
        sums = inputs[batch] @ (weights * kept) + biases
        hidden = np.tanh(sums[:, 1:])
        down = slope(batch, sums[:, 0] + hidden @ outputs).astype("f4")
        sums[:, 0], sums[:, 1:] = down, down[:, None] * outputs * (1 - hidden**2)
        slopes = (
            inputs[batch].T @ sums * kept + plan.ridge * weights,
            sums.sum(axis=0),
            down @ hidden + plan.ridge * outputs,
        )
        size = (0.02 if plan.hidden else 0.1) * min(step / 30, 1.15 - step / plan.steps)
        for part, own, mean, square, kept in zip(
            parts, slopes, means, squares, average, strict=True
        ):
            mean += 0.1 * (own - mean)
            square += max(0.01, 1 / step) * (own**2 - square)
            part -= size * mean / (np.sqrt(square) + 1e-8)
            kept += (part - kept) / max(step - 0.7 * plan.steps, 1)
    weights, biases, outputs = (part.astype(float).round(2) + 0.0 for part in average)
    lines = np.column_stack([centre, spread, weights]).tolist()
    return Network(dict(zip(names, lines, strict=True)), biases.tolist(), outputs.tolist())


def classifier(
    rows: Sequence[dict[str, Floats]], truth: Floats, worth: Floats, plan: Plan
) -> Network:
    """Its output is the log odds of `truth`."""
    names = sorted({name for row in rows for name in row})
    x, worth = np.concatenate([matrix(row, names) for row in rows]), worth / worth.sum()
    return fitted(names, [x], lambda _, odds: worth * (expit(odds) - truth), plan)


def _rounded(values: Floats) -> Floats:
    return np.array([float(f"{value:.3g}") for value in values])
