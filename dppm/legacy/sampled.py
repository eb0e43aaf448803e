"""Clusters that are made of the sampler's own components: without `merge`, and in format 2."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dppm.legacy.certainty import Certainty, Selection, certainty_of_components, not_offered
from dppm.legacy.clustering import Clustering, with_hierarchy
from dppm.legacy.hierarchy.steps import cut_hierarchy
from dppm.legacy.labelling import labelled
from dppm.legacy.mixture import Mixtures, spread_out
from dppm.legacy.recipe import Recipe
from dppm.legacy.relabel import relabelled
from dppm.legacy.v2.opening import joined_certainty, joined_clustering, joins_of

_PREDICTIVE_DRAWS, _JOINED_PREDICTIVE_DRAWS = 200, 100
_PREDICTIVE_WORK = 1e7
_SIMILARITY_DRAWS = 100


def sampled_view(recipe: Recipe, structure: str) -> Selection:
    table = recipe.table
    if recipe.merge:
        clustering, most, fewest = joined_clustering(recipe, structure), _JOINED_PREDICTIVE_DRAWS, 4
    else:
        clustering, most, fewest = relabelled(recipe.posteriors[structure]), _PREDICTIVE_DRAWS, 20
    # Where a table is too large to average over many draws, the draws hardly differ.
    width = clustering.components.mean.shape[1] if recipe.merge else table.values.shape[1]
    cells = len(table.values) * (width + table.codes.shape[1])
    affordable = int(_PREDICTIVE_WORK / (cells * len(clustering.components.weight)))
    draws = min(affordable, most) if affordable >= fewest else 1
    clustering, labels = labelled(recipe.table, replace(clustering, predictive_draws=draws))
    clustering = with_hierarchy(recipe.table, clustering.in_order())
    return Selection(clustering, labels, _certainty(recipe, structure))


def whole_clustering(recipe: Recipe, structure: str) -> Clustering:
    """That of the best number of clusters, with the hierarchy that format 1 did not store."""
    if structure == recipe.structure:
        return with_hierarchy(recipe.table, recipe.clustering)
    return sampled_view(recipe, structure).clustering


def cut_view(recipe: Recipe, structure: str, k: int) -> Selection:
    """A level of the hierarchy."""
    whole = whole_clustering(recipe, structure)
    most, count = whole.k, len(whole.components.weight)
    # A cut may leave a cluster that is no row's most probable one. Then it goes deeper.
    for level in range(min(k, count), count + 1):
        cut = whole.with_clusters(cut_hierarchy(whole.hierarchy, level))
        clustering, labels = labelled(recipe.table, cut)
        if clustering.k == k:
            return Selection(clustering, labels, _certainty(recipe, structure))
        most = max(most, clustering.k)
    raise not_offered(k, most)


def weighted_draws(
    recipe: Recipe, structure: str, clustering: Clustering, every_k: bool
) -> Iterator[tuple[float, Mixtures]]:
    """Some draws, grouped by cluster, and the share of each."""
    draws = recipe.posteriors[structure].draws
    if not every_k:
        draws = clustering.by_cluster()[0]
    elif recipe.merge:
        joined = joins_of(recipe, structure)
        draws = replace(draws.take(joined.draws), group=joined.clusters)
    else:
        draws = replace(draws, group=np.arange(len(draws.weight)) - draws.firsts[draws.draw])
    chosen = spread_out(len(draws.size), _SIMILARITY_DRAWS)
    return ((1 / len(chosen), draws.take(place)) for place in chosen[:, None])


def _certainty(recipe: Recipe, structure: str) -> Certainty:
    return (joined_certainty if recipe.merge else certainty_of_components)(recipe, structure)
