"""From scored candidates to the answer, the best partition for every other K, and how sure."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from dppm.arrays import Floats, Ints
from dppm.clusters.candidates import Candidates
from dppm.clusters.choice import Choice, Level
from dppm.clusters.islands import find_islands, with_islands
from dppm.clusters.one_cluster import evidence_of_clusters
from dppm.clusters.partition import best_jaccards
from dppm.clusters.sample import Sample
from dppm.clusters.scene import Scene
from dppm.clusters.score import Weights, measure, shortlist, weighted_sum

_NEGLIGIBLE = 0.001
# Whoever asks for a number of clusters has little use for tiny ones. This costs no accuracy.
_EVENNESS = 15.0


class Field(NamedTuple):
    """The candidates that were measured."""

    labels: Ints  # candidate × row
    likeness: Floats
    measures: dict[str, Floats]

    @property
    def k(self) -> Ints:
        return self.labels.max(axis=1).astype(np.int64) + 1


def field_of(scene: Scene, candidates: Candidates) -> Field:
    chosen = shortlist(candidates)
    likeness = candidates.likeness[np.ix_(chosen, chosen)]
    return Field(candidates.labels[chosen], likeness, measure(scene, candidates, chosen))


def choose(scene: Scene, sample: Sample, field: Field, weights: Weights) -> Choice:
    scores, ks = weighted_sum(field.measures, weights.score), field.k
    evidence = evidence_of_clusters(scene, field.labels, field.measures, scores)
    one = float(expit(weighted_sum(evidence, weights.one_cluster)))
    if scene.categorical == 1:  # Categories have no shape to misfit, so the sampler's word stands.
        one = scene.single

    counts = np.unique(ks)
    best = np.array([scores[ks == k].max() for k in counts])
    shares = np.append(one, (1 - one) * softmax(best / weights.k_temperature))
    counts = np.append(1, counts)
    ranking = counts[np.lexsort((-np.append(0, best), -shares))].tolist()
    # There may be groups, though no one number of them is as likely as none.
    if ranking[0] == 1 and one < 0.5:
        ranking[:2] = ranking[1::-1]
    answer = scene.k or ranking[0]
    kept = (shares >= _NEGLIGIBLE) | (counts == ranking[0])
    posterior = dict(zip(map(str, counts[kept]), shares[kept] / shares[kept].sum(), strict=True))

    levels = {1: _whole(sample, one if answer == 1 and not scene.k else 1.0)}
    for k in counts[1:].tolist():
        # Another run is free to find another number, unless this one is asked for.
        free = k == answer and not scene.k
        merits = scores + (k != ranking[0]) * _EVENNESS * field.measures["evenness"]
        rivals = np.where(free | (ks == k), merits, -np.inf)
        chances = softmax(rivals / weights.run_temperature) * (1 - one if free else 1)
        levels[k] = level_of(field, _central(field, merits, k), chances, sample.weights)
    choice = Choice(sample, levels, answer, {k: float(p) for k, p in posterior.items()}, ranking)
    choice = with_islands(choice, find_islands(scene))
    return replace(choice, k=scene.k or choice.k)


def undivided(sample: Sample) -> Choice:
    """Where no view has offered anything."""
    return Choice(sample, {1: _whole(sample, 1.0)}, 1, {"1": 1.0}, [1])


def _whole(sample: Sample, stability: float) -> Level:
    return Level(np.zeros(len(sample.rows), np.int16), stability, np.array([stability]))


def _central(field: Field, scores: Floats, k: int) -> int:
    """Of the candidates with k clusters, the one that is most like those that score well."""
    own = np.flatnonzero(field.k == k)
    return int(own[(field.likeness[np.ix_(own, own)] @ softmax(scores[own])).argmax()])


def level_of(field: Field, best: int, chances: Floats, weights: Floats) -> Level:
    """`chances` are each candidate's of being another run's answer. A cluster's stability is its
    expected Jaccard index with the most similar cluster of that answer (Hennig 2007)."""
    labels = field.labels[best]
    each = np.zeros(int(labels.max()) + 1)
    likely = np.flatnonzero(chances > _NEGLIGIBLE)
    for rival in likely:
        each += chances[rival] * best_jaccards(labels, field.labels[rival], weights)
    return Level(labels, float(np.clip(field.likeness[best] @ chances, 0, 1)), each.clip(0, 1))
