"""Clusters that were chosen: the mixture refitted to them, and the draws that bear it out."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.errors import InputError
from dppm.legacy.certainty import Certainty, Selection, not_offered, with_range
from dppm.legacy.clustering import Clustering, with_hierarchy
from dppm.legacy.labelling import labelled
from dppm.legacy.mixture import Mixtures, spread_out
from dppm.legacy.recipe import STABLE, Choice, Recipe
from dppm.legacy.table import Prepared
from dppm.legacy.v3.refit import Refit, refit, refit_path

_PROBES = 12  # rows simulated from each component
_MATCHING_WORK, _FEWEST_MATCHED, _MOST_MATCHED = 3e6, 24, 400
# A draw speaks for the clusters if its components keep this share of their rows apart.
_PURE = 0.8


def best_view(recipe: Recipe, structure: str) -> Selection:
    """Weights may leave a cluster so light that it has no row, and then there is one fewer."""
    assert recipe.choice is not None
    if recipe.table.needs_reweighting and not recipe.k:
        for k in range(recipe.choice.k, 1, -1):
            with suppress(InputError):
                return chosen_view(recipe, structure, k)
        return chosen_view(recipe, structure, 1)
    return chosen_view(recipe, structure, recipe.choice.k)


def chosen_view(recipe: Recipe, structure: str, k: int) -> Selection:
    choice = recipe.choice
    assert choice is not None
    names = _class_names(recipe.table, k)
    for mixture, stray, steps in _refits(recipe, structure, k) if k in choice.levels else ():
        whole = Clustering(mixture, np.zeros(1, np.int64), mixture, stray=stray, steps=steps)
        clustering, labels = labelled(recipe.table, replace(whole, names=names))
        if clustering.k == k:
            clustering = _with_draws(recipe, structure, clustering.in_order())
            return Selection(
                with_hierarchy(recipe.table, clustering), labels, _certainty(choice, k, labels)
            )
    raise not_offered(k, min(k - 1, max(choice.levels)))


def weighted_partitions(
    recipe: Recipe, structure: str, own: Mixtures, every_k: bool
) -> Iterator[tuple[float, Mixtures]]:
    """The mixtures of the likeliest numbers of clusters, and the share of each."""
    assert recipe.choice is not None
    shares = recipe.choice.likeliest() if every_k and not recipe.k else {own.groups: 1.0}
    for k, share in shares.items():
        mixture = own if k == own.groups else next(_refits(recipe, structure, k)).mixture
        yield share / sum(shares.values()), mixture


def matched(draws: Mixtures, own: Mixtures, table: Prepared) -> tuple[Mixtures, Floats]:
    """Each component of `draws` goes to the cluster of `own` that it has most rows of, as a part
    of that cluster's first component. Also each draw's share of the rows that this gets right."""
    probes = own.probes(_PROBES, table.level_counts)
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


def _refits(recipe: Recipe, structure: str, k: int) -> Iterator[Refit]:
    posterior, choice = recipe.posteriors[structure], recipe.choice
    assert choice is not None
    draws = posterior.draws.take(posterior.lasts)
    if recipe.table.by_neighbours:  # The sampler's many small components would only learn the rows.
        draws = draws.components(np.zeros(1, np.int64), np.ones(1, np.int64))
    if (path := choice.levels[k].path) is not None:
        yield from refit_path(recipe.table, choice.sample, path, structure)
    yield from refit(recipe.table, choice.sample, choice.levels[k].labels, structure, draws)


def _with_draws(recipe: Recipe, structure: str, clustering: Clustering) -> Clustering:
    every, own = recipe.posteriors[structure].draws, clustering.components
    work = _PROBES * len(own.weight) * every.size.mean() * (own.mean.shape[1] + 4)
    most = int(np.clip(_MATCHING_WORK / work, _FEWEST_MATCHED, _MOST_MATCHED))
    origin = spread_out(len(every.size), most)
    draws, purity = matched(every.take(origin), own, recipe.table)
    pure = np.flatnonzero(purity >= _PURE)
    return replace(clustering, draws=draws.take(pure), origin=origin[pure])


def _certainty(choice: Choice, k: int, labels: Ints) -> Certainty:
    """The clusters have been numbered afresh, so each is found again by its rows."""
    level, seen = choice.levels[k], labels[choice.sample.rows]
    common = np.bincount(seen * k + level.labels, minlength=k * k).reshape(k, k)
    certainty = with_range(choice.k_posterior, [choice.likeliest_k], level.stability >= STABLE)
    each = level.cluster_stability[common.argmax(axis=1)].tolist()
    return certainty._replace(stability=level.stability, cluster_stability=each)
