"""The sampler's components: as they are, and joined pair by pair (Hennig 2010)."""

from collections.abc import Iterator

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.choice import JOINED
from dppm.clusters.cloud import Cloud
from dppm.clusters.gaussian_score import gaussian_scores, power_sums
from dppm.clusters.partition import group_means
from dppm.clusters.propose.offer import Offer, counts_to_try, levels

_EVERY_LEVEL_TO = 16


def by_likelihood(cloud: Cloud, rng: np.random.Generator) -> list[Offer]:
    ks, chains = counts_to_try(cloud, _EVERY_LEVEL_TO), cloud.sampler.chains
    each = [levels(own, _joins_by_likelihood(cloud, own), ks) for own in chains]
    return [
        Offer(JOINED, [level for own in each for level in own]),
        Offer("another structure", cloud.sampler.rivals),
    ]


def by_neighbours(cloud: Cloud, rng: np.random.Generator) -> list[Offer]:
    ks, found = counts_to_try(cloud, _EVERY_LEVEL_TO), []
    for own in cloud.sampler.chains:
        edges = cloud.graph.between(own) + cloud.rescaled_graph.between(own)
        found += levels(own, joins_by_edges(edges, group_means(own, cloud.rescaled)), ks)
    return [Offer(JOINED, found)]


def _joins_by_likelihood(cloud: Cloud, labels: Ints) -> Iterator[tuple[int, int]]:
    """Down to two groups: first the pair that one Gaussian describes with the least loss."""
    sums, prior = power_sums(cloud.points, cloud.weights, labels)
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


def joins_by_edges(edges: Floats, means: Floats) -> Iterator[tuple[int, int]]:
    """First the pair with the highest conductance. Among pairs with no edge, the nearest."""
    volumes, k, lengths = edges.sum(axis=1), len(edges), (means**2).sum(axis=1)
    distances = np.maximum(lengths[:, None] + lengths - 2 * means @ means.T, 0)
    edges = edges + 1e-6 * np.outer(volumes, volumes) / volumes.sum() / (1 + distances) ** 2
    left = np.ones(k, bool)
    for _ in range(k - 2):
        conductance = np.where(left & left[:, None], edges / np.minimum.outer(volumes, volumes), -1)
        np.fill_diagonal(conductance, -1)
        a, b = divmod(int(conductance.argmax()), k)
        yield a, b
        edges[a] += edges[b]
        edges[:, a] += edges[:, b]
        volumes[a] += volumes[b]
        left[b] = False
