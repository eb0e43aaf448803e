"""What the chooser knows of each candidate. Each measure is about as large for any table."""

from collections.abc import Iterator

import numpy as np
from scipy.special import entr, expit

from dppm.arrays import Floats, Ints
from dppm.clusters.candidates import Shortlist
from dppm.clusters.cloud import Cloud
from dppm.clusters.gaussian_score import gaussian_scores, power_sums
from dppm.clusters.partition import CELLS_IN_CACHE, FEWEST_ROWS
from dppm.clusters.score.connection import connection_of
from dppm.clusters.score.separation import separation_of
from dppm.clusters.score.table import table_measures
from dppm.prepare.geometry import directions

# The halves of one flat group are √12 of their own deviations apart.
_APART = 3.6
_DISTANCES = (0.3, 12.0)  # Beyond these, nearer or further makes no difference.
# A cluster is cut off from the others when about this share of its edges lead to any one of them.
_CONDUCTANCE = 0.03
# The Gaussian likelihood of more columns than the first is taken on as many as the second.
_MOST_COLUMNS, _LEADING_COLUMNS = 36, 12
# For these, a candidate is also told the best value among all, and among those with more clusters.
_COMPARED = (
    "gain",
    "silhouette",
    "found_again",
    "least_distance",
    "shallowest_valley",
    "narrowness",
    "least_gap 0",
    "least_gap 1",
)
# And for these, how far it is from the best, since near the top a small difference tells.
_BEHIND = ("modularity", "silhouette", "agreement")


def measure(cloud: Cloud, shortlist: Shortlist) -> dict[str, Floats]:
    labels = np.array([each.labels for each in shortlist.partitions], np.int64)
    ks, units = labels.max(axis=1) + 1, directions(cloud.points)
    batches = list(_batches(ks, labels.shape[1]))
    each = [_of_partitions(cloud, labels[batch], units) for batch in batches]
    order = np.argsort(np.concatenate(batches))
    found = {name: np.concatenate([own[name] for own in each])[order] for name in each[0]}
    found |= shortlist.measures | _beside_the_sampler(cloud, ks) | _gains(cloud, labels)
    finer = ks > ks[:, None]
    for name in _COMPARED:
        values = found[name]
        found[f"best {name}"] = np.full(len(ks), values.max())
        found[f"finer {name}"] = np.where(finer, values, values.min()).max(axis=1)
    for name in _BEHIND:
        found[f"{name} behind"] = np.log(found[name].max() - found[name] + 0.02)
    table = table_measures(cloud, found)
    return found | {name: np.full(len(ks), value) for name, value in table.items()}


