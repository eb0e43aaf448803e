"""What a result says of the order of its rows."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.markov import Markov
from dppm.prepare.columns.order import Order
from dppm.schemas.base import Notice
from dppm.schemas.result import Result, Segment

_ORDER_USED = Notice(
    code="evidence_ignores_order",
    message="The labels, the number of clusters, its probabilities and the stability take the "
    "order of the rows into account. The models compared, their evidence and their chains do not: "
    "they treat the rows as independent.",
)
_ORDER_UNUSED = Notice(
    code="order_says_nothing",
    message="The order of the rows did not help to find these clusters, so the rows were taken as "
    "independent, and the chance of each cluster next is just its weight. If the rows are a "
    "recording, check that they are sorted by time.",
)


def add_order(result: Result, labels: Ints, order: Order, markov: Markov | None) -> None:
    weights = [cluster.weight for cluster in result.clusters]
    result.transitions = [weights] * result.k if markov is None else markov.transitions.tolist()
    result.warnings.append(_ORDER_UNUSED if markov is None else _ORDER_USED)
    result.segments = segments = _segments(labels, order)
    owners = [segment.cluster for segment in segments]
    lengths = np.bincount(owners, [segment.rows for segment in segments]) / np.bincount(owners)
    for cluster, length in zip(result.clusters, lengths.tolist(), strict=True):
        cluster.duration = length


def memory_of(markov: Markov, order: Order) -> Floats:
    """For each state, how many rows tell as much of its share as one independent row would: the
    variance of its count under the chain, over the binomial one."""
    identity = np.eye(len(markov.weights))
    lasting = np.linalg.solve((identity - markov.transitions + 1).T, np.ones(len(identity)))
    fading = markov.transitions - lasting  # Its powers are the autocovariances, over the shares.
    inverse = np.linalg.inv(identity - fading)
    each = np.diff(np.flatnonzero(order.begins), append=len(order.begins))
    lengths, counts = np.unique(each, return_counts=True)
    # The sum over the stretches, and over each lag t, of (length − t) × fading ** t.
    cut = sum(
        count * (identity - np.linalg.matrix_power(fading, length))
        for length, count in zip(lengths, counts, strict=True)
    )
    pairs = np.diag(fading @ inverse @ (each.sum() * identity - inverse @ cut))
    return np.maximum(1 + 2 * pairs / (each.sum() * np.maximum(1 - lasting, 1e-12)), 1)


def _segments(labels: Ints, order: Order) -> list[Segment]:
    """A row with no label does not end a run."""
    places = np.flatnonzero(labels[order.rows] >= 0)
    rows = order.rows[places]
    own, recordings = labels[rows], order.recordings[rows]
    stretches = np.cumsum(order.begins)[places]
    starts = np.flatnonzero(np.diff(own, prepend=-1) | np.diff(stretches, prepend=-1))
    ends = np.append(starts[1:], len(rows)) - 1
    first, last = np.sort([rows[starts], rows[ends]], axis=0)
    parts = own[starts], recordings[starts], first, last, places[ends] - places[starts]
    return [
        Segment(
            cluster=cluster,
            recording=order.names[recording] if order.names else None,
            start=start,
            end=end,
            rows=span + 1,
        )
        for cluster, recording, start, end, span in np.transpose(parts).tolist()
    ]
