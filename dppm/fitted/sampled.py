"""Clusters that are made of the sampler's own components: without `merge`, and in format 2."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dppm.clusters.mixture import Mixtures
from dppm.engine.draws import spread_out
from dppm.fitted.certainty import Certainty, certainty_of_components
from dppm.fitted.clustering import Clustering, relabelled
from dppm.fitted.format_2.opening import joined_certainty, joined_clustering, with_joins
from dppm.fitted.hierarchy import cut_hierarchy
from dppm.fitted.labelling import labelled
from dppm.fitted.posterior import Posterior
from dppm.fitted.source import Source
from dppm.fitted.view import View, not_offered, with_hierarchy

_PREDICTIVE_DRAWS, _JOINED_PREDICTIVE_DRAWS = 200, 100
_PREDICTIVE_WORK = 1e7
_SIMILARITY_DRAWS = 100


def sampled_view(source: Source, structure: str) -> tuple[Source, View]:
    table = source.table
    if source.spec.merge:
        source = with_joins(source, structure)
        clustering, most, fewest = joined_clustering(source, structure), _JOINED_PREDICTIVE_DRAWS, 4
    else:
        clustering, most, fewest = relabelled(source.posteriors[structure]), _PREDICTIVE_DRAWS, 20
    # Where a table is too large to average over many draws, the draws hardly differ.
    width = clustering.components.mean.shape[1] if source.spec.merge else table.values.shape[1]
    cells = len(table.values) * (width + table.codes.shape[1])
    affordable = int(_PREDICTIVE_WORK / (cells * len(clustering.components.weight)))
    draws = min(affordable, most) if affordable >= fewest else 1
    clustering, labels = labelled(source, replace(clustering, predictive_draws=draws))
    clustering = with_hierarchy(source, clustering.in_order())
    return source, View(clustering, labels, _certainty(source, structure))


def cut_view(source: Source, structure: str, whole: Clustering, k: int) -> View:
    """A level of the hierarchy."""
    whole, most, count = with_hierarchy(source, whole), whole.k, len(whole.components.weight)
    # A cut may leave a cluster that is no row's most probable one. Then it goes deeper.
    for level in range(min(k, count), count + 1):
        cut = whole.with_clusters(cut_hierarchy(whole.hierarchy, level))
        clustering, labels = labelled(source, cut)
        if clustering.k == k:
            return View(clustering, labels, _certainty(source, structure))
        most = max(most, clustering.k)
    raise not_offered(k, most)


def weighted_draws(
    posterior: Posterior, clustering: Clustering, every_k: bool
) -> Iterator[tuple[float, Mixtures]]:
    """Some draws, grouped by cluster, and the share of each."""
    draws = posterior.draws
    if not every_k:
        draws = clustering.by_cluster()[0]
    elif posterior.joined:
        draws = replace(draws.take(posterior.joined.draws), group=posterior.joined.clusters)
    else:
        draws = replace(draws, group=np.arange(len(draws.weight)) - draws.firsts[draws.draw])
    chosen = spread_out(len(draws.size), _SIMILARITY_DRAWS)
    return ((1 / len(chosen), draws.take(place)) for place in chosen[:, None])


def _certainty(source: Source, structure: str) -> Certainty:
    return (joined_certainty if source.spec.merge else certainty_of_components)(source, structure)
