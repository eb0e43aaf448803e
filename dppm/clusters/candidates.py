"""The proposers' partitions gathered into one list, and how far each agrees with the others."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.choice import POSTERIOR, Path
from dppm.clusters.cloud import Cloud
from dppm.clusters.partition import SMALLEST_GROUP, canonical, group_means, packed
from dppm.clusters.propose.offer import Offer
from dppm.engine.graphs import sum_pairs
from dppm.engine.k_means import nearest_centres

# Only so many of the partitions with one number of clusters are judged, beside reserved ones.
_SHORTLIST = 3


class Partition(NamedTuple):
    labels: Ints  # of the sample's rows
    basis: str
    path: Path | None = None

    @property
    def k(self) -> int:
        return int(self.labels.max()) + 1


class Shortlist(NamedTuple):
    """No two of its partitions are equal, and none is a single cluster."""

    partitions: list[Partition]
    measures: dict[str, Floats]  # of their agreement, and what their proposers said of them


def gather(cloud: Cloud, offers: list[Offer]) -> Shortlist:
    # Of equal partitions the first is kept, so the sampler's comes before others but a recording's.
    own = Offer(POSTERIOR, cloud.sampler.chains, len(cloud.sampler.chains))
    offers = sorted([own, *offers], key=lambda offer: not offer.paths)
    partitions, said, listed, favourites = _distinct(cloud, offers)
    if not partitions:
        return Shortlist([], {})
    likeness = rand_matrix(np.array([each.labels for each in partitions]), cloud.weights)
    offered = [(offer, places) for offer, places in zip(offers, listed, strict=True) if places]
    mean = np.array([likeness[places].mean(axis=0) for _, places in offered])
    best = np.array([likeness[places].max(axis=0) for _, places in offered])
    bases = np.array([offer.basis for offer, _ in offered])
    votes = np.array([not offer.reserved for offer, _ in offered])
    votes |= not votes.any()

    measures = {"agreement": mean[votes].mean(axis=0), "found_again": best[votes].mean(axis=0)}
    for basis in dict.fromkeys(bases.tolist()):
        measures[f"agreement with {basis}"] = mean[bases == basis].mean(axis=0)
        measures[f"found by {basis}"] = best[bases == basis].mean(axis=0)
        measures[f"is {basis}"] = np.array([each.basis == basis for each in partitions], float)
    for name in dict.fromkeys(name for each in said for name in each):
        measures[name] = np.array([each.get(name, 0.0) for each in said])

    ks = np.array([each.k for each in partitions])
    chosen = _leaders(ks, measures["agreement"], np.arange(len(ks)), _SHORTLIST)
    chosen = np.union1d(chosen, np.array(favourites, np.int64))
    for basis, reserved in {offer.basis: offer.reserved for offer, _ in offered}.items():
        places = np.unique([place for each, own in offered if each.basis == basis for place in own])
        chosen = np.union1d(chosen, _leaders(ks, measures[f"found by {basis}"], places, reserved))
    return Shortlist(
        [partitions[place] for place in chosen],
        {name: values[chosen] for name, values in measures.items()},
    )


def rand_matrix(labels: Ints, weights: Floats) -> Floats:
    """The adjusted Rand index of each two of these int16 partitions, with weighted rows."""
    sizes, pairs = labels.max(axis=1).astype(np.int64) + 1, np.zeros((len(labels), len(labels)))
    sum_pairs(labels, sizes, np.array(weights), np.zeros(sizes.max(initial=0) ** 2), pairs)
    pairs -= weights @ weights
    own, every = np.diag(pairs), weights.sum() ** 2 - weights @ weights
    chance = np.outer(own, own) / every
    room = (own[:, None] + own) / 2 - chance
    return np.where(room > 1e-9, (pairs - chance) / np.maximum(room, 1e-9), 1.0)


def _distinct(
    cloud: Cloud, offers: list[Offer]
) -> tuple[list[Partition], list[dict[str, float]], list[list[int]], list[int]]:
    """The partitions, their proposers' measures, and the places of each offer's and favourite."""
    places, partitions, said = dict[bytes, int](), list[Partition](), list[dict[str, float]]()
    listed: list[list[int]] = [[] for _ in offers]
    favourites = []
    for offer, own in zip(offers, listed, strict=True):
        for index, given in enumerate(offer.partitions):
            path = offer.paths[index] if offer.paths else None
            labels = given if path else _tidied(cloud, given)
            if labels.min() == labels.max():
                continue
            own.append(places.setdefault(canonical(labels).tobytes(), len(places)))
            if own[-1] == len(partitions):
                partitions.append(Partition(labels.astype(np.int16), offer.basis, path))
                said.append(offer.measures[index] if offer.measures else {})
            if index == offer.favourite:
                said[own[-1]] = offer.measures[index] if offer.measures else {}
                favourites.append(own[-1])
    return partitions, said, listed, favourites


def _tidied(cloud: Cloud, labels: Ints) -> Ints:
    """Equal rows go together, and strays join the cluster with the nearest mean."""
    labels = packed(labels[cloud.twins])
    if (kept := np.bincount(labels) >= SMALLEST_GROUP).all() or not kept.any():
        return labels * kept.any()
    means = group_means(labels, cloud.rescaled)
    homes = np.where(kept, np.cumsum(kept) - 1, nearest_centres(means, means[kept]))
    return homes[labels]


def _leaders(ks: Ints, merits: Floats, places: Ints, count: int) -> Ints:
    """The best few of `places` for each number of clusters."""
    order = places[np.lexsort((-merits[places], ks[places]))]
    ranks = np.arange(len(order)) - np.searchsorted(ks[order], ks[order])
    return order[ranks < count]
