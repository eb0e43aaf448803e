"""How a revised model labels a row: as the first model did, and then by what became of that
cluster. One mixture would not do, since a join or a split would move other clusters' borders."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.mixture import Mixtures


class Fate(NamedTuple):
    """What a revision made of one cluster."""

    places: Ints  # its position among the clusters afterwards, or that of each of its parts
    parts: Mixtures | None = None


class Amended(NamedTuple):
    draws: Mixtures  # of the first model, as in `Predictor`
    average: Mixtures
    revisions: list[list[Fate]]
    issued: int = 0  # as in `Predictor`

    def carry(
        self, labels: Ints, probabilities: Floats, shares_of: Callable[[Mixtures], Floats]
    ) -> tuple[Ints, Floats]:
        """From the first model's to the revised one's. `shares_of` gives row × part."""
        for fates in self.revisions:
            count = 1 + max(int(fate.places.max()) for fate in fates)
            moved, after = labels.copy(), np.zeros((len(labels), count))
            for old, (places, parts) in enumerate(fates):
                within = np.ones((len(labels), 1)) if parts is None else shares_of(parts)
                after[:, places] += probabilities[:, old, None] * within
                moved[labels == old] = places[within[labels == old].argmax(axis=1)]
            labels, probabilities = moved, np.minimum(after, 1)
        return labels, probabilities
