"""What a job keeps of the model that it is fitted `like`, so that it needs that model no more."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dppm.arrays import Floats, Ints


@dataclass(frozen=True)
class Earlier:
    """Its clusters, and the new table's rows, both in the earlier model's own coordinates."""

    numbers: list[int]  # cluster: what users call it
    names: list[str | None]  # cluster
    issued: int  # every number below this is in use or retired
    weight: Floats  # cluster
    mean: Floats  # cluster × d
    covariance: Floats  # cluster × d × d
    levels: Floats  # cluster × level
    breadth: Floats  # cluster: how many deviations apart its own components lie

    labels: Ints  # row: the place of the cluster that it predicts; −1 for no usable cell
    x: Floats  # row × d, NaN for a gap
    codes: Ints  # row × categorical column

    columns: list[str]  # the numeric ones, and then the categorical
    level_counts: Ints
    axes: Floats | None  # numeric column × d, if it was reduced
    deviations: Floats  # cluster × numeric column, of the scaled cells

    @cached_property
    def pooled(self) -> Floats:
        return np.tensordot(self.weight, self.covariance, 1)

    @property
    def nbytes(self) -> int:
        return sum(own.nbytes for own in (self.covariance, self.labels, self.x, self.codes))
