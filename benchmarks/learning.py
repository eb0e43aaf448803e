"""Fitting the score's weights, the test for one cluster, and the temperature of `k_posterior`."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations, groupby

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from benchmarks.trials import Trial
from dppm.arrays import Floats
from dppm.clusters.candidates import rand_matrix
from dppm.clusters.one_cluster import evidence_of_clusters
from dppm.clusters.score import Weights, weighted_sum

# How much a table of each kind counts, against a real one with its two seeds.
_SIMULATED, _EXAMPLE = 0.35, 4.0
# On a simulated table, a candidate with the wrong K keeps this share of its index.
_WRONG_K = 0.7
_SEEDS = 1.0  # the worth of agreement between two seeds, against agreement with the classes
_RIDGE = 0.003
# Calling real groups one cluster costs their index, times this; splitting a blob costs 1.
_LOST_GROUPS = 2.0
_TEMPERATURES = np.geomspace(0.5, 4, 13)


def learn(trials: Sequence[Trial], like: Weights) -> Weights:
    """New values for the measures that `like` names."""
    trials = [trial for trial in trials if trial.field]
    grouped = [trial for trial in trials if trial.k > 1]
    score = _score_weights(grouped, list(like.score))
    scores = [weighted_sum(trial.field.measures, score) for trial in trials]
    names = [name for name in like.one_cluster if name != "intercept"]
    one_cluster = _one_cluster_weights(trials, scores, names)
    return like._replace(
        score=score, one_cluster=one_cluster, k_temperature=_k_temperature(trials, scores)
    )


def _score_weights(trials: Sequence[Trial], names: list[str]) -> dict[str, float]:
    """Those under which a candidate drawn by softmax has the highest expected index."""
    each = [np.column_stack([trial.field.measures[name] for name in names]) for trial in trials]
    x = np.concatenate([own - own.mean(axis=0) for own in each])
    spread, sizes = x.std(axis=0), np.array([len(own) for own in each])
    x, starts = x / spread, np.cumsum(sizes) - sizes
    gains = np.concatenate(
        [
            t.indices * np.where((t.kind == "simulated") & (t.field.k != t.k), _WRONG_K, 1)
            for t in trials
        ]
    )
    worth = [{"simulated": _SIMULATED, "example": _EXAMPLE}.get(t.kind, 0.5) for t in trials]
    worth = np.repeat(worth / np.sum(worth), sizes)
    pairs = [
        (slice(starts[a], starts[a] + sizes[a]), slice(starts[b], starts[b] + sizes[b]), likeness)
        for _, seeds in groupby(range(len(trials)), lambda place: trials[place].name)
        for a, b in combinations(seeds, 2)
        for likeness in [_between_seeds(trials[a], trials[b])]
    ]

    def loss(weights: Floats) -> tuple[float, Floats]:
        odds = np.exp((s := x @ weights) - np.repeat(np.maximum.reduceat(s, starts), sizes))
        chances, agreed = odds / np.repeat(np.add.reduceat(odds, starts), sizes), np.zeros(len(x))
        for a, b, likeness in pairs:
            agreed[a], agreed[b] = _SEEDS * likeness @ chances[b], _SEEDS * chances[a] @ likeness
        excess = (
            gains + agreed - np.repeat(np.add.reduceat(chances * (gains + agreed), starts), sizes)
        )
        value = _RIDGE * weights @ weights / 2 - (worth * chances) @ (gains + agreed / 2)
        return value, _RIDGE * weights - (worth * chances * excess) @ x

    best = minimize(loss, np.zeros(len(names)), jac=True, method="L-BFGS-B").x / spread
    return dict(zip(names, best.round(2).tolist(), strict=True))


@cache
def _between_seeds(first: Trial, second: Trial) -> Floats:
    _, here, there = np.intersect1d(first.rows, second.rows, return_indices=True)
    both = np.vstack([first.field.labels[:, here], second.field.labels[:, there]])
    count = len(first.field.labels)
    return rand_matrix(np.ascontiguousarray(both), np.ones(len(here)))[:count, count:]


def _one_cluster_weights(
    trials: Sequence[Trial], scores: list[Floats], names: list[str]
) -> dict[str, float]:
    rows, blobs, worth = [], [], []
    for trial, own in zip(trials, scores, strict=True):
        if trial.scene.categorical < 1:
            field = trial.field
            evidence = evidence_of_clusters(trial.scene, field.labels, field.measures, own)
            rows.append([evidence[name] for name in names])
            blobs.append(trial.k == 1)
            worth.append(
                1 if trial.k == 1 else _LOST_GROUPS * max(trial.indices[own.argmax()], 0.02)
            )
    centre, spread = np.mean(rows, axis=0), np.std(rows, axis=0)
    model = LogisticRegression(C=5, max_iter=500).fit((rows - centre) / spread, blobs, worth)
    slopes = model.coef_[0] / spread
    found = np.append(slopes, model.intercept_[0] - slopes @ centre).round(2)
    return dict(zip([*names, "intercept"], found.tolist(), strict=True))


def _k_temperature(trials: Sequence[Trial], scores: list[Floats]) -> float:
    """The one that makes the simulated tables' true K likeliest."""
    total = np.zeros(len(_TEMPERATURES))
    for trial, own in zip(trials, scores, strict=True):
        if trial.kind == "simulated" and trial.k in (ks := np.unique(trial.field.k)):
            best = np.array([own[trial.field.k == k].max() for k in ks])
            total += np.log(
                softmax(best / _TEMPERATURES[:, None], 1)[:, ks == trial.k][:, 0] + 1e-4
            )
    return round(float(_TEMPERATURES[total.argmax()]), 2)
