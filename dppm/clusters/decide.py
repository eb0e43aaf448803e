"""From scored partitions to the answer, the best one for every other K, and how sure that is."""

import numpy as np
from scipy.special import entr, softmax

from dppm.arrays import Floats, Ints
from dppm.clusters.candidates import Partition, rand_matrix
from dppm.clusters.choice import Choice, Level
from dppm.clusters.cloud import Cloud
from dppm.clusters.filling import filled
from dppm.clusters.partition import FEWEST_ROWS, best_jaccards, group_sums
from dppm.clusters.sample import Sample
from dppm.clusters.score.chooser import Contest
from dppm.schemas.spec import OFFERED_K

_NEGLIGIBLE, _MOST_RIVALS = 0.001, 16
_LEAST_STATED = 0.005  # A few thousand tables cannot calibrate a smaller probability.
# Whoever asks for a number of clusters that the table does not have wants them even and compact.
# The further that number's best score is behind, the less its scores say: half, at this distance.
_EVENNESS, _COMPACTNESS, _FAR_BEHIND = 4.0, 3.0, 8.0
# Between hundreds of clusters, partitions this near in number are rivals.
_NEAR_IN_NUMBER = 0.08
_SHARPNESS = np.geomspace(0.01, 30, 200)


def decide(cloud: Cloud, sample: Sample, contest: Contest) -> Choice:
    partitions, scores, held = contest.partitions, contest.scores, contest.held
    ks = np.array([each.k for each in partitions])
    shares = k_probabilities(ks[held:], scores[held:], contest.certainty)
    standing = np.where(np.arange(len(ks)) < (held or len(ks)), scores, -np.inf)
    natural = int(ks[standing.argmax()])
    answer = cloud.k or natural

    evenness = _EVENNESS * np.array([_evenness(cloud, each) for each in partitions])
    scatter = _COMPACTNESS * np.array([_log_scatter(cloud, each) for each in partitions])
    sampled = max(int((np.bincount(own) >= FEWEST_ROWS).sum()) for own in cloud.sampler.chains)
    likely = [k for k, share in shares.items() if share >= _LEAST_STATED]
    fewest, useful = int(ks.min()), min(int(ks.max()), max(2 * natural, sampled))
    most = max(OFFERED_K, fewest + 3, answer, natural, useful, *likely[:OFFERED_K])
    levels = {}
    for k in np.unique(ks[ks <= ks[ks >= most].min(initial=ks.max())]).tolist():
        # Another run is free to find another number, unless this one is asked for.
        near = (np.abs(np.log(ks / k)) <= _NEAR_IN_NUMBER) | (k == answer and not cloud.k)
        behind = (scores.max() - scores[ks == k].max()) / _FAR_BEHIND
        merits = standing if k == natural else scores / (1 + behind**2) + evenness - scatter
        levels[k] = _level(cloud, partitions, np.where(near, merits, -np.inf), ks == k)
    levels = filled(cloud, levels, most, contest.classes)

    likely = [k for k in likely if k in levels]
    posterior = {str(k): shares[k] / sum(shares[own] for own in likely) for k in sorted(likely)}
    ranking = [k for k in dict.fromkeys([*shares, *levels]) if k in levels]
    segments = np.where((ks > 1) & (ks <= OFFERED_K), scores + evenness, -np.inf)
    suggested = int(ks[segments.argmax()]) if segments.max() > -np.inf else min(2, max(levels))
    return Choice(
        sample,
        levels,
        answer,
        posterior,
        ranking,
        basis=levels[answer].basis,
        suggested_k=suggested if answer == 1 < suggested else None,
    )


def k_probabilities(ks: Ints, scores: Floats, certainty: float | None) -> dict[int, float]:
    """The likeliest first. They are a softmax of each number's best score, as sharp as it takes to
    give the first its `certainty`."""
    best = {int(ks[place]): scores[place] for place in np.argsort(scores, kind="stable")}
    ranking = sorted(best, key=lambda k: -best[k])
    sharpness = np.ones(1) if certainty is None else _SHARPNESS
    options = softmax(np.outer(sharpness, [best[k] for k in ranking]), axis=1)
    shares = options[np.abs(options[:, 0] - (certainty or 0)).argmin()]
    return dict(zip(ranking, shares.tolist(), strict=True))


def _evenness(cloud: Cloud, partition: Partition) -> float:
    shares = np.bincount(partition.labels, cloud.weights) / len(cloud.weights)
    return float(entr(shares).sum() - np.log(len(shares)))


def _log_scatter(cloud: Cloud, partition: Partition) -> float:
    labels, total = partition.labels.astype(np.int64), np.vdot(cloud.points, cloud.points)
    between = (group_sums(labels, cloud.points) ** 2).sum(axis=1) @ (1 / np.bincount(labels))
    return float(np.log(max(1 - between / max(total, 1e-300), 1e-9)))


def _level(cloud: Cloud, partitions: list[Partition], merits: Floats, allowed: Ints) -> Level:
    """Of the `allowed`, the one that is most like those that score well. Another run's answer is
    taken to be a draw by `merits`. A cluster's stability is its expected Jaccard index with the
    most similar cluster of that answer (Hennig 2007)."""
    chances, own = softmax(merits), softmax(np.where(allowed, merits, -np.inf))
    rivals = np.argsort(-np.maximum(chances, own), kind="stable")[:_MOST_RIVALS]
    rivals = rivals[np.maximum(chances, own)[rivals] > _NEGLIGIBLE]
    labels = np.array([partitions[place].labels for place in rivals], np.int16)
    likeness, own = rand_matrix(labels, cloud.weights), own[rivals] ** 2
    place = int(np.where(own > 0, likeness @ own, -np.inf).argmax())
    chances = chances[rivals] / chances[rivals].sum()
    each = chances @ np.array([best_jaccards(labels[place], own, cloud.weights) for own in labels])
    stability, best = float(np.clip(likeness[place] @ chances, 0, 1)), partitions[rivals[place]]
    return Level(labels[place], stability, each.clip(0, 1), best.path, best.basis)
