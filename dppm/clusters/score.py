"""How good a candidate is: a weighted sum of a few measures, chief of them the views' agreement.

`benchmarks.refit` fits the weights in `weights.json`.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.special import entr, expit

from dppm.arrays import Floats, Ints
from dppm.clusters.candidates import Candidates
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
    each = [_of_partition(scene, own.astype(np.int64)) for own in candidates.labels[chosen]]
    likeness = candidates.likeness[chosen]
    components = max(int(labels.max()) + 1 for labels in scene.chains)
    return {name: np.array([own[name] for own in each]) for name in each[0]} | {
        "agreement": likeness @ candidates.votes,
        # Near 1 only where the chains agree on their components, and these are they.
        "sampled": np.maximum(likeness @ candidates.sampled, 0) ** 4,
        # Categories fall into lumps, which are no groups unless the sampler needs them.
        "beyond_sampled": scene.categorical * np.log(candidates.k[chosen] / components).clip(0),
    }


def _of_partition(scene: Scene, labels: Ints) -> dict[str, float]:
    edges = scene.whitened_graph.between(labels)
    volumes = edges.sum(axis=1)
    chance, inside = (volumes @ volumes) / volumes.sum() ** 2, np.trace(edges) / volumes.sum()
    np.fill_diagonal(edges, 0)
    conductance = (edges / np.minimum.outer(volumes, volumes)).max(axis=1)
    apart = separation_of(scene.whitened, labels)
    distinct = expit(3 * (apart.distance - _APART)) * (np.bincount(labels) >= FEWEST_ROWS)
    shares = np.bincount(labels, scene.weights) / len(labels)
    return {
        "largest": shares.max(),
        "evenness": entr(shares).sum() - np.log(len(shares)),
        "modularity": (inside - chance) / (1 - chance),
        "cut_off": np.log1p(np.exp(-conductance / _CONDUCTANCE).sum()),
        "blurred": np.log1p((1 - distinct).sum()),
        "distance": np.log(np.clip(apart.distance, *_DISTANCES)).mean(),
        "error": apart.error.mean(),
        "no_valley": np.log1p((apart.floor**2).sum()),
        "deepest_valley": apart.valley.max(),
        "shallowest_valley": np.arcsinh(min(apart.valley.min(), 3)),
    }
