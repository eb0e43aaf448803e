"""The broader topics that topics join into."""

import numpy as np

from dppm.arrays import Floats

# Seen from the middle of all the topics, unrelated topics lie at right angles or beyond.
_LEAST_COSINE = 0.2
_FEWEST_TOPICS = 4


def broader_groups(means: Floats, sizes: Floats) -> list[list[int]]:
    """The positions of topics whose means point the same way, by average linkage. The largest
    group comes first, and a topic that is like no other is in none."""
    if len(means) < _FEWEST_TOPICS:
        return []
    from scipy.cluster.hierarchy import fcluster, linkage

    centred = means - means.mean(axis=0)
    units = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
    distances = np.maximum(1 - units @ units.T, 0)[np.triu_indices(len(means), 1)]
    owners = fcluster(linkage(distances, "average"), 1 - _LEAST_COSINE, "distance")
    groups = [np.flatnonzero(owners == owner).tolist() for owner in np.unique(owners)]
    return sorted((own for own in groups if len(own) > 1), key=lambda own: -sizes[own].sum())
