"""Components that hold stray rows, and so should not decide any row's cluster.

Typing errors and oddities from every cluster gather in components of a row or two, in light and
scattered ones, or in a broad one that lies across several clusters. Whichever cluster such a
component joined would become a catch-all.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from dppm.arrays import Flags, Ints
from dppm.legacy.clustering import Clustering, muted
from dppm.legacy.mixture import Mixtures, cholesky, log_gaussians
from dppm.legacy.v2.rule import FEWEST_ROWS

# One component lies across another if it is this many times as wide, in the geometric mean of its
# deviations, and the other's centre is among this share of its own rows.
_WIDER, _COVERED = 2.0, 0.95
# A light component is scattered if, in some direction, it has this many times the deviation of the
# heaviest one of its cluster.
_LIGHT, _SCATTERED = 0.015, 4.0
_PROBES = 32


def with_strays(clustering: Clustering, rows: int, level_counts: Ints) -> Clustering:
    """They are marked, and each goes to the cluster that most of its rows are nearest to."""
    own = clustering.components
    tiny = own.weight * rows <= FEWEST_ROWS
    stray = muted(own.group, tiny | _scattered(own) | _across_clusters(own, ~tiny))
    if not stray.any():
        return clustering
    probes = own.components(np.flatnonzero(stray), np.array([stray.sum()])).probes(
        _PROBES, level_counts
    )
    nearest = own.group[~stray][own.log_joint(*probes)[~stray].argmax(axis=0)]
    clusters = own.group.copy()
    clusters[stray] = [np.bincount(votes).argmax() for votes in nearest.reshape(-1, _PROBES)]
    return replace(clustering.with_clusters(clusters), stray=stray)


def _scattered(own: Mixtures) -> Flags:
    heaviest = ((own.group[:, None] == own.group) * own.weight).argmax(axis=1)
    root = np.linalg.inv(cholesky(own.full_covariance))[heaviest]
    widest = np.linalg.eigvalsh(root @ own.full_covariance @ root.mT).max(axis=1, initial=0)
    return (own.weight < _LIGHT) & (widest > _SCATTERED**2)


def _across_clusters(own: Mixtures, substantial: Flags) -> Flags:
    if not (d := own.mean.shape[1]):
        return np.zeros(len(own.weight), bool)
    at_centres = log_gaussians(own.mean, own.mean, own.covariance).T
    peak = at_centres.diagonal()
    across = 2 * (peak[:, None] - at_centres) < chdtri(d, 1 - _COVERED)
    across &= substantial & (peak - peak[:, None] > d * np.log(_WIDER))
    return (across @ (own.group[:, None] == np.arange(own.groups))).sum(axis=1) > 1
