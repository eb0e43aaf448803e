"""The draws that are stored for each structure."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.mixture import Mixtures
from dppm.fitted.hierarchy import Step


class Series(NamedTuple):
    """One thinned chain of the quantities that ignore labels."""

    sweep: Ints
    size: Ints
    alpha: Floats | None
    log_posterior: Floats


@dataclass(frozen=True)
class Posterior:
    structure: str
    series: list[Series]
    reported_size: int  # the commonest number of components
    chain: Ints  # of each draw
    sweep: Ints
    draws: Mixtures
    hierarchy: list[Step] = field(default_factory=list)  # without `merge`

    @property
    def lasts(self) -> Ints:
        """Each chain's last draw."""
        return np.flatnonzero(np.diff(self.chain, append=-1))
