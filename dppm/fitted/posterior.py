"""The draws that are stored for each structure."""

from dataclasses import dataclass
from typing import NamedTuple

from dppm.arrays import Floats, Ints


class Series(NamedTuple):
    """One thinned chain of the quantities that ignore labels."""

    sweep: Ints
    size: Ints
    alpha: Floats | None
    log_posterior: Floats


@dataclass(frozen=True)
class Posterior:
    """Draw t has size[t] clusters, which follow those of draw t − 1, in the modelled space."""

    structure: str
    series: list[Series]
    reported_size: int
    chain: Ints
    sweep: Ints
    size: Ints
    weight: Floats
    mean: Floats
    covariance: Floats  # cluster × d × d, or cluster × d × 1 for diagonals
