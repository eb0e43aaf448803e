"""The chooser's networks in turn. Each learns from what the ones before say of tables that they
did not see, since that is what it will be given."""

import zlib
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import softmax

from benchmarks.cases import Case
from benchmarks.learn.networks import Plan, classifier
from benchmarks.learn.ranking import WORTH, between_seeds, rankers
from benchmarks.trials import Trial
from dppm.arrays import Floats
from dppm.clusters.candidates import rand_matrix
from dppm.clusters.score.chooser import (
    RECORDINGS,
    TABLES,
    Chooser,
    Network,
    of_the_leaders,
    of_the_verdict,
)

FOLDS = 5
ONE = Plan(hidden=16, ridge=5e-4, steps=1000, dropout=0.3)
ONE_STATE = Plan(hidden=4, ridge=2e-3, steps=500)
# States may overlap wholly in single rows, so the gaps between them must not decide.
_OF_STATES = (
    "criterion",
    "beyond_criterion",
    "jumps",
    "drift",
    "lasting",
    "found by states",
    "gain",
)
CERTAINTY = Plan(hidden=4, ridge=1e-2, steps=400)
FALSE_GROUPS = 0.5  # the cost of dividing a table that has none. Nine in ten must stay whole.
_TEMPERATURES = np.geomspace(0.3, 4, 25)
_NO_NETWORK = Network({}, [], [])

T = TypeVar("T")


class Learnt(NamedTuple):
    chooser: Chooser
    without_fold: list[Chooser]


def by_family(case: Case) -> int:
    return zlib.crc32(case.family.encode()) % FOLDS


def by_table(case: Case) -> int:
    """A simulated family is in every fold, but a family of real tables is in one."""
    return zlib.crc32(case.name.encode()) % FOLDS if case.simulated else by_family(case)


def learn(trials: Sequence[Trial], fold_of: Callable[[Case], int] = by_table) -> Learnt:
    trials = [trial for trial in trials if trial.measures]
    folds = np.array([fold_of(trial.case) for trial in trials])

    def each_fold(fit: Callable[[list[int]], T]) -> list[T]:
        """The last has seen every table."""
        return [fit(np.flatnonzero(folds != fold).tolist()) for fold in range(FOLDS + 1)]

    ranks = each_fold(lambda seen: rankers([trials[place] for place in seen]))
    scores = [ranks[fold][t.search.kind](t.measures) for t, fold in zip(trials, folds, strict=True)]
    leaders = [of_the_leaders(t.measures, own) for t, own in zip(trials, scores, strict=True)]
    picked = [(trial, own.argmax()) for trial, own in zip(trials, scores, strict=True)]
    single = np.array([not trial.grouped for trial in trials])
    # Calling groups one cluster costs their index.
    lost = [max(t.indices[best], 0.02) * WORTH.get(t.case.kind, 1) ** 0.5 for t, best in picked]
    costs = np.where(single, FALSE_GROUPS, lost)
    kinds = [RECORDINGS if trial.search.kind == RECORDINGS else TABLES for trial in trials]

    def one_or_several(seen: list[int], kind: str) -> Network:
        seen = [place for place in seen if kinds[place] == kind]
        if kind == TABLES:
            return classifier([leaders[p] for p in seen], single[seen], costs[seen], ONE)
        few = [{name: leaders[p][name] for name in _OF_STATES} for p in seen]
        return classifier(few, single[seen], costs[seen], ONE_STATE)

    ones = each_fold(lambda seen: {own: one_or_several(seen, own) for own in (TABLES, RECORDINGS)})
    odds = np.array([ones[f][k](own)[0] for own, f, k in zip(leaders, folds, kinds, strict=True)])
    verdicts = [own | of_the_verdict(own, one) for own, one in zip(leaders, odds, strict=True)]
    right = np.where(odds > 0, single, [trial.right_k[best] for trial, best in picked])
    alike = np.ones(len(trials))
    sure = each_fold(lambda s: classifier([verdicts[p] for p in s], right[s], alike[s], CERTAINTY))

    temperature = _run_temperature(trials, scores)
    every = [
        Chooser(*own, _NO_NETWORK, temperature, 0) for own in zip(ranks, ones, sure, strict=True)
    ]
    return Learnt(every[-1], every[:-1])


def _run_temperature(trials: Sequence[Trial], scores: list[Floats]) -> float:
    """The one at which `stability` is, on average, how far two seeds agree on real tables."""
    stated, agreed = [], []
    for (first, own), (second, other) in pairwise(zip(trials, scores, strict=True)):
        if first.case.name == second.case.name and first.case.kind != "example":
            labels = np.array([each.labels for each in first.shortlist.partitions])
            likeness = rand_matrix(labels, first.search.cloud.weights)[own.argmax()]
            stated.append(softmax(own / _TEMPERATURES[:, None], axis=1) @ likeness)
            agreed.append(between_seeds(first, second)[own.argmax(), other.argmax()])
    misses = np.abs(np.mean(stated, axis=0) - np.mean(agreed))
    return round(float(_TEMPERATURES[misses.argmin()]), 2)