def _batches(ks: Ints, rows: int) -> Iterator[Ints]:
    """Small candidates of one size are measured together: a call costs more than their sums."""
    for k in np.unique(ks):
        alike, step = np.flatnonzero(ks == k), max(1, CELLS_IN_CACHE // (k * rows))
        yield from np.split(alike, range(step, len(alike), step))


def _of_partitions(cloud: Cloud, labels: Ints, units: Floats) -> dict[str, Floats]:
    """For partition × row labels, all with the same number of clusters."""
    edges = np.array([cloud.rescaled_graph.between(own) for own in labels])
    volumes, clusters = edges.sum(axis=2), np.arange(edges.shape[1])
    total = volumes.sum(axis=1)
    chance, inside = (volumes**2).sum(axis=1) / total**2, edges.trace(axis1=1, axis2=2) / total
    edges[:, clusters, clusters] = 0
    conductance = (edges / np.minimum(volumes[..., None], volumes[:, None])).max(axis=2)
    marks = (labels[:, None] == clusters[:, None]).astype(float)
    apart, sizes = separation_of(cloud.rescaled, labels), marks.sum(axis=2)
    distinct = expit(3 * (apart.distance - _APART)) * (sizes >= FEWEST_ROWS)
    distance, shares = np.log(apart.distance.clip(*_DISTANCES)), marks @ cloud.weights
    shares /= labels.shape[1]
    return connection_of(cloud, labels, marks) | {
        "clusters": np.full(len(labels), np.log(len(clusters))),
        "pair": np.full(len(labels), float(len(clusters) == 2)),
        "largest": shares.max(axis=1),
        "smallest": np.log(sizes.min(axis=1).clip(max=50)),
        "evenness": entr(shares).sum(axis=1) - np.log(len(clusters)),
        "modularity": inside - chance,
        "assortativity": (inside - chance) / np.maximum(1 - chance, 1e-9),
        "cut_off": np.log1p(np.exp(-conductance / _CONDUCTANCE).sum(axis=1)),
        "blurred": np.log1p((1 - distinct).sum(axis=1)),
        "distance": distance.mean(axis=1),
        "least_distance": distance.min(axis=1),
        "error": apart.error.mean(axis=1),
        "no_valley": np.log1p((apart.floor**2).sum(axis=1)),
        "deepest_valley": np.arcsinh(apart.valley.max(axis=1)),
        "valleys": np.arcsinh(apart.valley.mean(axis=1)),
        "shallowest_valley": np.arcsinh(np.minimum(apart.valley.min(axis=1), 5)),
        "silhouette": silhouettes(units, labels, marks),
        "in_line": _in_line(marks @ cloud.points / np.sqrt(sizes)[..., None]),
    }


def silhouettes(units: Floats, labels: Ints, marks: Floats) -> Floats:
    """By cosine distance, whose mean over a cluster takes only the cluster's sum. `marks` is
    partition × cluster × row."""
    sizes, each = marks.sum(axis=2), np.arange(len(labels))[:, None]
    cosines, own = marks @ units @ units.T, (each, labels, np.arange(len(units)))
    inside = 1 - (cosines[own] - 1) / np.maximum(sizes[each, labels] - 1, 1)
    cosines /= sizes[..., None]
    cosines[own] = -1
    outside = 1 - cosines.max(axis=1)
    return np.mean((outside - inside) / np.maximum(np.maximum(inside, outside), 1e-12), axis=1)


def _in_line(means: Floats) -> Floats:
    """1 if the clusters lie along one line, as the slices of one trait do, and less as they fan
    out. `means` is partition × cluster × p, each times the root of its size."""
    products = means @ means.mT
    products /= products.trace(axis1=1, axis2=2)[:, None, None] + 1e-300
    return (products**2).sum(axis=(1, 2))


def _beside_the_sampler(cloud: Cloud, ks: Ints) -> dict[str, Floats]:
    """Counts of pairs hardly see a small group, but the sampler's number of components does."""
    sampler = cloud.sampler
    counts = np.array([(np.bincount(own) >= FEWEST_ROWS).sum() for own in sampler.chains]).clip(1)
    beyond = np.log(ks / np.median(counts))
    return {
        "posterior": np.log(np.append(sampler.shares, 0)[ks.clip(max=len(sampler.shares))] + 0.02),
        "sampled_count": (ks[:, None] == counts).mean(axis=1),
        "beyond_sampled": beyond.clip(0),
        "short_of_sampled": -beyond.clip(max=0),
    }


def _gains(cloud: Cloud, labels: Ints) -> dict[str, Floats]:
    """The log likelihood of one Gaussian to a cluster, less a price for its parameters as in BIC:
    for each row against one cluster, and in all against the best candidate."""
    wide = cloud.points.shape[1] > _MOST_COLUMNS
    points = cloud.points[:, :_LEADING_COLUMNS] if wide else cloud.points
    (n, p), every = points.shape, np.vstack([labels, 0 * labels[0]])
    totals = np.array(
        [gaussian_scores(*power_sums(points, cloud.weights, own)).sum() for own in every]
    )
    totals -= (every.max(axis=1) + 1) * (p + 1) * (1 + p / 8) * np.log(n) / 2
    gains = totals[:-1] - totals[-1]
    return {
        "gain": np.arcsinh(np.maximum(10 * gains / n, -5)),
        "behind": np.arcsinh((gains.max() - gains) / 10),
    }
