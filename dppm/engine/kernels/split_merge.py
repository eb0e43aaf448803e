"""An exact Metropolis–Hastings move that splits one cluster or merges two.

The changed clusters get new covariances, and so does the shared volume or shape: were it left as
it is, a split could never pay off under a structure such as EEE.
"""

import math

from numpy.random import Generator

from dppm.arrays import Ints
from dppm.engine.kernels.allocation import REHEARSED_ROWS, allocate
from dppm.engine.kernels.clusters import (
    add_sums,
    copy_cluster,
    copy_parts,
    refresh_scatter,
    remove_cluster,
)
from dppm.engine.kernels.compiler import kernel
from dppm.engine.kernels.distributions import draw_index
from dppm.engine.kernels.proposals import (
    DRAW,
    GUESS,
    KEEP,
    log_joint,
    propose_own,
    propose_shared,
)
from dppm.engine.state import COMMON, LEFT, RIGHT, SAVED, SHARED, UNION, Clusters, Model, Rows


@kernel
def nearness(clusters: Clusters, a: int, b: int) -> float:
    count, total = clusters.parts.count, clusters.sums.total
    distance = 1e-30
    for j in range(total.shape[1]):
        distance += (total[a, j] / count[a] - total[b, j] / count[b]) ** 2
    return 1 / (distance * distance)


@kernel
def log_pairing(clusters: Clusters, others: Ints) -> float:
    """The log probability that a merge picks LEFT, then RIGHT, then a given row of each."""
    own = total = nearness(clusters, LEFT, RIGHT)
    for k in others:
        total += nearness(clusters, LEFT, k)
    partner = 0.75 * own / total + 0.25 / (len(others) + 1)
    count = clusters.parts.count
    return math.log(partner / ((len(others) + 2) * count[LEFT] * count[RIGHT]))


@kernel
def draw_partner(clusters: Clusters, first: int, rng: Generator) -> int:
    """Most often a near cluster, since far ones never merge."""
    size = clusters.size[0]
    partner = (first + 1 + draw_index(size - 1, rng)) % size
    if rng.random() < 0.75:
        total = 0.0
        for k in range(size):
            if k != first:
                weight = nearness(clusters, first, k)
                total += weight
                if rng.random() * total < weight:
                    partner = k
    return partner


@kernel
def gather_members(rows: Rows, first: int, second: int, rng: Generator) -> int:
    """List and count the rows of two clusters, or one. A random row of each comes first."""
    labels, members = rows.labels, rows.members
    count = 0
    for i in range(len(labels)):
        members[count] = i
        count += (labels[i] == first) | (labels[i] == second)
    for place in range(min(count, REHEARSED_ROWS)):
        pick = place + draw_index(count - place, rng)
        while place < 2 and labels[members[pick]] != (second if place else first):
            pick = place + draw_index(count - place, rng)
        members[place], members[pick] = members[pick], members[place]
    return count


@kernel
def log_leap(model: Model, clusters: Clusters, slots: Ints, split: bool, rng: Generator) -> float:
    """Propose covariances for the new state; return the log ratio of target over proposal.

    `slots` is LEFT, RIGHT, the untouched clusters, UNION. The old state's own parts are spoilt.
    """
    shares = model.volume == SHARED or model.shape == SHARED
    ratio = 0.0
    for turn in range(3):
        # The old state, the new one, and the old one again for the reverse proposal.
        apart = split == (turn == 1)
        changed = slots[:2] if apart else slots[-1:]
        everyone = (slots[:-1] if apart else slots[2:]) if shares else changed
        sign = 1.0 if turn == 1 else -1.0
        if turn and shares:
            for i in range(len(changed)):
                propose_own(model, clusters, changed[i : i + 1], GUESS, rng)
            slot, action = (COMMON, DRAW) if turn == 1 else (SAVED, KEEP)
            ratio -= sign * propose_shared(model, clusters, everyone, slot, action, rng)
        if turn < 2:
            action = DRAW if turn else KEEP
            for i in range(len(changed)):
                ratio -= sign * propose_own(model, clusters, changed[i : i + 1], action, rng)
            ratio += sign * log_joint(model, clusters, everyone, changed)
    return ratio


@kernel
def split_or_merge(model: Model, clusters: Clusters, rows: Rows, rng: Generator) -> None:
    size, count = clusters.size[0], clusters.parts.count
    split = rng.random() < 0.5
    first = second = draw_index(size, rng)
    if split:
        if count[first] < 2 or model.log_partition[size + 1] == -math.inf:
            return
        copy_cluster(clusters, first, UNION)
    else:
        if size < 2:
            return
        second = draw_partner(clusters, first, rng)
        copy_cluster(clusters, first, LEFT)
        copy_cluster(clusters, second, RIGHT)
        copy_cluster(clusters, first, UNION)
        add_sums(count, clusters.sums, UNION, second)
        refresh_scatter(clusters, UNION)
    merged_size = size if split else size - 1
    slots = clusters.slots[: merged_size + 2]
    slots[0], slots[1], slots[-1] = LEFT, RIGHT, UNION
    others, listed = slots[2:-1], 0
    for k in range(size):
        if k != first and k != second:
            others[listed] = k
            listed += 1

    copy_parts(clusters.parts, COMMON, clusters.parts, SAVED)
    margin = -math.log(1 - rng.random())
    members = rows.members[:0]
    for turn in range(2):
        # A merge is priced first from the sums alone, and most end there.
        if split == (turn == 0):
            members = rows.members[: gather_members(rows, first, second, rng)]
            hopeless = -math.inf if split else -margin
            dealt = allocate(model, clusters, rows, members, others, not split, hopeless, rng)
            margin += -dealt if split else dealt
            refresh_scatter(clusters, LEFT)
            refresh_scatter(clusters, RIGHT)
        else:
            for_split = model.log_partition[merged_size + 1] - model.log_partition[merged_size]
            for_split += log_pairing(clusters, others)
            for_split += math.log(merged_size * count[UNION] * (count[UNION] - 1))
            margin += for_split if split else -for_split
            margin += log_leap(model, clusters, slots, split, rng)
        if not margin > 0 and (turn == 1 or not split):
            copy_parts(clusters.parts, SAVED, clusters.parts, COMMON)
            return

    for i in range(len(members)):
        rows.labels[members[i]] = size if split and rows.trial[i] else first
    if split:
        copy_cluster(clusters, LEFT, first)
        copy_cluster(clusters, RIGHT, size)
        clusters.size[0] = size + 1
    else:
        copy_cluster(clusters, UNION, first)
        remove_cluster(clusters, rows, second)
