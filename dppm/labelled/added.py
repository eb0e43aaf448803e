"""What is added to each row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints


class Added(NamedTuple):
    """A row whose label is −1 gets empty cells. What is None gets no column."""

    labels: Ints
    names: Sequence[str | None] | None = None
    probability: Floats | None = None  # that the label is right
    unfamiliar: Flags | None = None

    def brief(self) -> "Added":
        return Added(self.labels, self.names)

    def taken(self, places: Ints) -> "Added":
        """For rows that each stand for one of these, or with −1 for none."""
        labels, names, probability, unfamiliar = self
        return Added(
            np.append(labels, -1)[places],
            None if names is None else np.array([*names, None], object)[places].tolist(),
            None if probability is None else probability[places],
            None if unfamiliar is None else unfamiliar[places],
        )
