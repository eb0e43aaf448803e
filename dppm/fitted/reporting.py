"""The result and the draws, as documents."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dppm.arrays import Ints
from dppm.engine.draws import spread_out
from dppm.engine.partitions import MAX_CLUSTERS
from dppm.fitted import doubts
from dppm.fitted.answers import reader_of
from dppm.fitted.certainty import Certainty
from dppm.fitted.checking import checks_of
from dppm.fitted.clustering import Clustering, moments
from dppm.fitted.labelling import members_of, predictor_of
from dppm.fitted.numbering import about_numbers, write_drift
from dppm.fitted.parameters import (
    has_full_covariances,
    write_clusters,
    write_components,
)
from dppm.fitted.posterior import Series
from dppm.fitted.scoring import about_score, agreement_of
from dppm.fitted.segments import add_order
from dppm.fitted.selection import Selection
from dppm.fitted.source import Source
from dppm.fitted.units import component_units, units_of
from dppm.schemas.base import Notice
from dppm.schemas.result import Chain, Draws, Join, Model, Result
from dppm.version import __version__

_DRAW_CELLS = 500_000


def write_result(source: Source, structure: str, view: Selection) -> Result:
    table, (clustering, labels, certainty) = source.table, view
    model = next(model for model in source.models if model.structure == structure)
    members = members_of(source, clustering, labels)
    own_units = component_units(source, clustering.components, labels, members.components)
    steps, checks = clustering.hierarchy, checks_of(source, clustering, members.components)
    doubted = [*checks.notices, *_doubts(source, model, certainty, labels, members.strays)]
    predictor = predictor_of(source, clustering)
    result = Result(
        structure=structure,
        k=clustering.k,
        best_k=clustering.k,
        basis=_basis(source, model, clustering.k),
        suggested_k=_suggested_k(source) if clustering.k == 1 else None,
        k_posterior=certainty.k_posterior,
        k_range=certainty.k_range,
        settled=certainty.settled,
        stability=certainty.stability,
        min_k=min(source.choice.levels) if source.choice else 1,
        max_k=max(source.choice.levels) if source.choice else None,
        log_marginal_likelihood=model.log_marginal_likelihood,
        labels=[None if label < 0 else label for label in labels.tolist()],
        clusters=write_clusters(source, view, units_of(source, clustering, labels)),
        components=write_components(source, clustering, members.components, own_units),
        hierarchy=[
            Join(components=(step.first, step.second), cost=step.cost, k=len(steps) - place)
            for place, step in enumerate(steps)
        ],
        models=source.models,
        skipped=source.skipped,
        columns=table.layout.numeric,
        categorical_columns=table.layout.categorical,
        transforms=dict.fromkeys(table.logged, "log"),
        dimensions=None if table.space.axes is None else table.space.axes.shape[1],
        outliers=np.union1d(table.wild_cells[:, 0], members.strays).tolist(),
        mislabelled=checks.mislabelled,
        worth_checking=checks.worth_checking,
        agreement=agreement_of(table, labels, clustering.k),
        warnings=[*table.warnings, *doubted],
        spec=source.spec,
        version=__version__,
    )
    if table.order is not None:
        add_order(result, labels, table.order, clustering.markov)
    if clustering.numbers:
        _renumber(result, predictor.clusters)
        result.drift = write_drift(table, predictor, labels)
        result.warnings += about_numbers(predictor.clusters)
    return result


def _basis(source: Source, model: Model, k: int) -> str | None:
    if not (choice := source.choice):
        return None if source.spec.merge else "posterior" if k >= model.k else "joined components"
    own = choice.basis if k == choice.k else k in choice.levels and choice.levels[k].basis
    return own or None


def _suggested_k(source: Source) -> int | None:
    if not (choice := source.choice):
        return None
    return choice.suggested_k or next((k for k in choice.ranking if k > 1), None)


def _renumber(result: Result, numbers: list[int]) -> None:
    """From the clusters' positions to their numbers."""
    result.labels = [None if label is None else numbers[label] for label in result.labels]
    for cluster in result.clusters:
        cluster.label = numbers[cluster.label]
    for component in result.components:
        component.cluster = None if component.cluster is None else numbers[component.cluster]
    for segment in result.segments or ():
        segment.cluster = numbers[segment.cluster]


def _doubts(
    source: Source, model: Model, certainty: Certainty, labels: Ints, strays: Ints
) -> Iterator[Notice]:
    table, k = source.table, int(labels.max()) + 1
    if source.spec.merge:
        yield from doubts.about_clusters(model, certainty)
    else:
        yield from doubts.about_chains(model, k)
        yield from doubts.about_skew(table.space.to_log(table.values), k, table.layout.numeric)
    yield from doubts.about_structure(model, source.models)
    yield from doubts.about_k(certainty.k_posterior, source.spec, certainty.settled)
    if source.choice and model.k == MAX_CLUSTERS and not table.by_neighbours:
        yield doubts.component_limit()
    yield from doubts.about_strays(np.setdiff1d(strays, table.wild_cells[:, 0]))
    missing = np.hstack([np.isnan(table.values), table.codes < 0])
    yield from doubts.about_gaps(missing, labels, table.layout.numeric + table.layout.categorical)
    yield from about_score(table, labels)
    yield from doubts.about_size(table.counted_rows or int((labels >= 0).sum()))


def write_draws(source: Source, structure: str, clustering: Clustering, labels: Ints) -> Draws:
    posterior, space, k = source.posteriors[structure], source.table.space, clustering.k
    (every, origin), full = clustering.by_cluster(), has_full_covariances(source)
    cells = k * max(len(space.centre), 1) ** (1 + full) * len(posterior.series)
    shift, stretch, _ = units_of(source, clustering, labels)
    stretches = stretch[:, None] * stretch[..., None] if full else 1
    chains = []
    for index in range(len(posterior.series)):
        own = np.flatnonzero(posterior.chain[origin] == index)
        own = own[spread_out(len(own), max(1, _DRAW_CELLS // cells))]
        draws = every.take(own)
        weights, means, covariances, _ = moments(
            replace(draws, covariance=draws.full_covariance), k
        )
        series, counts = _series(source, structure, clustering, index)
        chains.append(
            Chain(
                sweep=series.sweep.tolist(),
                k=counts.tolist(),
                components=series.size.tolist(),
                alpha=None if series.alpha is None else series.alpha.tolist(),
                log_posterior=series.log_posterior.tolist(),
                parameter_sweep=posterior.sweep[origin[own]].tolist(),
                weights=(weights / weights.sum(axis=1, keepdims=True)).tolist(),
                means=(stretch * space.user_means(means) + shift).tolist(),
                covariances=(space.user_covariances(covariances) * stretches).tolist()
                if full
                else [],
            )
        )
    return Draws(structure=structure, k=k, columns=source.table.layout.numeric, chains=chains)


def _series(
    source: Source, structure: str, clustering: Clustering, chain: int
) -> tuple[Series, Ints]:
    """With the number of clusters at each of its sweeps."""
    posterior = source.posteriors[structure]
    series = posterior.series[chain]
    if not (counted := reader_of(source).counted_draws(source, structure, clustering, chain)):
        return series, series.size
    places = np.searchsorted(series.sweep, posterior.sweep[counted[0]])
    return Series._make(None if part is None else part[places] for part in series), counted[1]
