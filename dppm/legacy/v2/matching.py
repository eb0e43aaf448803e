"""The typical draw's components, averaged over the draws that are like it."""

from dataclasses import replace

import numpy as np

from dppm.arrays import Ints
from dppm.legacy.clustering import Clustering
from dppm.legacy.mixture import Mixtures, moments, spread_out
from dppm.legacy.recipe import Typical

_PROBES = 16  # rows simulated from each of the typical draw's components
_MATCHING_WORK, _FEWEST_MATCHED = 5e6, 24
# A draw whose clusters overlap the typical ones' by this much less is of another clustering.
_UNLIKE = 0.1


def around(typical: Typical, every: Mixtures, level_counts: Ints) -> Clustering:
    """The typical draw's components and clusters, averaged with their likes in the other draws.

    Draws differ in how they cut a cluster up, so several components may be matched to one.
    """
    reference, clusters = every.take(np.array([typical.draw])), typical.clusters
    size, d = reference.mean.shape
    most = int(_MATCHING_WORK / (_PROBES * size**2 * (d + 4)))
    origin = np.union1d(spread_out(len(every.size), max(most, _FEWEST_MATCHED)), [typical.draw])
    draws = every.take(origin)

    shares = draws.responsibilities(draws.log_joint(*reference.probes(_PROBES, level_counts)))[0]
    overlap = shares.reshape(-1, size, _PROBES).mean(axis=2) * reference.weight
    by_cluster = overlap @ (clusters[:, None] == np.arange(clusters.max() + 1))
    part = np.where(clusters == by_cluster.argmax(axis=1)[:, None], overlap, -1).argmax(axis=1)
    own = int(np.searchsorted(origin, typical.draw))
    part[draws.draw == own] = np.arange(size)
    draws = replace(draws, group=part)

    purity = np.bincount(draws.draw, by_cluster.max(axis=1))
    whole = (draws.regrouped(clusters).group_weights(by_cluster.shape[1]) > 0).all(axis=1)
    alike = np.flatnonzero(whole & (purity >= purity[own] - _UNLIKE))
    draws = draws.take(alike)
    return Clustering(draws, origin[alike], replace(pooled(draws, size), group=clusters))


def pooled(draws: Mixtures, groups: int) -> Mixtures:
    """One component for each group, with the moments of all that group's components together."""
    one = replace(draws, size=draws.size.sum(keepdims=True), weight=draws.weight / len(draws.size))
    weight, mean, covariance, levels = (part[0] for part in moments(one, groups))
    return Mixtures(np.array([groups]), weight, mean, covariance, levels, np.arange(groups))
