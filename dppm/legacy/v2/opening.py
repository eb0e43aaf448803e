"""The clusters of one structure of a fit in format 2, and how sure their number is."""

import numpy as np
from scipy.special import ndtr

from dppm.legacy.certainty import Certainty, with_range
from dppm.legacy.clustering import Clustering
from dppm.legacy.recipe import Joined, Recipe
from dppm.legacy.v2.matching import around
from dppm.legacy.v2.strays import with_strays
from dppm.legacy.v2.summary import join_draws

# A structure less probable than this cannot move a percentage, and its draws are not joined.
_WEIGHTY = 0.01
# Two groups 3.5 deviations apart gain this many nats a row over one Gaussian. Measured on simulated
# tables, the mixture asks a price for them, and more for each column.
_GAIN_A_ROW, _PRICE, _PRICE_A_COLUMN = 0.075, 4.0, 2.5
_WEAK_GROUPS = 0.15  # the odds that are given to such groups beforehand, against one


def joined_clustering(recipe: Recipe, structure: str) -> Clustering:
    table, joined = recipe.table, joins_of(recipe, structure)
    typical, k_posterior = joined.typical, joined_certainty(recipe, structure).k_posterior
    middle = np.median(joined.k)  # which settles a tie
    chosen = typical[max(typical, key=lambda k: (k_posterior[k], -abs(int(k) - middle)))]
    clustering = around(chosen, recipe.posteriors[structure].draws, table.level_counts)
    return with_strays(clustering, len(table.fitted_rows), table.level_counts)


def joined_certainty(recipe: Recipe, structure: str) -> Certainty:
    """The best structure's is averaged over the structures, by their probabilities."""
    shares: dict[int, float] = {}
    for name, weight in _weights(recipe, structure).items():
        for k, share in enumerate(joins_of(recipe, name).shares.tolist()):
            shares[k] = shares.get(k, 0) + weight * share
    if hidden := shares.get(1, 0) * _chance_of_hidden_groups(recipe, structure):
        shares[1], shares[2] = shares[1] - hidden, shares.get(2, 0) + hidden
    joined = joins_of(recipe, structure)
    k_posterior = {str(k): min(share, 1) for k, share in sorted(shares.items()) if share}
    return with_range(k_posterior, joined.chain_k.tolist(), joined.settled)


def _chance_of_hidden_groups(recipe: Recipe, structure: str) -> float:
    """That a table in which the draws see one cluster has two, and too few rows to show it."""
    table = recipe.table
    columns = recipe.posteriors[structure].draws.mean.shape[1] + table.codes.shape[1]
    gain = _GAIN_A_ROW * len(table.fitted_rows)
    odds = _WEAK_GROUPS * ndtr((_PRICE + _PRICE_A_COLUMN * columns - gain) / np.sqrt(2 * gain))
    return round(float(odds / (1 + odds)), 3)


def _weights(recipe: Recipe, structure: str) -> dict[str, float]:
    if structure != recipe.models[0].structure:
        return {structure: 1.0}
    weights = {structure: 0.0}
    for model in recipe.models:
        weights[model.structure] = weights.get(model.structure, 0) + model.probability
    weights = {name: w for name, w in weights.items() if w >= _WEIGHTY or name == structure}
    return {name: weight / sum(weights.values()) for name, weight in weights.items()}


def joins_of(recipe: Recipe, structure: str) -> Joined:
    if structure not in recipe.joins:
        own = recipe.posteriors[structure]
        recipe.joins[structure] = join_draws(
            recipe.table, own.draws, own.chain, own.reported_size, recipe.seed
        )
    return recipe.joins[structure]
