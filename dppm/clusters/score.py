"""How good a candidate is: a weighted sum of a few measures, chief of them the views' agreement.

`benchmarks.refit` fits the weights in `weights.json`.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from dppm.arrays import Floats, Ints
from dppm.clusters.candidates import Candidates
from dppm.clusters.gaussian_score import gaussian_scores, power_sums
from dppm.clusters.partition import members
from dppm.clusters.scene import RIDGE, Scene

# The halves of one flat group are √12 of their own deviations apart.
_APART = 3.6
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
    measures = {name: np.array([own[name] for own in each]) for name in each[0]}
    likeness = candidates.likeness[chosen]
    components = max(int(labels.max()) + 1 for labels in scene.chains)
    return measures | {
        "agreement": likeness @ candidates.votes,
        "is_sampled": np.maximum(likeness @ candidates.sampled, 0) ** 4,
        "beyond_sampled": scene.categorical * np.log(candidates.k[chosen] / components).clip(0),
        "cat_sampled": scene.categorical * (likeness @ candidates.sampled),
        "most_likely": np.exp((measures["gain"] - measures["gain"].max()) / 0.05),
    }


def _of_partition(scene: Scene, labels: Ints) -> dict[str, float]:
    sizes = np.bincount(labels)
    shares = np.bincount(labels, scene.weights) / len(labels)
    edges = scene.whitened_graph.between(labels)
    volumes = edges.sum(axis=1)
    chance = (volumes @ volumes) / volumes.sum() ** 2
    kept = np.trace(edges) / volumes.sum()
    np.fill_diagonal(edges, 0)
    conductance = (edges / np.minimum.outer(volumes, volumes)).max(axis=1)
    separation, valley, depth, error = _between_clusters(scene.whitened, labels, sizes)
    g = expit(3 * (separation - _APART))
    return {
        "largest": shares.max(),
        "smallest": np.log(sizes.min() / len(labels)),
        "modularity": (kept - chance) / (1 - chance),
        "cut_off": np.log1p(np.exp(-conductance / _CONDUCTANCE).sum()),
        "blurred": np.log1p((1 - g * (sizes >= 5)).sum()),
        "apart": np.log1p((g * (sizes >= 5)).sum()),
        "separation": np.log(separation).mean(),
        "error": error,
        "flat": np.log1p(np.clip(1 - depth, 0, 1).sum()),
        "flat2": np.log1p((np.clip(1 - depth, 0, 1) ** 2).sum()),
        "flatmax": np.clip(1 - depth, 0, 1).max(),
        "depth": np.clip(depth, 0, 1).mean(),
        "valley": np.log1p(max(valley.max(), 0)),
        "valleys": np.log1p(np.linalg.norm(np.maximum(valley, 0))),
        "valleymin": np.arcsinh(min(valley.min(), 3)),
        "logk": np.log(len(sizes)),
        "gain": _likelihood(scene, labels),
    }


def _between_clusters(
    points: Floats, labels: Ints, sizes: Ints
) -> tuple[Floats, Floats, Floats, float]:
    """Along the discriminants, from each cluster to its nearest: the distance in deviations, and
    how far the rows thin out half way, in standard errors and as a share. And the mean share of a
    cluster's rows that the discriminants get wrong."""
    (n, p), marks, own = points.shape, members(labels), (np.arange(len(labels)), labels)
    means = marks @ points / sizes[:, None]
    rest = points - means[labels]
    slopes = np.linalg.solve(rest.T @ rest / n + RIDGE * np.eye(p), means.T)
    products = means @ slopes
    squared = np.maximum(np.diag(products)[:, None] + np.diag(products) - 2 * products, 1e-12)
    towards = rest @ slopes
    towards -= towards[own][:, None]  # row × cluster: `squared` at that cluster's mean

    deviations = np.sqrt((marks @ towards**2 + 2 * squared) / (sizes[:, None] + 2))
    separation = 2 * squared / (deviations + deviations.T)
    np.fill_diagonal(separation, np.inf)
    pair = np.arange(len(sizes)), separation.argmin(axis=1)

    reach = squared[labels]
    places = towards / reach
    middle, centre = marks @ (places > 0.35), marks @ (np.abs(places) < 0.15)
    floor, peak = (middle + middle.T)[pair], np.minimum(centre, centre.T)[pair]
    odds = np.exp(np.clip(towards - reach / 2 + np.log(sizes / sizes[labels, None]), -40, 40))
    error = 1 - np.mean(marks @ (1 / odds.sum(axis=1)) / sizes)
    valley = np.sqrt(2) * (np.sqrt(peak) - np.sqrt(floor))
    return np.clip(separation[pair], 0.3, 12), valley, 1 - floor / (peak + 1), float(error)


def _likelihood(scene: Scene, labels: Ints) -> float:
    """For each row, of one Gaussian to a cluster, less a price for its parameters as in BIC."""
    (n, p), k = scene.points.shape, int(labels.max()) + 1
    total = gaussian_scores(*power_sums(scene.points, scene.weights, labels)).sum()
    return float(total - k * (p + 1) * (1 + p / 8) * np.log(n) / 2) / n
