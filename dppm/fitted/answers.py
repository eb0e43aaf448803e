"""The ways in which a job's answer is stored. Only this module tells them apart."""

from collections.abc import Iterator
from typing import Protocol

from dppm.arrays import Ints
from dppm.clusters.mixture import Mixtures
from dppm.fitted import chosen, reopened, sampled
from dppm.fitted.clustering import Clustering
from dppm.fitted.selection import Selection
from dppm.fitted.source import Source


class Reader(Protocol):
    def select(self, source: Source, structure: str, k: int | None) -> Selection:
        """The clusters under this structure: k of them, or as many as the job found."""

    def rivals(
        self, source: Source, structure: str, clustering: Clustering, every_k: bool
    ) -> Iterator[tuple[float, Mixtures]]:
        """Mixtures that might have been the answer, and the share of each."""

    def counted_draws(
        self, source: Source, structure: str, clustering: Clustering, chain: int
    ) -> tuple[Ints, Ints] | None:
        """Some of a chain's draws, and the number of clusters in each. None where that is just
        the number of components."""


def reader_of(source: Source) -> Reader:
    if source.legacy:
        return reopened
    return chosen if source.choice else sampled
