"""All that the rest of dppm asks of an older fit."""

from collections.abc import Iterator

import numpy as np

from dppm.arrays import Ints
from dppm.legacy.certainty import Selection
from dppm.legacy.clustering import Clustering
from dppm.legacy.mixture import Mixtures, spread_out
from dppm.legacy.recipe import Recipe
from dppm.legacy.sampled import cut_view, sampled_view, weighted_draws
from dppm.legacy.v2.opening import joins_of
from dppm.legacy.v3.chosen import best_view, chosen_view, matched, weighted_partitions

_TRACED_DRAWS = 100


def select(recipe: Recipe, structure: str, k: int | None) -> Selection:
    if recipe.choice:
        return best_view(recipe, structure) if k is None else chosen_view(recipe, structure, k)
    return sampled_view(recipe, structure) if k is None else cut_view(recipe, structure, k)


def rivals(
    recipe: Recipe, structure: str, clustering: Clustering, every_k: bool
) -> Iterator[tuple[float, Mixtures]]:
    if recipe.choice:
        return weighted_partitions(recipe, structure, clustering.for_prediction()[1], every_k)
    return weighted_draws(recipe, structure, clustering, every_k)


def counted_draws(
    recipe: Recipe, structure: str, clustering: Clustering, chain: int
) -> tuple[Ints, Ints] | None:
    posterior, own = recipe.posteriors[structure], clustering.components
    if not recipe.merge or chain not in posterior.chain:
        return None
    if not recipe.choice:
        joined = joins_of(recipe, structure)
        chosen = posterior.chain[joined.draws] == chain
        return joined.draws[chosen], joined.k[chosen]
    places = np.flatnonzero(posterior.chain == chain)
    places = places[spread_out(len(places), _TRACED_DRAWS)]
    draws = matched(posterior.draws.take(places), own, recipe.table)[0]
    return places, (draws.regrouped(own.group).group_weights(clustering.k) > 0).sum(axis=1)
