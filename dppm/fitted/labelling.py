"""The fitted table's own rows under a clustering."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from dppm.arrays import Ints
from dppm.clusters.mixture import mark_levels
from dppm.fitted.clustering import Clustering
from dppm.fitted.numbering import carried_on
from dppm.fitted.predictor import Prediction, Predictor
from dppm.fitted.source import Source
from dppm.prepare.columns.known import Known

_CELLS_AT_A_TIME = 1 << 20
# The chance that a table of Gaussian clusters has any row called a stray.
_FALSE_STRAYS = 0.001


class Members(NamedTuple):
    components: Ints  # of each row; −1 where it has no label
    strays: Ints  # rows that are far from every component that is not made of strays


def predictor_of(source: Source, clustering: Clustering) -> Predictor:
    table, (draws, average) = source.table, clustering.for_prediction()
    spec = source.spec
    column = spec.sequence if isinstance(spec.sequence, str) else None
    forebear = clustering.amended or table.earlier
    return Predictor(
        table.layout,
        spec.read.missing,
        table.space,
        draws,
        average,
        markov=clustering.markov,
        sequence=column,
        numbers=clustering.numbers,
        issued=forebear.issued if forebear else 0,
        names=clustering.names,
        amended=clustering.amended,
    )


def assign(source: Source, predictor: Predictor) -> Prediction:
    """A known row is in its class's cluster, whatever its cells say."""
    prediction = by_cells(source, predictor)
    if source.table.known:
        given = known_clusters(source.table.known, predictor.names)
        rows = np.flatnonzero(given >= 0)
        prediction.labels[rows], prediction.probabilities[rows] = given[rows], 0
        prediction.probabilities[rows, given[rows]] = 1
    order = source.table.order
    return prediction if order is None else predictor.in_order(prediction, order)


def known_clusters(known: Known, names: list[str | None]) -> Ints:
    """The cluster of each known row, which is the one with its class's name; −1 for the others."""
    return np.array([*map(names.index, known.names), -1])[known.codes]


def by_cells(source: Source, predictor: Predictor) -> Prediction:
    """A wild row is labelled from its other cells, and keeps the density of all of them."""
    table = source.table
    prediction = predictor.predict_cells(table.values, table.codes)
    rows, which = np.unique(table.wild_cells[:, 0], return_inverse=True)
    tamed = table.values[rows]
    tamed[which, table.wild_cells[:, 1]] = np.nan
    second = predictor.predict_cells(tamed, table.codes[rows])
    usable = second.labels >= 0
    prediction.labels[rows[usable]] = second.labels[usable]
    prediction.probabilities[rows[usable]] = second.probabilities[usable]
    return prediction


def labelled(source: Source, clustering: Clustering) -> tuple[Clustering, Ints]:
    """The clusters in order of size or weight, or of their numbers with `like`, less any that is
    no row's most probable one."""
    while True:
        labels = assign(source, predictor_of(source, clustering)).labels
        sizes = np.bincount(labels + 1, source.table.row_weights, clustering.k + 1)[1:]
        # Equal sizes go by first row, so that they do not depend on the sampler's labels.
        firsts = [np.argmax(labels == k) for k in range(len(sizes))]
        renamed = np.append(np.where(sizes > 0, np.argsort(np.lexsort((firsts, -sizes))), -1), -1)
        clustering = clustering.with_clusters(renamed[clustering.components.group])
        if names := clustering.names:
            order = np.argsort(renamed[:-1])[np.count_nonzero(sizes == 0) :]
            clustering = replace(clustering, names=[names[old] for old in order])
        if sizes.all():
            return carried_on(source.table, clustering, renamed[labels])


def members_of(source: Source, clustering: Clustering, labels: Ints) -> Members:
    """Each row goes to the most probable component of its own cluster."""
    table, components = source.table, clustering.components
    count = len(components.weight)
    numbers_only = replace(components, levels=components.levels[:, :0])
    at_means = numbers_only.log_joint(components.mean, np.zeros((count, 0), bool)).diagonal()
    substantial = clustering.for_prediction()[1].group >= 0
    d, every = components.mean.shape[1], np.flatnonzero(labels >= 0)
    counted = table.counted_rows or len(every)
    reach = chdtri(d, _FALSE_STRAYS / counted) if d and source.spec.merge else np.inf

    owners, distances = np.full(len(labels), -1), np.full(len(labels), np.nan)
    step = max(1, _CELLS_AT_A_TIME // max(count, table.values.shape[1]))
    for rows in np.split(every, range(step, len(every), step)):
        x = table.space.project(table.space.scale(table.values[rows]))
        joint = numbers_only.log_joint(x, np.zeros((len(rows), 0), bool))
        distance = 2 * (at_means[:, None] - joint)[substantial].min(axis=0, initial=np.inf)
        distances[rows] = np.where(np.isnan(x).any(axis=1), np.nan, distance)
        levels = mark_levels(table.codes[rows], table.layout.level_counts)
        joint += np.log(np.maximum(components.levels, 1e-300)) @ levels.T
        joint = np.where(components.group[:, None] == labels[rows], joint, -np.inf)
        owners[rows] = joint.argmax(axis=0)
    # Clusters that are not Gaussian spread further, so a stray is also beyond Tukey's outer fence.
    if source.choice and len(measured := distances[np.isfinite(distances)]):
        lower, upper = np.quantile(measured, [0.25, 0.75])
        reach = max(reach, upper + 3 * (upper - lower))
    return Members(owners, np.flatnonzero(distances > reach))
