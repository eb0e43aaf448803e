"""Clusters that are the sampler's own components, without `merge`. Each structure has its own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dppm.clusters.mixture import Mixtures
from dppm.clusters.sample import ROWS, cells_of
from dppm.engine.draws import spread_out
from dppm.engine.relabel import match_clusters
from dppm.fitted.certainty import certainty_of_components
from dppm.fitted.clustering import Clustering
from dppm.fitted.hierarchy import build_hierarchy, cut_hierarchy
from dppm.fitted.labelling import labelled
from dppm.fitted.posterior import Posterior
from dppm.fitted.selection import Selection, not_offered
from dppm.fitted.source import Source

_PREDICTIVE_DRAWS, _FEWEST_PREDICTIVE_DRAWS = 200, 20
_PREDICTIVE_WORK = 1e7
_SIMILARITY_DRAWS = 100


def written(source: Source) -> Source:
    """With label switching undone, and the hierarchy that gives every other number of clusters."""
    table, posteriors = source.table, {}
    cells = cells_of(table, table.fitted_rows[:ROWS])
    for name, posterior in source.posteriors.items():
        posterior = _relabelled(posterior)
        own = _averaged(posterior).components
        used = np.isin(own.group, own.log_joint(*cells).argmax(axis=0))
        steps = build_hierarchy(
            replace(own, group=np.where(used, own.group, -1)), len(table.fitted_rows)
        )
        posteriors[name] = replace(posterior, hierarchy=steps)
    return replace(source, posteriors=posteriors)


def select(source: Source, structure: str, k: int | None) -> Selection:
    table, whole = source.table, _averaged(source.posteriors[structure])
    count, certainty = whole.k, certainty_of_components(source, structure)
    # Where a table is too large to average over many draws, the draws hardly differ.
    affordable = int(_PREDICTIVE_WORK / ((table.values.size + table.codes.size) * count))
    if affordable >= _FEWEST_PREDICTIVE_DRAWS:
        whole = replace(whole, predictive_draws=min(affordable, _PREDICTIVE_DRAWS))
    if k is None:
        clustering, labels = labelled(source, whole)
        return Selection(clustering.in_order(), labels, certainty)
    # A cut may leave a cluster that is no row's most probable one. Then it goes deeper.
    most = 0
    for level in range(min(k, count), count + 1):
        cut = whole.with_clusters(cut_hierarchy(whole.hierarchy, level))
        clustering, labels = labelled(source, cut)
        if clustering.k == k:
            return Selection(clustering.in_order(), labels, certainty)
        most = max(most, clustering.k)
    raise not_offered(k, most)


def rivals(
    source: Source, structure: str, clustering: Clustering, every_k: bool
) -> Iterator[tuple[float, Mixtures]]:
    draws = source.posteriors[structure].draws if every_k else clustering.by_cluster()[0]
    chosen = spread_out(len(draws.size), _SIMILARITY_DRAWS)
    return ((1 / len(chosen), draws.take(place)) for place in chosen[:, None])


def counted_draws(source: Source, structure: str, clustering: Clustering, chain: int) -> None:
    return None


def posterior_mean(posterior: Posterior) -> Mixtures:
    return _averaged(_relabelled(posterior)).components


def _relabelled(posterior: Posterior) -> Posterior:
    """In the draws of the commonest size, a component's group is the part that it plays."""
    every, size = posterior.draws, posterior.reported_size
    usual = np.flatnonzero(every.size == size)
    draws, group = every.take(usual), np.arange(len(every.weight)) - every.firsts[every.draw]
    weights, means, covariances, levels = (
        part.reshape(len(usual), size, *part.shape[1:])
        for part in (draws.weight, draws.mean, draws.covariance, draws.levels)
    )
    order = match_clusters(weights, means, covariances, levels)
    group[order + every.firsts[usual, None]] = np.arange(size)
    return replace(posterior, draws=replace(every, group=group.astype(np.int16)))


def _averaged(posterior: Posterior) -> Clustering:
    size = posterior.reported_size
    origin = np.flatnonzero(posterior.draws.size == size)
    draws = posterior.draws.take(origin)
    draws = draws.components(np.lexsort((draws.group, draws.draw)), draws.size)
    weight, mean, covariance, levels = (
        part.reshape(len(origin), size, *part.shape[1:]).mean(axis=0)
        for part in (draws.weight, draws.mean, draws.covariance, draws.levels)
    )
    components = Mixtures(np.array([size]), weight, mean, covariance, levels, np.arange(size))
    return Clustering(draws, origin, components, hierarchy=posterior.hierarchy)
