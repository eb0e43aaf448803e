"""The network that ranks partitions: a draw by its softmax should be right, and the same under
another seed."""

from collections.abc import Sequence
from functools import cache
from itertools import groupby

import numpy as np
from scipy.special import softmax

from benchmarks.learn.networks import Plan, fitted, matrix
from benchmarks.trials import Trial
from dppm.arrays import Floats
from dppm.clusters.candidates import rand_matrix
from dppm.clusters.choice import POSTERIOR
from dppm.clusters.score.chooser import RECORDINGS, TABLES, VECTORS, Network

PLAN = Plan(hidden=16, ridge=1e-3, steps=2000, dropout=0.1)
# There are few real corpora and recordings. Given every measure, the weights learnt their quirks,
# and did worse on the next one than a plain sum of these.
PLAIN_SUM = Plan(hidden=0, ridge=1e-3, steps=400)
FEW_MEASURES = {
    VECTORS: ["found by communities", "evenness", "gain"],
    RECORDINGS: [
        "is states",
        "criterion",
        "beyond_criterion",
        "search_behind",
        "agreement with states",
        "found by states",
    ],
}
# How much a table of each kind counts, against a simulated one.
WORTH = {
    "close Gaussians": 1.5,
    "real, numeric": 5.0,
    "real, mixed": 7.0,
    "real, large": 8.0,
    "real recordings": 8.0,
    "real text": 8.0,
    "real cells": 4.0,
    "parts of tables": 2.0,
    "parts of recordings": 3.0,
    "parts of texts": 3.0,
    "drawn": 3.0,
    "example": 5.0,
}
# Where the number of groups is plain, a partition with another keeps this share of its index.
WRONG_K = 0.75
SEEDS = 0.8  # the worth of agreement between two seeds, against agreement with the classes
# The refit brings out the best in the sampler's own partition, if the groups are Gaussian.
FOR_THE_POSTERIOR = 0.03
# The expected index has no slope where the softmax is sure and wrong, so a cross-entropy helps.
GUIDE, GUIDE_TEMPERATURE = 0.02, 0.05
_BATCHES = 16


def gains(trial: Trial) -> Floats:
    case, indices = trial.case, trial.indices
    if case.family.endswith("gaussians") and f"is {POSTERIOR}" in trial.measures:
        indices = indices + FOR_THE_POSTERIOR * trial.measures[f"is {POSTERIOR}"]
    plain = case.simulated or case.kind in ("drawn", "example")
    return indices * np.where(plain & (trial.right_k == 0), WRONG_K, 1)


def rankers(trials: Sequence[Trial]) -> dict[str, Network]:
    """A table's seeds are next to each other in `trials`."""
    return {
        kind: _ranker([own for own in trials if own.grouped and own.search.kind == kind], kind)
        for kind in (TABLES, VECTORS, RECORDINGS)
    }


def _ranker(trials: list[Trial], kind: str) -> Network:
    every = sorted({name for trial in trials for name in trial.measures})
    names, plan, count = (
        (every, PLAN, _BATCHES) if kind == TABLES else (FEW_MEASURES[kind], PLAIN_SUM, 1)
    )
    tables = [list(seeds) for _, seeds in groupby(trials, lambda trial: trial.case.name)]
    batches = [_Batch(tables[start::count]) for start in range(count)]
    total = np.mean([batch.worth[batch.starts].sum() for batch in batches])
    inputs = [np.concatenate([matrix(t.measures, names) for t in own.trials]) for own in batches]
    return fitted(names, inputs, lambda batch, scores: batches[batch].slope(scores) / total, plan)


class _Batch:
    def __init__(self, tables: list[list[Trial]]) -> None:
        self.trials = [trial for seeds in tables for trial in seeds]
        each = [gains(trial) for trial in self.trials]
        self.sizes = np.array([len(own) for own in each])
        self.starts, self.gains = np.cumsum(self.sizes) - self.sizes, np.concatenate(each)
        self.guide = np.concatenate([softmax(own / GUIDE_TEMPERATURE) for own in each])
        self.worth = np.repeat([WORTH.get(t.case.kind, 1.0) for t in self.trials], self.sizes)
        places = dict(zip(self.trials, map(slice, self.starts, np.cumsum(self.sizes)), strict=True))
        pairs = [seeds for seeds in tables if len(seeds) == 2]
        self.pairs = [(places[a], places[b], between_seeds(a, b)) for a, b in pairs]

    def slope(self, scores: Floats) -> Floats:
        odds = np.exp(scores - np.maximum.reduceat(scores, self.starts).repeat(self.sizes))
        chances, gains = odds / self._totals(odds), self.gains.copy()
        for first, second, likeness in self.pairs:
            gains[first] += SEEDS * likeness @ chances[second]
            gains[second] += SEEDS * chances[first] @ likeness
        excess = gains - self._totals(chances * gains)
        return self.worth * (GUIDE * (chances - self.guide) - chances * excess)

    def _totals(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts).repeat(self.sizes)


@cache
def between_seeds(first: Trial, second: Trial) -> Floats:
    """The adjusted Rand index of each of the first's partitions with each of the second's."""
    rows = first.search.sample.rows, second.search.sample.rows
    _, here, there = np.intersect1d(*rows, return_indices=True)
    labels = [own.labels[here] for own in first.shortlist.partitions]
    both = np.array(labels + [own.labels[there] for own in second.shortlist.partitions])
    return rand_matrix(both, np.ones(len(here)))[: len(labels), len(labels) :]
