"""Partitions that respect the known classes.

Every row goes to the class that the classifiers agree on. A partition then keeps only clusters that
hold no known row, and gains or loses by each one's odds of being a new class. The classes come
first, so class c is cluster c.
"""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.candidates import Partition
from dppm.clusters.cloud import Cloud
from dppm.clusters.constrain.classifiers import class_votes
from dppm.clusters.partition import cross_table, members, packed
from dppm.clusters.sample import Sample
from dppm.clusters.score.chooser import Chooser, Contest, learnt_chooser
from dppm.clusters.score.connection import gaps_of
from dppm.clusters.score.separation import separation_of
from dppm.prepare.prepared import Prepared

KNOWN = "known classes"
SOURCES = 12  # the best partitions, whose clusters may be new classes
_RIVALS = 3
_USUAL_ROWS = 50


class _Newcomers(NamedTuple):
    """Clusters that may be new classes. For j of them, the first j are taken."""

    ranks: Ints  # of each row: its cluster's place, or the number of clusters if it is in none
    scores: Floats  # of taking none, one, two…


def respect(table: Prepared, sample: Sample, cloud: Cloud, contest: Contest) -> Contest:
    assert table.known is not None
    classes = table.known.codes[sample.rows].astype(np.int64)
    return with_classes(cloud, contest, classes, learnt_chooser())


def with_classes(cloud: Cloud, contest: Contest, classes: Ints, chooser: Chooser) -> Contest:
    """`classes` has the known class of each row of the sample, or −1."""
    # A recording's states were sought with the known rows in their classes.
    if paths := [place for place, each in enumerate(contest.partitions) if each.path]:
        return Contest([contest.partitions[p] for p in paths], contest.scores[paths], None, classes)
    held, free = contest.held, contest.without_held()
    votes = class_votes(cloud, free, classes)
    # The agreed classes, and then those without each classifier, which stand for other runs.
    agreed, *others = (
        np.where(classes >= 0, classes, (votes.sum(axis=0) - left_out).argmax(axis=0))
        for left_out in (0, *votes)
    )
    each = [
        _newcomers(cloud, labels, chooser.share_beside_known * score, classes, agreed, chooser)
        for labels, score in sources(free)
    ]
    partitions = [_kept(own, classes, votes.sum(axis=0)) for own in contest.partitions[:held]]
    scores, count = contest.scores[:held].tolist(), int(classes.max()) + 1
    for new in range(max(len(own.scores) for own in each)):
        able = sorted((own for own in each if new < len(own.scores)), key=lambda o: -o.scores[new])
        pairs = [(own, agreed) for own in able[: _RIVALS if new else 1]]
        for own, base in pairs + [(able[0], base) for base in others]:
            labels = np.where(own.ranks < new, count + own.ranks, base)
            partitions.append(Partition(labels.astype(np.int16), KNOWN))
            scores.append(own.scores[new] - (base is not agreed))
    return Contest(partitions, np.array(scores), None, classes, held)


def sources(contest: Contest) -> list[tuple[Ints, float]]:
    best = np.argsort(-contest.scores, kind="stable")[:SOURCES]
    return [(contest.partitions[p].labels.astype(np.int64), contest.scores[p]) for p in best]


def novelty_measures(cloud: Cloud, labels: Ints, classes: Ints, agreed: Ints) -> dict[str, Floats]:
    """Of each cluster. A new class is cut off from the others, and so large that as part of a known
    class it would have had a known row: that is the surprise. It counts alone, and together with
    the other clusters that have none."""
    edges = cloud.graph.between(labels) + cloud.rescaled_graph.between(labels)
    volumes, sizes = edges.sum(axis=1), np.bincount(labels)
    np.fill_diagonal(edges, 0)
    # Even a cut through the middle of one group crosses few edges, if the group has many rows.
    fineness = (np.minimum.outer(sizes, sizes) / _USUAL_ROWS).clip(1) ** (1 / cloud.points.shape[1])
    conductance = (fineness * edges / np.minimum.outer(volumes, volumes)).max(axis=1)
    common, known = cross_table(labels, agreed, cloud.weights), np.bincount(classes[classes >= 0])
    parts = common / common.sum(axis=0)
    empty = np.bincount(labels, classes >= 0) == 0
    together = -known * np.log1p(-np.minimum(parts[empty].sum(axis=0), 0.999))
    apart, marks = separation_of(cloud.rescaled, labels[None]), members(labels)[None]
    return {
        "conductance": np.log(conductance + 0.01),
        "surprise": np.log1p(-np.log1p(-np.minimum(parts, 0.999)) @ known),
        "surprise together": np.log1p(common @ together / common.sum(axis=1)),
        "rows": np.log(sizes),
        "distance": np.log(apart.distance[0].clip(0.3, 20)),
        "valley": np.arcsinh(apart.valley[0]),
        "gap": gaps_of(cloud.trees[0], labels[None], marks)[0][0],
    }


def _newcomers(
    cloud: Cloud, labels: Ints, score: float, classes: Ints, agreed: Ints, chooser: Chooser
) -> _Newcomers:
    empty = np.flatnonzero(np.bincount(labels, classes >= 0) == 0)
    if not len(empty):
        return _Newcomers(0 * labels, np.array([score]))
    odds = chooser.new_class(novelty_measures(cloud, labels, classes, agreed))
    order = empty[np.argsort(-odds[empty], kind="stable")]
    places = np.full(len(odds), len(order))
    places[order] = np.arange(len(order))
    return _Newcomers(places[labels], np.cumsum([score, *odds[order]]))


def _kept(partition: Partition, classes: Ints, votes: Floats) -> Partition:
    """An earlier model's boundaries stay. A cluster becomes the class of its known rows, and is
    divided only if they are of several."""
    labels = partition.labels.astype(np.int64)
    present = cross_table(labels, classes + 1)[:, 1:] > 0
    among = np.where(present[labels].T, votes, -1).argmax(axis=0)
    others = np.where(present[labels].any(axis=1), among, len(votes) + labels)
    return partition._replace(labels=packed(np.where(classes >= 0, classes, others)).astype("i2"))
