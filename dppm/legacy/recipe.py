"""What a fit of format 3 or earlier kept, from which its other clusterings are worked out."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.legacy.clustering import Clustering
from dppm.legacy.mixture import Mixtures
from dppm.legacy.table import Prepared

# The stability that `settled` asks for. On real tables it parts the pairs of seeds that agree below
# 0.7 from those that agree above 0.95.
STABLE = 0.85
_SHOWN, _NEGLIGIBLE = 4, 0.01


class Sample(NamedTuple):
    rows: Ints  # of the table
    weights: Floats  # how many of the table's rows each stands for


class Path(NamedTuple):
    """What a hidden Markov model adds to a partition."""

    components: Ints  # of the sample's rows
    owners: Ints  # component: its cluster
    steps: Ints  # (component + 1) × component: how often each follows each, and starts


class Level(NamedTuple):
    """The best partition with one number of clusters."""

    labels: Ints  # of the sample's rows
    stability: float
    cluster_stability: Floats
    path: Path | None = None


@dataclass(frozen=True)
class Choice:
    sample: Sample
    levels: dict[int, Level]  # by K, from 1 or the number of known classes, with none left out
    k: int  # the spec's, or else the likeliest
    k_posterior: dict[str, float]
    ranking: list[int]  # every K of `levels`, the likeliest first

    @property
    def likeliest_k(self) -> int:
        return self.ranking[0]

    def likeliest(self) -> dict[int, float]:
        """The few numbers of clusters that hold nearly all the probability."""
        shares = {k: self.k_posterior.get(str(k), 0.0) for k in self.ranking[:_SHOWN]}
        return {k: share for k, share in shares.items() if share >= _NEGLIGIBLE or k == self.k}


class Typical(NamedTuple):
    """The draw that is most like the others, among those with one number of clusters."""

    draw: int
    clusters: Ints  # of its components


@dataclass(frozen=True)
class Joined:
    draws: Ints  # those that were joined
    k: Ints  # of each of them
    clusters: Ints  # of each of their components
    typical: dict[str, Typical]  # by K
    chain_k: Ints  # each chain's commonest
    settled: bool

    @property
    def shares(self) -> Floats:
        """By K, from 0."""
        return np.bincount(self.k) / len(self.k)


@dataclass(frozen=True)
class Posterior:
    reported_size: int  # the commonest number of components
    chain: Ints  # of each draw
    draws: Mixtures
    joined: Joined | None = None  # in format 2 only

    @property
    def lasts(self) -> Ints:
        """Each chain's last draw."""
        return np.flatnonzero(np.diff(self.chain, append=-1))


class Model(NamedTuple):
    structure: str
    components: int | None
    k: int
    k_posterior: dict[str, float]
    log_marginal_likelihood: float
    probability: float
    r_hat: float | None


@dataclass(frozen=True)
class Recipe:
    table: Prepared
    merge: bool
    k: int | None  # the spec's
    seed: int
    models: list[Model]
    posteriors: dict[str, Posterior]
    choice: Choice | None  # in format 3, with `merge`
    structure: str
    clustering: Clustering  # the one that was stored, which is of that structure

    @cached_property
    def joins(self) -> dict[str, Joined]:
        """In format 2, by structure. It is filled as they are worked out."""
        return {name: own.joined for name, own in self.posteriors.items() if own.joined}
