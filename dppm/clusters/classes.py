"""Choosing among candidates that are made to respect the known classes.

Every row goes to the class that the seeded views agree on. A candidate then keeps only clusters
that hold no known row, and gains or loses by each one's odds of being new. In every partition the
classes come first, so class c is cluster c.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from dppm.arrays import Flags, Floats, Ints
from dppm.clusters.candidates import Candidates, rand_matrix
from dppm.clusters.choice import Choice, Level
from dppm.clusters.choose import Field, field_of, level_of
from dppm.clusters.islands import find_islands
from dppm.clusters.partition import cross_table, group_sums
from dppm.clusters.sample import ROWS, Sample, twins_among
from dppm.clusters.scene import Scene
from dppm.clusters.score import Weights, weighted_sum
from dppm.clusters.views.centres import ward
from dppm.clusters.views.seeded import class_views
from dppm.prepare.prepared import Prepared
from dppm.schemas.spec import OFFERED_K

# A logistic regression for whether a cluster is a class that was hidden, on half of the real
# tables' families. The intercept and the share of the usual score were then chosen on the same.
_INTERCEPT, _BY_CONDUCTANCE, _BY_SURPRISE, _FLOOR = -7.5, -2.5, 1.9, 0.01
_SCORE_SHARE = 0.15
_USUAL_ROWS = 50  # about the size of the clusters that the regression saw
_ISLAND_ODDS = 10.0  # enough to settle it
_RIVALS, _MORE_LEVELS, _NEGLIGIBLE = 3, 3, 0.001


class _Offer(NamedTuple):
    """New clusters. For j of them, the first j are taken."""

    ranks: Ints  # of each row: its cluster's place, or the number of clusters if it is in none
    scores: Floats  # of taking none, one, two…


def with_known_rows(table: Prepared, sample: Sample, k: int | None) -> Sample:
    """The known rows, up to an equal part of `ROWS` for each class, and enough others for `k`.
    A row that is added stands for itself alone."""
    if (known := table.known) is None:
        return sample
    if table.by_neighbours:  # Its sample is too large for the usual views, which `known` needs.
        rows = sample.rows[:ROWS]
        sample = Sample(rows, sample.weights[:ROWS] * len(sample.rows) / len(rows))
    rows, most = np.random.default_rng(0).permutation(known.rows), ROWS // len(known.names)
    wanted = [rows[known.codes[rows] == code][:most] for code in range(len(known.names))]
    others = table.fitted_rows[known.codes[table.fitted_rows] < 0]
    if (more := (k or 0) - len(known.names)) > 0:
        wanted.append(others[np.unique(twins_among(table, others))[:more]])
    added = np.setdiff1d(np.concatenate(wanted), sample.rows).astype(sample.rows.dtype)
    weights = np.append(sample.weights, np.full(len(added), min(1, sample.weights.min())))
    return Sample(np.append(sample.rows, added), weights * sample.weights.sum() / weights.sum())


def choose_with_classes(
    scene: Scene, sample: Sample, candidates: Candidates, classes: Ints, weights: Weights
) -> Choice:
    """`classes` has the known class of each row of the sample, or −1."""
    views, count = class_views(scene, candidates, classes), int(classes.max()) + 1
    # The agreed classes, and then those without each view, which stand for other runs.
    agreed = [
        np.where(classes >= 0, classes, (views.sum(axis=0) - left_out).argmax(axis=0))
        for left_out in (0, *views)
    ]
    offers = _offers(scene, candidates, classes, agreed[0], weights)
    scores = np.full((len(offers), max(len(offer.scores) for offer in offers)), -np.inf)
    for row, offer in zip(scores, offers, strict=True):
        row[: len(offer.scores)] = offer.scores
    best = scores.max(axis=0)
    shares, ranking = softmax(best), np.argsort(-best, kind="stable")

    def partition(offer: int, new: int, base: Ints) -> Ints:
        return np.where(offers[offer].ranks < new, count + offers[offer].ranks, base)

    def level(new: int, free: bool) -> Level:
        """Another run is free to find another number, unless this one is asked for."""
        rivals = [
            (offer, other)
            for other in (ranking[:_RIVALS] if free else [new])
            for offer in np.argsort(-scores[:, other], kind="stable")[: 1 if free else _RIVALS]
            if np.isfinite(scores[offer, other])
        ]
        runs = [partition(*rival, base) for rival in rivals for base in agreed[1:]]
        labels = np.array([partition(*rivals[0], agreed[0]), *runs], np.int16)
        chances = softmax([scores[rival] for rival in rivals]).repeat(len(views)) / len(views)
        field = Field(labels, rand_matrix(labels, scene.weights), {})
        return level_of(field, 0, np.append(0, chances), sample.weights)

    free = None if scene.k else ranking[0]
    levels = {count + new: level(new, new == free) for new in range(len(best))}
    kept = np.flatnonzero(shares >= min(_NEGLIGIBLE, shares.max()))
    posterior = {str(count + new): float(shares[new] / shares[kept].sum()) for new in kept}
    ks = (count + ranking).tolist()
    return Choice(sample, levels, scene.k or ks[0], posterior, ks)


def _offers(
    scene: Scene, candidates: Candidates, classes: Ints, agreed: Ints, weights: Weights
) -> list[_Offer]:
    islands = [own for own in find_islands(scene, rare=1.0) if (classes[own] < 0).all()]
    if len(candidates.labels):
        field = field_of(scene, candidates)
        scores = _SCORE_SHARE * weighted_sum(field.measures, weights.score)
        offers = [
            _offer(scene, labels.astype(np.int64), score, classes, agreed, islands)
            for labels, score in zip(field.labels, scores, strict=True)
        ]
    else:
        offers = [_offer(scene, np.zeros_like(agreed), 0.0, classes, agreed, islands)]
    return offers + _filler(scene, classes, offers)


def _offer(
    scene: Scene, labels: Ints, score: float, classes: Ints, agreed: Ints, islands: list[Flags]
) -> _Offer:
    odds, marooned = _odds_of_being_new(scene, labels, classes, agreed), np.zeros(len(labels))
    for island in islands:
        marooned += island
    free = np.isfinite(odds) & (np.bincount(labels, marooned) < np.bincount(labels) / 2)
    order = np.flatnonzero(free)[np.argsort(-odds[free], kind="stable")]
    places = np.full(len(odds), len(islands) + len(order))
    places[order] = len(islands) + np.arange(len(order))
    ranks = places[labels]
    for place, island in enumerate(islands):
        ranks[island] = place
    return _Offer(ranks, np.cumsum([score, *[_ISLAND_ODDS] * len(islands), *odds[order]]))


def _odds_of_being_new(scene: Scene, labels: Ints, classes: Ints, agreed: Ints) -> Floats:
    """Each cluster's, as logs; −∞ if it has a known row. A new one is cut off from the others, and
    so large that as part of a known class it would have had a known row: that is the surprise."""
    edges = scene.graph.between(labels) + scene.whitened_graph.between(labels)
    volumes, sizes = edges.sum(axis=1), np.bincount(labels)
    np.fill_diagonal(edges, 0)
    # Even a cut through the middle of one group crosses few edges, if the group has many rows.
    fineness = (np.minimum.outer(sizes, sizes) / _USUAL_ROWS).clip(1) ** (1 / scene.points.shape[1])
    conductance = (fineness * edges / np.minimum.outer(volumes, volumes)).sum(axis=1)
    claimed = np.bincount(labels, classes >= 0) > 0
    rows = cross_table(labels, agreed, scene.weights)
    surprise = np.log1p(rows / rows[claimed].sum(axis=0)) @ np.bincount(classes[classes >= 0])
    odds = _BY_CONDUCTANCE * np.log(conductance + _FLOOR) + _BY_SURPRISE * np.log(surprise + _FLOOR)
    return np.where(claimed, -np.inf, _INTERCEPT + odds)


def _filler(scene: Scene, classes: Ints, offers: list[_Offer]) -> list[_Offer]:
    """For a number of clusters that a user may ask for and no candidate gives: groups of the other
    rows, first those that are farthest from any known one."""
    count, unknown = int(classes.max()) + 1, np.flatnonzero(classes < 0)
    distinct, which = np.unique(scene.twins[unknown], return_inverse=True)
    wanted = min(max(OFFERED_K - count, _MORE_LEVELS, (scene.k or 0) - count), len(distinct))
    if wanted < max(len(offer.scores) for offer in offers):
        return []
    points, groups = scene.whitened, np.zeros(len(distinct), np.int64)
    if len(distinct) > 1:
        groups = ward(points[distinct], [min(wanted + count, len(distinct))])[0]
    means = group_sums(groups, points[distinct]) / np.bincount(groups)[:, None]
    distances = cdist(means, points[classes >= 0]).min(axis=1)
    ranks = np.full(len(classes), wanted)
    ranks[unknown] = np.argsort(np.argsort(-distances))[groups][which]
    worst = min(offer.scores.min() for offer in offers)
    return [_Offer(ranks, worst + _INTERCEPT * np.arange(1, wanted + 2))]
