"""An estimate of the log evidence, and all that is done about one that may be far out.

A bridge between runs that barely overlap errs upwards, at times by hundreds of nats. The pinned
run's harmonic mean errs downwards, by about a nat for each parameter at most. So a bridge is held
that close to it, and the gap that is left is the estimate's `doubt`. An estimate that stands alone
is taken from the middle of that gap; several are their own check, and outliers are pulled in.
"""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats


class Estimate(NamedTuple):
    log_evidence: float
    log_likelihood: float  # its posterior mean; 0 from the Laplace method, which does not race
    k: int
    log_share: float  # of `k` among the stretch's sweeps, which `log_evidence` is divided by
    doubt: float = 0.0  # how much too high it may be, where its bridges had little overlap
    shortfall: float = 0.0  # how much too low it is likely to be, where its annealing was short

    @property
    def value(self) -> float:
        return self.log_evidence + self.shortfall

    @property
    def alone(self) -> float:
        return self.value - self.doubt / 2

    def bridged(self, log_ratio: float, pinned: Floats, parameters: int) -> "Estimate":
        """After one more block, given its bridge estimate and the pinned run's scores."""
        harmonic = np.log(len(pinned)) - np.logaddexp.reduce(-pinned)
        log_ratio = max(log_ratio, harmonic + self.doubt - parameters)
        return self._replace(
            log_evidence=float(self.log_evidence - log_ratio),
            doubt=float(self.doubt + max(harmonic - log_ratio, 0)),
        )


def winsorised(values: Floats) -> Floats:
    """Several estimates of one evidence, with outliers pulled in (Huber)."""
    centre = np.median(values)
    reach = max(4 * np.median(np.abs(values - centre)), 1.0)
    return np.clip(values, centre - reach, centre + reach)
