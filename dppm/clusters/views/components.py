"""The sampler's views: each chain's components, joined in two ways, and the other structures'."""

from collections.abc import Iterator

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.gaussian_score import gaussian_scores, power_sums
from dppm.clusters.partition import group_sums, packed
from dppm.clusters.scene import Scene
from dppm.clusters.views.ladder import ladder

_EVERY_LEVEL_TO, _FINEST_LEVELS = 16, 3


def offer(scene: Scene, rng: np.random.Generator) -> dict[str, list[Ints]]:
    ks = ladder(scene, _EVERY_LEVEL_TO)
    by_likelihood = [levels(own, joins_by_likelihood(scene, own), ks) for own in scene.chains]
    by_neighbours = [levels(own, _joins_by_neighbours(scene, own), ks) for own in scene.chains]
    return {
        "joined by likelihood": [level for own in by_likelihood for level in own],
        "joined by neighbours": [level for own in by_neighbours for level in own],
        "other structures": scene.rivals,
    }


def levels(labels: Ints, joins: Iterator[tuple[int, int]], ks: list[int]) -> list[Ints]:
    names, found = np.arange(labels.max() + 1), [labels]
    for done, (a, b) in enumerate(joins, 1):
        names[names == b] = a
        if done <= _FINEST_LEVELS or len(names) - done in ks:
            found.append(packed(names)[labels])
    return found


def joins_by_likelihood(scene: Scene, labels: Ints) -> Iterator[tuple[int, int]]:
    """Down to two groups: first the pair that one Gaussian describes with the least loss."""
    sums, prior = power_sums(scene.points, scene.weights, labels)
    own, k = gaussian_scores(sums, prior), len(sums)
    loss, left = np.full((k, k), np.inf), np.arange(k)

    def price(a: int, others: Ints) -> None:
        joined = gaussian_scores(sums[a] + sums[others], prior)
        loss[a, others] = loss[others, a] = own[a] + own[others] - joined

    for a in range(1, k):
        price(a, left[:a])
    while len(left) > 2:
        a, b = divmod(int(loss.argmin()), k)
        yield a, b
        own[a] += own[b] - loss[a, b]
        sums[a] += sums[b]
        loss[b] = loss[:, b] = np.inf
        left = left[left != b]
        price(a, left[left != a])


def _joins_by_neighbours(scene: Scene, labels: Ints) -> Iterator[tuple[int, int]]:
    """First the pair with the highest conductance. Among pairs with no edge, the nearest."""
    edges: Floats = scene.graph.between(labels) + scene.whitened_graph.between(labels)
    volumes, k = edges.sum(axis=1), len(edges)
    means = group_sums(labels, scene.whitened) / np.bincount(labels)[:, None]
    distances = ((means[:, None] - means) ** 2).sum(axis=2)
    edges += 1e-6 * np.outer(volumes, volumes) / volumes.sum() / (1 + distances) ** 2
    for _ in range(k - 2):
        np.fill_diagonal(edges, 0)
        a, b = divmod(int((edges / np.minimum.outer(volumes, volumes)).argmax()), k)
        yield a, b
        edges[a] += edges[b]
        edges[:, a] += edges[:, b]
        volumes[a] += volumes[b]
        edges[b] = edges[:, b] = 0
