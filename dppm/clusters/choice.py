"""The chosen partitions. They are stored with the fit, and reading them takes no compiled code."""

from dataclasses import dataclass
from typing import NamedTuple

from dppm.arrays import Floats, Ints
from dppm.clusters.sample import Sample

# The stability that `settled` asks for. On real tables it parts the pairs of seeds that agree below
# 0.7 from those that agree above 0.95.
STABLE = 0.85
_SHOWN, _NEGLIGIBLE = 4, 0.01
POSTERIOR, JOINED = "posterior", "joined components"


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
    basis: str = ""  # as in `Choice`


@dataclass(frozen=True)
class Choice:
    sample: Sample
    levels: dict[int, Level]  # by K, from 1 or the number of known classes, with none left out
    k: int  # the spec's, or else the likeliest
    k_posterior: dict[str, float]
    ranking: list[int]  # every K of `levels`, the likeliest first
    basis: str = ""  # what the answer rests on; empty before format 4
    suggested_k: int | None = None  # where k is 1
    held: float | None = None  # the table's own stability, if only an earlier model settles it

    @property
    def stability(self) -> float:
        return self.levels[self.k].stability

    @property
    def likeliest_k(self) -> int:
        return self.ranking[0]

    def alternatives(self, k: int) -> list[int]:
        """This number of clusters and the best few others above 1, in order."""
        return sorted([k, *[other for other in self.ranking if other not in (1, k)][:_SHOWN]])

    def likeliest(self) -> dict[int, float]:
        """The few numbers of clusters that hold nearly all the probability."""
        shares = {k: self.k_posterior.get(str(k), 0.0) for k in self.ranking[:_SHOWN]}
        return {k: share for k, share in shares.items() if share >= _NEGLIGIBLE or k == self.k}
