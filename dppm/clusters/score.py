"""How good a candidate is: a weighted sum of a few measures, chief of them the views' agreement.

`benchmarks.refit` fits the weights in `weights.json`.
"""

import json
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.special import entr, expit

from dppm.arrays import Floats, Ints
from dppm.clusters.candidates import Candidates
from dppm.clusters.partition import CELLS_IN_CACHE
from dppm.clusters.refit import FEWEST_ROWS
from dppm.clusters.scene import Scene
from dppm.clusters.separation import separation_of

# The halves of one flat group are √12 of their own deviations apart.
_APART = 3.6
_DISTANCES = (0.3, 12.0)  # Beyond these, nearer or further makes no difference.
# A cluster is cut off from the others when about this share of its edges lead to any one of them.
_CONDUCTANCE = 0.03
# Only so many of the candidates with one number of clusters are measured.
_SHORTLIST = 4


class Weights(NamedTuple):
    score: dict[str, float]
    one_cluster: dict[str, float]
    k_temperature: float
    run_temperature: float


@cache
def learnt_weights() -> Weights:
    return Weights(**json.loads(files(__package__).joinpath("weights.json").read_text()))


def weighted_sum(measures: dict[str, Floats], weights: dict[str, float]) -> Floats:
    return np.sum([weight * measures[name] for name, weight in weights.items()], axis=0)


def shortlist(candidates: Candidates) -> Ints:
    agreement, k = candidates.likeness @ candidates.votes, candidates.k
    order = np.lexsort((-agreement, k))
    ranks = np.arange(len(order)) - np.searchsorted(k[order], k[order])
    return np.sort(order[(ranks < _SHORTLIST) | (candidates.sampled[order] > 0)])


def measure(scene: Scene, candidates: Candidates, chosen: Ints) -> dict[str, Floats]:
    """Each measure, for these candidates."""
    labels, ks = candidates.labels[chosen].astype(np.int64), candidates.k[chosen]
    batches = list(_batches(ks, labels.shape[1]))
    each = [_of_partitions(scene, labels[batch]) for batch in batches]
    order = np.argsort(np.concatenate(batches))
    likeness = candidates.likeness[chosen]
    components = np.array([own.max() + 1 for own in scene.chains], np.int64)
    return {name: np.concatenate([own[name] for own in each])[order] for name in each[0]} | {
        "agreement": likeness @ candidates.votes,
        # Near 1 only where the chains agree on their components, and these are they.
        "sampled": np.maximum(likeness @ candidates.sampled, 0) ** 4,
        # Counts of pairs hardly see a small group, but the chains' number of components does.
        "sampled_count": (ks[:, None] == components).mean(axis=1),
        # Categories fall into lumps, which are no groups unless the sampler needs them.
        "beyond_sampled": scene.categorical * np.log(ks / components.max()).clip(0),
    }


def _batches(ks: Ints, rows: int) -> Iterator[Ints]:
    """Small candidates of one size are measured together: a call costs more than their sums."""
    for k in np.unique(ks):
        alike, step = np.flatnonzero(ks == k), max(1, CELLS_IN_CACHE // (k * rows))
        yield from np.split(alike, range(step, len(alike), step))


def _of_partitions(scene: Scene, labels: Ints) -> dict[str, Floats]:
    """For partition × row labels, all with the same number of clusters."""
    edges = np.array([scene.whitened_graph.between(own) for own in labels])
    volumes, clusters = edges.sum(axis=2), np.arange(edges.shape[1])
    total = volumes.sum(axis=1)
    chance, inside = (volumes**2).sum(axis=1) / total**2, edges.trace(axis1=1, axis2=2) / total
    edges[:, clusters, clusters] = 0
    conductance = (edges / np.minimum(volumes[..., None], volumes[:, None])).max(axis=2)
    apart = separation_of(scene.whitened, labels)
    sizes = np.array([np.bincount(own) for own in labels])
    distinct = expit(3 * (apart.distance - _APART)) * (sizes >= FEWEST_ROWS)
    shares = np.array([np.bincount(own, scene.weights) for own in labels]) / labels.shape[1]
    return {
        "largest": shares.max(axis=1),
        "evenness": entr(shares).sum(axis=1) - np.log(len(clusters)),
        "modularity": (inside - chance) / (1 - chance),
        "cut_off": np.log1p(np.exp(-conductance / _CONDUCTANCE).sum(axis=1)),
        "blurred": np.log1p((1 - distinct).sum(axis=1)),
        "distance": np.log(apart.distance.clip(*_DISTANCES)).mean(axis=1),
        "error": apart.error.mean(axis=1),
        "no_valley": np.log1p((apart.floor**2).sum(axis=1)),
        "deepest_valley": apart.valley.max(axis=1),
        "shallowest_valley": np.arcsinh(np.minimum(apart.valley.min(axis=1), 3)),
    }
