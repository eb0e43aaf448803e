"""Clusters and components in the user's own columns and units."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import betaincinv, expit, logit, stdtrit

from dppm.arrays import Flags, Floats, Ints
from dppm.fitted.clustering import Clustering, moments
from dppm.fitted.segments import memory_of
from dppm.fitted.selection import Selection
from dppm.fitted.source import Source
from dppm.fitted.units import Units
from dppm.prepare.columns import ColumnLayout
from dppm.prepare.prepared import Prepared
from dppm.schemas.result import Cluster, Component

_CREDIBLE, _Z = [0.025, 0.975], 1.96
# Above this many columns, a table that dppm chose to reduce has its covariances given by factors.
_WIDE = 100
_MOST_FACTORS = 12  # Hundreds of clusters with all of theirs would take tens of megabytes.
_ROWS_FOR_GAPS = 1000


def has_full_covariances(source: Source) -> bool:
    space = source.table.space
    narrow = len(space.centre) <= _WIDE and source.table.layout.basis is None
    return space.axes is None or narrow or bool(source.spec.preprocess.pca)


def write_clusters(source: Source, view: Selection, units: Units) -> list[Cluster]:
    clustering, labels = view.clustering, view.labels
    space, k, own = source.table.space, clustering.k, clustering.components
    together = moments(replace(own, covariance=own.full_covariance), k)
    weight, mean, covariance, levels = (part[0] for part in together)
    draws = clustering.by_cluster()[0]
    weights = draws.group_weights(k)
    means = draws.group_sums(draws.mean, k) / weights[..., None]
    weights /= weights.sum(axis=1, keepdims=True)
    least = np.where(space.logged, np.nanmin(source.table.values, axis=0), -np.inf)
    stability = view.certainty.cluster_stability
    markov, order = clustering.markov, source.table.order
    # Earlier formats keep the intervals that they gave.
    memory = memory_of(markov, order) if markov and order and not source.legacy else None

    clusters = []
    for label, size in enumerate(np.bincount(labels[labels >= 0]).tolist()):
        centre, stretch = space.user_means(mean[label]), units.stretch[label]
        averaged = not (source.spec.merge or clustering.amended)
        share = weights[:, label].mean() if averaged else weight[label] / weight.sum()
        spread = _spread(source, covariance[label], stretch)
        drawn = space.user_means(means[:, label])
        if source.choice or clustering.amended:
            rows, own_rows = _rows_behind(source.table, labels == label, share)
            rows, own_rows = rows * clustering.summed, own_rows * clustering.summed
            if memory is None or k == 1:
                lowest, highest = _share_interval(share, weights[:, label], rows)
            else:
                lowest, highest = _state_interval(share, rows / memory[label])
            known = _known_shares(source.table.values, labels == label) * own_rows
            variances = replace(space, residual=0.0).modelled_variances(covariance[label])
            error = np.sqrt(np.maximum(variances, 0) / np.maximum(known, 1))
            high = _Z * np.maximum(error, drawn.std(axis=0) if len(drawn) else 0)
            low = -high
        else:
            low, high = np.quantile(drawn, _CREDIBLE, axis=0) - centre
            lowest, highest = np.quantile(weights[:, label], _CREDIBLE)
        reach = np.hypot([np.minimum(low, 0), np.maximum(high, 0)], _Z * units.error[label])
        centre, reach = stretch * centre + units.shift[label], stretch * reach
        ends = np.maximum(centre - reach[0], np.minimum(least, centre)), centre + reach[1]
        clusters.append(
            Cluster(
                label=label,
                name=clustering.names[label] if clustering.names else None,
                size=size,
                total_weight=_total_weight(source.table, labels == label),
                stability=stability[label] if stability else None,
                weight=share,
                weight_interval=(min(lowest, share), max(highest, share)),
                mean=centre.tolist(),
                mean_interval=np.transpose(ends).tolist(),
                categories=_categories(source.table.layout, levels[label]),
                **spread,
            )
        )
    return clusters


def _total_weight(table: Prepared, members: Flags) -> float | None:
    weights = table.weights
    return None if weights is None else float(weights.each[members].sum() * weights.unit)


def _rows_behind(table: Prepared, members: Flags, share: float) -> tuple[float, float]:
    """How many rows of equal weight would tell as much of a cluster's share, and of its mean."""
    rows, weights = table.counted()
    if table.survey_weights is None:
        return weights.sum(), share * weights.sum()
    own = weights[members[rows]]
    variance = ((weights * (members[rows] - share)) ** 2).sum() / weights.sum() ** 2
    return share * (1 - share) / max(variance, 1e-300), own.sum() ** 2 / max(own @ own, 1e-300)


def _share_interval(share: float, drawn: Floats, rows: float) -> Floats:
    """Counting the rows gives one. The sampler's draws widen it where clusters overlap."""
    if share >= 1:
        return np.ones(2)
    if len(drawn) and drawn.var() > 0:
        rows = min(rows, share * (1 - share) / drawn.var())
    return betaincinv(max(share * rows, 1e-3), max((1 - share) * rows, 1e-3), _CREDIBLE)


def _state_interval(share: float, rows: float) -> Floats:
    """The odds are the mean stay in a state over the mean stay away. So few stays may lie behind
    these that it takes Student's t, on the log scale."""
    stays = max(4 * rows * share * (1 - share), 1)
    return expit(logit(share) + 2 / np.sqrt(stays) * stdtrit(stays, _CREDIBLE))


def _known_shares(values: Floats, members: Flags) -> Floats:
    return 1 - np.isnan(values[np.flatnonzero(members)[:_ROWS_FOR_GAPS]]).mean(axis=0)


def write_components(
    source: Source, clustering: Clustering, owners: Ints, units: Units
) -> list[Component]:
    """`owners` has each row's component, and `units` are the components' own."""
    own, table = clustering.components, source.table
    means = units.stretch * table.space.user_means(own.mean) + units.shift
    sizes = np.bincount(owners[owners >= 0], minlength=len(means))
    return [
        Component(
            cluster=None if cluster < 0 else cluster,
            size=sizes[place],
            weight=own.weight[place],
            mean=means[place].tolist(),
            categories=_categories(table.layout, own.levels[place]),
            **_spread(source, covariance, units.stretch[place], factors=False),
        )
        for place, (cluster, covariance) in enumerate(
            zip(own.group.tolist(), own.full_covariance, strict=True)
        )
    ]


def _spread(
    source: Source, covariance: Floats, stretch: Floats, factors: bool = True
) -> dict[str, Any]:
    space = source.table.space
    if has_full_covariances(source):
        full = space.user_covariances(covariance) * np.outer(stretch, stretch)
        return {"covariance": full.tolist(), "variance": np.diag(full).tolist()}
    loadings, variance = space.user_factors(covariance)
    if source.table.by_neighbours:
        loadings = loadings[:, -_MOST_FACTORS:]
    fields = {"covariance": [], "variance": (variance * stretch**2).tolist()}
    return fields | ({"factors": (loadings.T * stretch).tolist()} if factors else {})


def _categories(layout: ColumnLayout, shares: Floats) -> dict[str, dict[str, float]]:
    each = iter(shares.tolist())
    return {
        column: {level: next(each) for level in levels.names}
        for column, levels in zip(layout.categorical, layout.levels, strict=True)
    }
