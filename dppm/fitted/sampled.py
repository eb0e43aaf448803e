"""Clusters that are made of the sampler's own components, without `merge`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dppm.clusters.mixture import Mixtures
from dppm.engine.draws import spread_out
from dppm.fitted.certainty import certainty_of_components
from dppm.fitted.clustering import Clustering, relabelled
from dppm.fitted.hierarchy import cut_hierarchy
from dppm.fitted.labelling import labelled
from dppm.fitted.selection import Selection, not_offered, with_hierarchy
from dppm.fitted.source import Source

_PREDICTIVE_DRAWS, _FEWEST_PREDICTIVE_DRAWS = 200, 20
_PREDICTIVE_WORK = 1e7
_SIMILARITY_DRAWS = 100


def select(source: Source, structure: str, k: int | None) -> Selection:
    whole = sampled_view(source, structure)
    return whole if k is None else cut_view(source, structure, whole.clustering, k)


def sampled_view(source: Source, structure: str) -> Selection:
    table, clustering = source.table, relabelled(source.posteriors[structure])
    # Where a table is too large to average over many draws, the draws hardly differ.
    width = table.values.shape[1]
    cells = len(table.values) * (width + table.codes.shape[1])
    affordable = int(_PREDICTIVE_WORK / (cells * len(clustering.components.weight)))
    draws = min(affordable, _PREDICTIVE_DRAWS) if affordable >= _FEWEST_PREDICTIVE_DRAWS else 1
    clustering, labels = labelled(source, replace(clustering, predictive_draws=draws))
    clustering = with_hierarchy(source, clustering.in_order())
    return Selection(clustering, labels, certainty_of_components(source, structure))


def cut_view(source: Source, structure: str, whole: Clustering, k: int) -> Selection:
    """A level of the hierarchy."""
    whole, most, count = with_hierarchy(source, whole), whole.k, len(whole.components.weight)
    # A cut may leave a cluster that is no row's most probable one. Then it goes deeper.
    for level in range(min(k, count), count + 1):
        cut = whole.with_clusters(cut_hierarchy(whole.hierarchy, level))
        clustering, labels = labelled(source, cut)
        if clustering.k == k:
            return Selection(clustering, labels, certainty_of_components(source, structure))
        most = max(most, clustering.k)
    raise not_offered(k, most)


def rivals(
    source: Source, structure: str, clustering: Clustering, every_k: bool
) -> Iterator[tuple[float, Mixtures]]:
    """Some draws, grouped by cluster, and the share of each."""
    draws = source.posteriors[structure].draws
    if not every_k:
        draws = clustering.by_cluster()[0]
    else:
        draws = replace(draws, group=np.arange(len(draws.weight)) - draws.firsts[draws.draw])
    chosen = spread_out(len(draws.size), _SIMILARITY_DRAWS)
    return ((1 / len(chosen), draws.take(place)) for place in chosen[:, None])


def counted_draws(source: Source, structure: str, clustering: Clustering, chain: int) -> None:
    return None
