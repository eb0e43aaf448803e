"""The fitted table's own rows under a clustering."""

from dataclasses import replace

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.legacy.clustering import Clustering
from dppm.legacy.mixture import Mixtures, mark_levels
from dppm.legacy.succession import carried_on
from dppm.legacy.table import Prepared, Space

_CELLS_AT_A_TIME = 1 << 20


def labelled(table: Prepared, clustering: Clustering) -> tuple[Clustering, Ints]:
    """The clusters in order of size or weight, or of their numbers with `like`, less any that is
    no row's most probable one."""
    while True:
        labels = _labels(table, clustering)
        sizes = np.bincount(labels + 1, table.row_weights, clustering.k + 1)[1:]
        # Equal sizes go by first row, so that they do not depend on the sampler's labels.
        firsts = [np.argmax(labels == k) for k in range(len(sizes))]
        renamed = np.append(np.where(sizes > 0, np.argsort(np.lexsort((firsts, -sizes))), -1), -1)
        clustering = clustering.with_clusters(renamed[clustering.components.group])
        if names := clustering.names:
            order = np.argsort(renamed[:-1])[np.count_nonzero(sizes == 0) :]
            clustering = replace(clustering, names=[names[old] for old in order])
        if sizes.all():
            return carried_on(table, clustering, renamed[labels])


def _labels(table: Prepared, clustering: Clustering) -> Ints:
    """A wild row is labelled from its other cells, and a known row is in its class's cluster."""
    shares = _shares(table, clustering, table.values, table.codes)
    rows, which = np.unique(table.wild_cells[:, 0], return_inverse=True)
    tamed = table.values[rows]
    tamed[which, table.wild_cells[:, 1]] = np.nan
    second = _shares(table, clustering, tamed, table.codes[rows])
    usable = ~np.isnan(second[:, 0])
    shares[rows[usable]] = second[usable]
    if known := table.known:
        given = np.array([*map(clustering.names.index, known.names), -1])[known.codes]
        shares[given >= 0] = np.eye(clustering.k)[given[given >= 0]]
    usable = ~np.isnan(shares[:, 0])
    if table.order is not None and (markov := clustering.markov) is not None:
        shares = markov.in_order(shares, table.order)[0]
    return np.where(usable, shares.argmax(axis=1), -1)


def _shares(table: Prepared, clustering: Clustering, values: Floats, codes: Ints) -> Floats:
    """Row × cluster; NaN for a row with no usable cell."""
    draws, average = clustering.for_prediction()
    found, known = np.full((len(values), average.groups), np.nan), ~np.isnan(values)
    usable, complete = known.any(axis=1) | (codes >= 0).any(axis=1), known.all(axis=1)
    for mixtures, chosen in ((draws, complete), (average, ~complete)):
        every = np.flatnonzero(chosen & usable)
        width = max(len(mixtures.weight), values.shape[1], mixtures.levels.shape[1])
        step = max(1, _CELLS_AT_A_TIME // width)
        members = mixtures.group[:, None] == np.arange(average.groups)
        for start in range(0, len(every), step):
            rows = every[start : start + step]
            joint = _log_joint(table, mixtures, values[rows], codes[rows])
            joint[mixtures.group < 0] = -np.inf
            shares = mixtures.responsibilities(joint)[0]
            found[rows] = np.minimum(shares.T @ members / len(mixtures.size), 1)
    return found


def _log_joint(table: Prepared, mixtures: Mixtures, values: Floats, codes: Ints) -> Floats:
    space, levels = table.space, mark_levels(codes, table.level_counts)
    scaled = space.scale(values)
    known = ~np.isnan(scaled)
    if space.axes is None or known.all():
        return mixtures.log_joint(space.project(scaled), levels)
    joint = np.empty((len(mixtures.weight), len(values)))
    patterns, which = np.unique(known, axis=0, return_inverse=True)
    for pattern, seen in enumerate(patterns):
        rows = which == pattern
        part, marginal = _seen_through(space, mixtures, seen)
        joint[:, rows] = marginal.log_joint(part.project(scaled[rows][:, seen]), levels[rows])
    return joint


def _seen_through(space: Space, mixtures: Mixtures, seen: Flags) -> tuple[Space, Mixtures]:
    """The marginal of a projected model over some columns, which is a projected model too."""
    assert space.axes is not None
    axes, turn = np.linalg.qr(space.axes[seen])
    excess = mixtures.full_covariance - space.residual * np.eye(turn.shape[1])
    covariance = turn @ excess @ turn.T + space.residual * np.eye(len(turn))
    marginal = replace(mixtures, mean=mixtures.mean @ turn.T, covariance=covariance)
    return Space(space.centre[seen], space.spread[seen], axes, space.residual), marginal
