"""Rows shared out among clusters as an earlier model shared them.

Where clusters overlap, EM has no reason to stay at the earlier boundaries. Nor would fitting each
cluster to its own rows keep them, since those lack its tails.
"""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.em import Rows, shares_of
from dppm.clusters.mixture import Mixtures, mark_levels
from dppm.clusters.partition import cross_table
from dppm.clusters.sample import Cells
from dppm.prepare.earlier import Earlier


def carried_shares(earlier: Earlier, rows: Ints, labels: Ints) -> Floats:
    """Cluster × row. A row whose cluster has changed since is wholly in its new one."""
    count, before = len(earlier.weight), earlier.labels[rows].astype(np.int64)
    parts = earlier.weight, earlier.mean, earlier.covariance, earlier.levels
    mixture = Mixtures(np.array([count]), *parts, np.arange(count))
    levels = mark_levels(earlier.codes[rows], earlier.level_counts)
    shares = shares_of(Rows(Cells(earlier.x[rows].astype(float), levels)), mixture)

    seen, clusters = cross_table(before + 1, labels)[1:], np.arange(labels.max() + 1)[:, None]
    heirs = np.full(count + 1, -1)  # The last is for rows that had no cluster.
    heirs[: len(seen)] = np.where(seen.any(axis=1), seen.argmax(axis=1), -1)
    carried = (clusters == heirs[:-1]) @ shares
    # What a vanished cluster had of a row goes to the row's own.
    carried += (clusters == labels) * (1 - carried.sum(axis=0))
    return np.where(heirs[before] == labels, carried, clusters == labels)
