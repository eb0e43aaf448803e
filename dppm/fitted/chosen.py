"""Clusters that were chosen: their stored mixture, and the draws that bear it out."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.choice import STABLE, Choice
from dppm.clusters.mixture import Mixtures
from dppm.clusters.refit.stored import Refit
from dppm.engine.draws import spread_out
from dppm.errors import InputError
from dppm.fitted.certainty import Certainty, with_range
from dppm.fitted.clustering import Clustering
from dppm.fitted.hierarchy import build_hierarchy
from dppm.fitted.labelling import labelled
from dppm.fitted.selection import Selection, not_offered
from dppm.fitted.source import Source
from dppm.prepare.prepared import Prepared

_PROBES = 12  # rows simulated from each component
_MATCHING_WORK, _FEWEST_MATCHED, _MOST_MATCHED = 3e6, 24, 400
# A draw speaks for the clusters if its components keep this share of their rows apart.
_PURE = 0.8
_TRACED_DRAWS = 100


def select(source: Source, structure: str, k: int | None) -> Selection:
    """If a cluster ends with no row, as a very light one may, there is one fewer."""
    assert source.choice is not None
    if k is None and not source.spec.k:
        for fewer in range(source.choice.k, 1, -1):
            with suppress(InputError):
                return select(source, structure, fewer)
        k = 1
    table, choice, k = source.table, source.choice, k or source.choice.k
    names = _class_names(table, k)
    for mixture, _, stray, steps, summed in _options(source, structure, k):
        whole = Clustering(mixture, np.zeros(1, np.int64), mixture, stray=stray, steps=steps)
        clustering, labels = labelled(source, replace(whole, names=names, summed=summed))
        if clustering.k == k:
            clustering = completed(source, structure, clustering)
            return Selection(clustering, labels, _certainty(choice, k, labels))
    raise not_offered(k, min(k - 1, max(choice.levels)))


def rivals(
    source: Source, structure: str, clustering: Clustering, every_k: bool
) -> Iterator[tuple[float, Mixtures]]:
    assert source.choice is not None
    own = clustering.for_prediction()[1]
    shares = source.choice.likeliest() if every_k and not source.spec.k else {own.groups: 1.0}
    for k, share in shares.items():
        mixture = own if k == own.groups else next(_options(source, structure, k)).mixture
        yield share / sum(shares.values()), mixture


def counted_draws(
    source: Source, structure: str, clustering: Clustering, chain: int
) -> tuple[Ints, Ints] | None:
    """A draw counts the clusters to which it gives a component of their own."""
    posterior, own = source.posteriors[structure], clustering.components
    if not len(places := np.flatnonzero(posterior.chain == chain)):
        return None
    places = places[spread_out(len(places), _TRACED_DRAWS)]
    draws = matched(posterior.draws.take(places), own, source.table)[0]
    return places, (draws.regrouped(own.group).group_weights(clustering.k) > 0).sum(axis=1)


def matched(draws: Mixtures, own: Mixtures, table: Prepared) -> tuple[Mixtures, Floats]:
    """Each component of `draws` goes to the cluster of `own` that it has most rows of, as a part
    of that cluster's first component. Also each draw's share of the rows that this gets right."""
    probes = own.probes(_PROBES, table.layout.level_counts)
    shares = draws.responsibilities(draws.log_joint(*probes))[0]
    members = own.group == np.arange(own.groups)[:, None]
    overlap = shares.reshape(len(shares), -1, _PROBES).mean(axis=2) * own.weight @ members.T
    grouped = replace(draws, group=members.argmax(axis=1)[overlap.argmax(axis=1)])
    return grouped, np.bincount(draws.draw, overlap.max(axis=1)).astype(float)


def _class_names(table: Prepared, k: int) -> list[str | None]:
    """Of the clusters of a level, in which the known classes come first."""
    if table.known is None:
        return []
    if k < (classes := len(table.known.names)):
        raise InputError(
            "invalid_k",
            f"Each of the {classes} known classes is a cluster, so there cannot be {k}. "
            f"Ask for {classes} or more, or give some classes the same name and fit again.",
        )
    return [*table.known.names, *[None] * (k - classes)]


def _options(source: Source, structure: str, k: int) -> Iterator[Refit]:
    assert source.choice is not None and source.refits is not None
    if k in source.choice.levels:
        yield from source.refits.options(source.table, source.choice, k, structure)


def completed(source: Source, structure: str, clustering: Clustering) -> Clustering:
    """In order, with its hierarchy and the draws that are like it."""
    clustering = clustering.in_order()
    every, own = source.posteriors[structure].draws, clustering.components
    work = _PROBES * len(own.weight) * every.size.mean() * (own.mean.shape[1] + 4)
    most = int(np.clip(_MATCHING_WORK / work, _FEWEST_MATCHED, _MOST_MATCHED))
    origin = spread_out(len(every.size), most)
    draws, purity = matched(every.take(origin), own, source.table)
    pure = np.flatnonzero(purity >= _PURE)
    steps = build_hierarchy(own, len(source.table.fitted_rows))
    return replace(clustering, draws=draws.take(pure), origin=origin[pure], hierarchy=steps)


def _certainty(choice: Choice, k: int, labels: Ints) -> Certainty:
    """The clusters have been numbered afresh, so each is found again by its rows."""
    level, seen = choice.levels[k], labels[choice.sample.rows]
    common = np.bincount(seen * k + level.labels, minlength=k * k).reshape(k, k)
    certainty = with_range(choice.k_posterior, [choice.likeliest_k], level.stability >= STABLE)
    each = level.cluster_stability[common.argmax(axis=1)].tolist()
    return certainty._replace(stability=level.stability, cluster_stability=each)
