"""Which rows of a big table get drawn."""

import numpy as np

from dppm.arrays import Ints


def sample_rows(labels: Ints, limit: int, floor: int) -> Ints:
    """About `limit` labelled rows, in order; every cluster keeps `floor`, or all that it has."""
    labelled = np.flatnonzero(labels >= 0)
    if len(labelled) <= limit:
        return labelled
    rng = np.random.default_rng(0)
    chosen = []
    for label in np.unique(labels[labelled]):
        members = np.flatnonzero(labels == label)
        wanted = max(round(limit * len(members) / len(labelled)), floor)
        chosen.append(rng.choice(members, min(wanted, len(members)), replace=False))
    return np.sort(np.concatenate(chosen))
