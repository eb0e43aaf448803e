"""The clusters of one structure of a fit in format 2, and how sure their number is."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from dppm.fitted.certainty import Certainty, with_range
from dppm.fitted.clustering import Clustering
from dppm.fitted.format_2.matching import around
from dppm.fitted.format_2.strays import with_strays
from dppm.fitted.format_2.summary import Joined, join_draws
from dppm.fitted.source import Source

# A structure less probable than this cannot move a percentage, and its draws are not joined.
_WEIGHTY = 0.01
# Two groups 3.5 deviations apart gain this many nats a row over one Gaussian. Measured on simulated
# tables, the mixture asks a price for them, and more for each column.
_GAIN_A_ROW, _PRICE, _PRICE_A_COLUMN = 0.075, 4.0, 2.5
_WEAK_GROUPS = 0.15  # the odds that are given to such groups beforehand, against one


def with_joins(source: Source, structure: str) -> Source:
    """With the draws joined of this structure and, if it is the best, of its weighty rivals."""
    posteriors = dict(source.posteriors)
    for name in _weights(source, structure):
        if (own := posteriors[name]).joined is None:
            seed = source.spec.sampler.seed
            joined = join_draws(source.table, own.draws, own.chain, own.reported_size, seed)
            posteriors[name] = replace(own, joined=joined)
    return replace(source, posteriors=posteriors)


def joined_clustering(source: Source, structure: str) -> Clustering:
    table, joined = source.table, joins_of(source, structure)
    typical, k_posterior = joined.typical, joined_certainty(source, structure).k_posterior
    middle = np.median(joined.k)  # which settles a tie
    chosen = typical[max(typical, key=lambda k: (k_posterior[k], -abs(int(k) - middle)))]
    clustering = around(chosen, source.posteriors[structure].draws, table.layout.level_counts)
    return with_strays(clustering, len(table.fitted_rows), table.layout.level_counts)


def joined_certainty(source: Source, structure: str) -> Certainty:
    """The best structure's is averaged over the structures, by their probabilities."""
    shares: dict[int, float] = {}
    for name, weight in _weights(source, structure).items():
        for k, share in enumerate(joins_of(source, name).shares.tolist()):
            shares[k] = shares.get(k, 0) + weight * share
    if hidden := shares.get(1, 0) * _chance_of_hidden_groups(source, structure):
        shares[1], shares[2] = shares[1] - hidden, shares.get(2, 0) + hidden
    joined = joins_of(source, structure)
    k_posterior = {str(k): min(share, 1) for k, share in sorted(shares.items()) if share}
    return with_range(k_posterior, joined.chain_k.tolist(), joined.settled)


def joins_of(source: Source, structure: str) -> Joined:
    joined = source.posteriors[structure].joined
    assert joined is not None
    return joined


def _chance_of_hidden_groups(source: Source, structure: str) -> float:
    """That a table in which the draws see one cluster has two, and too few rows to show it."""
    table = source.table
    columns = source.posteriors[structure].draws.mean.shape[1] + table.codes.shape[1]
    gain = _GAIN_A_ROW * len(table.fitted_rows)
    odds = _WEAK_GROUPS * ndtr((_PRICE + _PRICE_A_COLUMN * columns - gain) / np.sqrt(2 * gain))
    return round(float(odds / (1 + odds)), 3)


def _weights(source: Source, structure: str) -> dict[str, float]:
    if structure != source.models[0].structure:
        return {structure: 1.0}
    weights = {structure: 0.0}
    for model in source.models:
        weights[model.structure] = weights.get(model.structure, 0) + model.probability
    weights = {name: w for name, w in weights.items() if w >= _WEIGHTY or name == structure}
    return {name: weight / sum(weights.values()) for name, weight in weights.items()}
