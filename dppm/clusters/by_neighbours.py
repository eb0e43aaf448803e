"""Choosing the clusters where they lie in many directions, as those of embeddings do.

There the sampler's components say little. Four neighbour graphs give communities at many
resolutions. The best partition is compact, like the others, and found again on the other graphs.
"""

import numpy as np
from scipy.special import softmax

from dppm.arrays import Floats, Ints
from dppm.clusters.candidates import rand_matrix
from dppm.clusters.choice import Choice, Level
from dppm.clusters.neighbours import neighbour_graph
from dppm.clusters.partition import SMALLEST_GROUP, best_jaccards, group_sums, packed
from dppm.clusters.sample import Sample, cells_of, twins_among
from dppm.clusters.views.centres import ward
from dppm.clusters.views.communities import communities
from dppm.prepare.geometry import directions
from dppm.prepare.prepared import Prepared
from dppm.schemas.spec import OFFERED_K

# Whether by angle or by distance, the share of the directions, and the number of neighbours.
GRAPHS = ((False, 1.0, 15), (True, 0.5, 15), (True, 1.0, 8), (True, 1.0, 25))

_RESOLUTIONS = np.geomspace(16, 0.25, 13)
# A softmax regression fitted these to 42 subsets of five corpora that no benchmark uses.
_AGREEMENT, _FOUND_AGAIN, _SILHOUETTE = 3.8, 6.4, 11.3
# At this temperature, groups that lie plainly apart give their number about 90%.
_TEMPERATURE, _NEGLIGIBLE = 0.15, 0.001
_WARD_ROWS = 2000


def offer(table: Prepared, sample: Sample, graph: int, rng: np.random.Generator) -> list[Ints]:
    """The communities of one of `GRAPHS`."""
    points, (by_angle, share, neighbours) = _points(table, sample), GRAPHS[graph]
    seen = points[:, : int(share * points.shape[1])]
    linked = neighbour_graph(directions(seen) if by_angle else seen, neighbours)
    return [_by_nearest_mean(points, own) for own in communities(linked, _RESOLUTIONS, rng)]


def choose(table: Prepared, sample: Sample, offers: list[list[Ints]], k: int | None) -> Choice:
    points, labels = _points(table, sample), np.concatenate(offers).astype(np.int16)
    likeness = rand_matrix(labels, sample.weights).reshape(len(labels), len(offers), -1)
    found_again = (likeness.max(axis=2).sum(axis=1) - 1) / (len(offers) - 1)
    scores = _AGREEMENT * likeness.mean(axis=(1, 2)) + _FOUND_AGAIN * found_again
    scores += _SILHOUETTE * np.array([_silhouette(points, own) for own in labels])
    ks = labels.max(axis=1) + 1
    scores[ks == 1] = scores.min() - 100

    best = {int(ks[place]): place for place in np.argsort(scores, kind="stable")}
    chances = softmax(scores[list(best.values())] / _TEMPERATURE)
    shares = dict(zip(best, chances.tolist(), strict=True))
    ranking = sorted(shares, key=lambda own: -scores[best[own]])
    likely = {own: shares[own] for own in sorted(shares) if shares[own] >= _NEGLIGIBLE}
    posterior = {str(own): share / sum(likely.values()) for own, share in likely.items()}

    twins = twins_among(table, sample.rows)
    most = min(max(OFFERED_K, 2 * ranking[0], *likely, k or 0), len(np.unique(twins)))
    partitions = _for_every_k(points, twins, {own: labels[best[own]] for own in best}, most)
    levels = {own: _level(partitions[own], offers, sample.weights) for own in range(1, most + 1)}
    ranking = [own for own in dict.fromkeys([*ranking, *levels]) if own in levels]
    return Choice(sample, levels, k or ranking[0], posterior, ranking)


def _points(table: Prepared, sample: Sample) -> Floats:
    points = np.nan_to_num(cells_of(table, sample.rows).x)
    return points - points.mean(axis=0)


def _means(points: Floats, labels: Ints) -> Floats:
    return group_sums(labels, points) / np.bincount(labels)[:, None]


def _nearest(points: Floats, means: Floats) -> Ints:
    return (points @ means.T - (means**2).sum(axis=1) / 2).argmax(axis=1)


def _by_nearest_mean(points: Floats, labels: Ints) -> Ints:
    """One round of k-means, since a mixture will label the rows. Strays keep no mean."""
    sizes = np.bincount(labels)
    kept = sizes >= min(SMALLEST_GROUP, sizes.max())
    return packed(_nearest(points, _means(points, labels)[kept]))


def _silhouette(points: Floats, labels: Ints) -> float:
    """By cosine distance, whose mean over a cluster takes only the cluster's sum."""
    units, sizes, own = directions(points), np.bincount(labels), (np.arange(len(labels)), labels)
    cosines = units @ group_sums(labels, units).T
    inside = 1 - (cosines[own] - 1) / np.maximum(sizes[labels] - 1, 1)
    cosines /= sizes
    cosines[own] = -1
    outside = 1 - cosines.max(axis=1)
    return float(np.mean((outside - inside) / np.maximum(np.maximum(inside, outside), 1e-12)))


def _for_every_k(
    points: Floats, twins: Ints, offered: dict[int, Ints], most: int
) -> dict[int, Ints]:
    """A K that no graph gave comes from the next one up, by Ward's criterion."""
    found = dict(offered)
    if most > max(found):
        distinct = np.unique(twins)[: max(_WARD_ROWS, 2 * most)]
        (start,) = ward(points[distinct], [most])
        found[most] = _nearest(points, _means(points[distinct], start))
        found[most][distinct] = start
        found[most] = found[most][twins]
    for k in range(min(own for own in found if own >= most), 1, -1):
        if k - 1 not in found:
            sizes, means = np.bincount(found[k]), _means(points, found[k])
            lengths = (means**2).sum(axis=1)
            squares = lengths[:, None] + lengths - 2 * means @ means.T
            costs = squares / (1 / sizes[:, None] + 1 / sizes)
            np.fill_diagonal(costs, np.inf)
            first, second = divmod(int(costs.argmin()), k)
            found[k - 1] = packed(np.where(found[k] == second, first, found[k]))
    return found


def _level(labels: Ints, offers: list[list[Ints]], weights: Floats) -> Level:
    """Its stability is its likeness to each graph's partition of about as many clusters."""
    labels, k = labels.astype(np.int16), labels.max() + 1
    rivals = [min(view, key=lambda own: abs(np.log((own.max() + 1) / k))) for view in offers]
    each = np.mean([best_jaccards(labels, rival, weights) for rival in rivals], axis=0)
    likeness = rand_matrix(np.array([labels, *rivals], np.int16), weights)[0, 1:]
    return Level(labels, float(np.clip(likeness.mean(), 0, 1)), each.clip(0, 1))
