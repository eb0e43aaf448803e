"""What a proposer gives, and the numbers of clusters that it tries."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from dppm.arrays import Ints
from dppm.clusters.choice import Path
from dppm.clusters.cloud import Cloud
from dppm.clusters.partition import packed
from dppm.schemas.spec import OFFERED_K

_FINEST_LEVELS = 3


@dataclass(frozen=True)
class Offer:
    """The partitions of the sample by one method, from coarse to fine. Each offer has one vote."""

    basis: str  # what the result says that such a partition rests on
    partitions: list[Ints]
    # A method that sees what the others cannot would always be outvoted. It has no vote, and this
    # many of its partitions into each number of clusters are judged all the same.
    reserved: int = 0
    paths: list[Path] = field(default_factory=list)  # of each partition, for a recording's states
    measures: list[dict[str, float]] = field(default_factory=list)  # that only the method knows
    favourite: int | None = None  # the place of the method's own answer, which is always judged


Proposer = Callable[[Cloud, np.random.Generator], list[Offer]]


def counts_to_try(cloud: Cloud, dense: int = OFFERED_K) -> list[int]:
    """Every number up to `dense`, and then steps of a quarter to beyond the sampler's."""
    top = max(int(labels.max()) + 1 for labels in cloud.sampler.chains)
    n, ks = len(cloud.weights), list(range(2, dense + 1))
    while (k := round(1.25 * ks[-1])) <= min(max(2 * OFFERED_K, 1.3 * top), n / 12):
        ks.append(k)
    return sorted(k for k in {*ks, top, cloud.k or 2} if 1 < k <= n)


def levels(labels: Ints, joins: Iterable[tuple[int, int]], ks: list[int]) -> list[Ints]:
    """The groups as they are, after each of the first few joins, and wherever `ks` are left."""
    names, found = np.arange(labels.max() + 1), [labels]
    for done, (a, b) in enumerate(joins, 1):
        names[names == b] = a
        if done <= _FINEST_LEVELS or len(names) - done in ks:
            found.append(packed(names)[labels])
    return found
