"""Working out every answer that a finished job offers, so that reading one takes no search."""

from dataclasses import replace

from dppm.clusters.refit.levels import refit_levels
from dppm.clusters.stock import with_stock_apart
from dppm.fitted import sampled
from dppm.fitted.source import Source
from dppm.structures import STRUCTURES

_FEWEST_DRAWS = 20  # to average


def written(source: Source) -> Source:
    if (choice := source.choice) is None:
        return sampled.written(source)
    choice = with_stock_apart(source.table, choice, source.spec.k)
    best = source.posteriors[source.models[0].structure]
    draws = best.draws.take(best.lasts)
    if choice.basis == "posterior":
        # The commonest size may have one more component, of a few stray rows.
        size = (
            choice.k if (best.draws.size == choice.k).sum() >= _FEWEST_DRAWS else best.reported_size
        )
        draws = sampled.posterior_mean(replace(best, reported_size=size))
    tilted = any(STRUCTURES[name].tilted for name in source.posteriors)
    refits = refit_levels(source.table, choice, best.structure, draws, tilted)
    return replace(source, choice=choice, refits=refits)
