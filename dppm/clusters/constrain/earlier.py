"""An earlier model's labelling of the rows as a candidate, which wins wherever nothing has changed.

Scores cannot say where that is: on two halves of one table they differ by more than a real split
makes them. So a boundary that the chooser took is taken only where the rows now lie otherwise than
the earlier model has them.
"""

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from dppm.arrays import Flags, Floats, Ints
from dppm.clusters.candidates import Partition
from dppm.clusters.cloud import Cloud
from dppm.clusters.partition import FEWEST_ROWS, SMALLEST_GROUP, cross_table, packed
from dppm.clusters.sample import Sample
from dppm.clusters.score.chooser import Contest
from dppm.clusters.succession import (
    REACH,
    Profile,
    distance,
    former_profile,
    overlap,
    profile_of,
    shared_rows,
)
from dppm.prepare.earlier import Earlier
from dppm.prepare.prepared import Prepared

EARLIER = "earlier model"
_RIVALS = 3
# The halves of one Gaussian are 2.7 deviations apart, and this many times that is `REACH`.
_CHANGED = 1.5
# A cluster with less than this part of its earlier share has only other clusters' stragglers.
_REMNANT = 0.2


def respect(table: Prepared, sample: Sample, cloud: Cloud, contest: Contest) -> Contest:
    """Another run would keep the earlier clusters too, and amend them by its own best partition."""
    assert table.earlier is not None
    best, kept = np.argsort(-contest.scores, kind="stable")[:_RIVALS], []
    for place in best:
        rival = contest.partitions[place].labels.astype(np.int64)
        labels = _without_strays(_amended(table.earlier, sample.rows, rival, sample.weights), rival)
        kept.append(Partition(labels.astype(np.int16), EARLIER))
    return contest._replace(
        partitions=kept + contest.partitions,
        scores=np.append(contest.scores[best], contest.scores),
        held=len(kept),
    )


def _without_strays(labels: Ints, rival: Ints) -> Ints:
    """Too few rows to be a cluster go with the most of those that the rival puts them with."""
    kept = np.bincount(labels) >= SMALLEST_GROUP
    votes = cross_table(rival, labels) * (1 + len(labels) * kept)
    return packed(np.where(kept[labels], labels, votes.argmax(axis=1)[rival]))


def _amended(earlier: Earlier, rows: Ints, rival: Ints, weights: Floats) -> Ints:
    """The earlier labels, with the clusters that have come, gone, split or merged since."""
    labels, count = earlier.labels[rows].astype(np.int64), len(earlier.numbers)
    near = shared_rows(earlier, rows, rival, weights) > 0
    votes = overlap(earlier, rows, rival, weights) * near
    foreign = votes.sum(axis=1) < np.bincount(rival, weights) / 2
    home = np.where(foreign, count + np.arange(len(votes)), votes.argmax(axis=1))
    votes[foreign] = 0
    shares = votes.sum(axis=0) / max(votes.sum(), 1e-9)
    remnant = (shares < _REMNANT * earlier.weight) & ~np.isin(np.arange(count), home)
    lost = (labels < 0) | foreign[rival] | remnant[labels] | ~near[rival, labels]
    labels = np.where(lost, home[rival], labels)

    def profile(chosen: Flags) -> Profile:
        return profile_of(earlier, rows[chosen], weights[chosen])

    pieces = cross_table(rival, labels)[:, :count] >= FEWEST_ROWS
    amended = labels.copy()
    for old in np.flatnonzero(pieces.sum(axis=0) > 1):
        parts = np.flatnonzero(pieces[:, old] & (home == old))
        each = [profile((rival == part) & (labels == old)) for part in parts]
        apart = max(REACH, _CHANGED * earlier.breadth[old])
        close = [[distance(earlier, one, other) < apart for one in each] for other in each]
        groups = connected_components(np.reshape(close, (len(each), len(each))))[1]
        for group in range(1, groups.max(initial=0) + 1):
            amended[np.isin(rival, parts[groups == group]) & (labels == old)] = amended.max() + 1
    for new in np.flatnonzero(pieces.sum(axis=1) > 1):
        parts = np.flatnonzero(pieces[new] & (votes.argmax(axis=0)[: pieces.shape[1]] == new))
        whole = {old: profile(labels == old) for old in parts.tolist()}
        for first, second in combinations(whole, 2):
            now = distance(earlier, whole[first], whole[second])
            then = (former_profile(earlier, old, whole[old].rows) for old in (first, second))
            before = distance(earlier, *then)
            if now < REACH < before and _CHANGED * now < before:
                kept, merged = (
                    amended[(labels == old) & (rival == new)][0] for old in (first, second)
                )
                amended[amended == merged] = kept
    return amended
