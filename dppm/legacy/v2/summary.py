"""Joining many draws, and what they say together about the clusters."""

import numpy as np
from scipy.special import ndtri

from dppm.arrays import Floats, Ints
from dppm.legacy.hierarchy.groups import Groups
from dppm.legacy.hierarchy.points import MOST_ROWS, draw_labels, points_of
from dppm.legacy.mixture import Mixtures, spread_out
from dppm.legacy.recipe import Joined, Typical
from dppm.legacy.table import Prepared
from dppm.legacy.v2.rule import cluster_counts, join_until_apart

_FEWEST_A_CHAIN, _MOST_A_CHAIN = 5, 40
_WORK = 2e6
_COMPARED_ROWS = 600
# Chains disagree if their clusters are this much less alike than one chain's own are (in the
# adjusted Rand index), or if their probabilities of the commonest K differ by this much.
_UNLIKE, _K_GAP = 0.1, 0.6


def join_draws(table: Prepared, every: Mixtures, chain: Ints, usual_size: int, seed: int) -> Joined:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[1]))
    chosen = _chosen_by_chain(table, every, chain)
    picked = np.concatenate(chosen)
    draws = every.take(picked)
    # Every chain gets the same bars, so that chains differ only where their draws do.
    strictness = [ndtri((rng.permutation(len(own)) + 0.5) / len(own)) for own in chosen]

    points = points_of(table, draws, rng)
    shares = draws.responsibilities(draws.log_joint(points.x, points.levels))[0]
    groups = Groups(points, draws, draw_labels(draws, shares, rng))
    join_until_apart(groups, points, np.concatenate(strictness))
    k = cluster_counts(groups)
    clusters = [
        np.unique(slots[:size], return_inverse=True)[1]
        for slots, size in zip(groups.slot, draws.size, strict=True)
    ]
    likeness = _likeness(draws, shares[:, :_COMPARED_ROWS], clusters)

    typical = {}
    for count in np.unique(k).tolist():
        merit = likeness.mean(axis=1) + 0.02 * (draws.size == usual_size)
        best = int(np.where(k == count, merit, -np.inf).argmax())
        typical[str(count)] = Typical(int(picked[best]), clusters[best])
    by_chain = np.split(k, np.cumsum([len(own) for own in chosen])[:-1])
    chain_k = np.array([np.bincount(own).argmax() for own in by_chain])
    k_gap = np.ptp([np.mean(own == np.bincount(k).argmax()) for own in by_chain])
    settled = k_gap <= _K_GAP and _gap_between_chains(likeness, chain[picked]) <= _UNLIKE
    return Joined(picked, k, np.concatenate(clusters), typical, chain_k, bool(settled))


def _chosen_by_chain(table: Prepared, every: Mixtures, chain: Ints) -> list[Ints]:
    """As many evenly spaced draws of each chain as a small, fixed amount of work allows."""
    size, d = float(every.size.mean()), every.mean.shape[1] + 4
    rows, chains = min(len(table.fitted_rows), MOST_ROWS), np.unique(chain)
    each = _WORK / len(chains) / (size * d * (rows + size * d) / 4 + 2000)
    most = int(np.clip(each, _FEWEST_A_CHAIN, _MOST_A_CHAIN))
    by_chain = [np.flatnonzero(chain == number) for number in chains]
    return [own[spread_out(len(own), most)] for own in by_chain]


def _likeness(draws: Mixtures, shares: Floats, clusters: list[Ints]) -> Floats:
    """Draw × draw: the adjusted Rand index of the rows' most probable clusters."""
    marks = []
    for own, names in zip(np.split(shares, draws.firsts[1:]), clusters, strict=True):
        each = np.arange(names.max() + 1)[:, None]
        marks.append(each == ((names == each) @ own).argmax(axis=0))
    members = np.concatenate(marks).astype(np.float32)
    starts = np.cumsum([0] + [len(mark) for mark in marks[:-1]])
    common = (members @ members.T).astype(float)
    pairs = np.add.reduceat(np.add.reduceat(common * (common - 1), starts), starts, axis=1)
    own_pairs, m = np.diag(pairs), shares.shape[1]
    chance = np.outer(own_pairs, own_pairs) / (m * (m - 1))
    room = (own_pairs[:, None] + own_pairs) / 2 - chance
    return np.where(room > 1e-9, (pairs - chance) / np.maximum(room, 1e-9), 1.0)


def _gap_between_chains(likeness: Floats, chain: Ints) -> float:
    same = chain[:, None] == chain
    within = same & ~np.eye(len(chain), dtype=bool)
    if same.all() or not within.any():
        return 0.0
    return float(likeness[within].mean() - likeness[~same].mean())
