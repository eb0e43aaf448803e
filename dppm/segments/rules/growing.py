"""Growing a tree, the split that lowers the Gini impurity most first.

Histograms choose the column, and its sorted cells then give a round threshold.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.segments.rules.tree import Node, RuleColumn, Split

_BINS = 32
_MOST_LEVELS = 12  # in one condition
_CLUSTERS_TRIED = 4  # as orders of a category's levels
# What a rounder threshold may cost, as a share of the node's rows.
_PRICE_OF_ROUNDING = 0.003
# A threshold keeps this far from each end of the range that would do, where new rows may fall.
_MARGIN = 0.2
_MOST_DIGITS = 15


class Rows(NamedTuple):
    cells: Floats  # column × row: a number or a level's place, and NaN for a gap
    bins: Ints  # the same, with 0 for a gap
    clusters: Ints
    weights: Floats

    def take(self, rows: Ints) -> "Rows":
        return Rows(
            self.cells[:, rows], self.bins[:, rows], self.clusters[rows], self.weights[rows]
        )


def binned(columns: list[RuleColumn], cells: Floats) -> Ints:
    bins = np.zeros(cells.shape, np.int16)
    for column, own, out in zip(columns, cells, bins, strict=True):
        known = own[~np.isnan(own)]
        if column.is_numeric and len(known):
            edges = np.unique(np.sort(known)[np.arange(1, _BINS) * len(known) // _BINS])
            # A value that many rows have gets a bin to itself.
            edges = np.unique(
                np.append(edges, np.nextafter(edges[: _BINS - 1 - len(edges)], np.inf))
            )
            known = np.searchsorted(edges, known, "right")
        out[~np.isnan(own)] = known + 1
    return bins


def grow(columns: list[RuleColumn], rows: Rows, most_leaves: int, fewest_rows: int) -> list[Node]:
    nodes: list[Node] = []
    waiting: list[tuple[float, int, Split, Ints]] = []
    numeric = np.array([column.is_numeric for column in columns], bool)

    def add(own: Ints) -> None:
        weights = np.bincount(rows.clusters[own], rows.weights[own])
        nodes.append(Node(int(weights.argmax()), float(weights.sum()), float(weights.max())))
        if len(own) >= 2 * fewest_rows and np.count_nonzero(weights) > 1 and len(columns):
            gain, split = _best_split(numeric, rows, own, fewest_rows)
            if split is not None and gain > 1e-9 * weights.sum():
                heapq.heappush(waiting, (-gain, len(nodes) - 1, split, own))

    add(np.arange(len(rows.clusters)))
    while waiting and len(nodes) < 2 * most_leaves - 1:
        _, place, split, own = heapq.heappop(waiting)
        cells = rows.cells[split.column, own]
        if not split.levels:
            clusters = np.unique(rows.clusters[own], return_inverse=True)[1]
            split = _rounded(split.column, cells, clusters, rows.weights[own], fewest_rows) or split
        first = split.takes_first(cells)
        if fewest_rows <= np.count_nonzero(first) <= len(own) - fewest_rows:
            nodes[place].split, nodes[place].first = split, len(nodes)
            add(own[first])
            add(own[~first])
    return nodes


def _purity(first: Floats, whole: Floats, fewest_rows: int) -> Floats:
    """Weight less impurity, of both branches. The last axis has each cluster's weight, and then
    the number of rows. It is −∞ where a branch is too small."""
    purity = np.zeros(first.shape[:-1])
    for side in (first, whole - first):
        weights = side[..., :-1]
        own = np.vecdot(weights, weights) / np.maximum(weights.sum(axis=-1), 1e-300)
        purity += np.where(side[..., -1] >= fewest_rows, np.minimum(own, whole[:-1].sum()), -np.inf)
    return purity


def _best_split(
    numeric: np.ndarray, rows: Rows, own: Ints, fewest_rows: int
) -> tuple[float, Split | None]:
    """That of a number has no threshold yet, and takes no row."""
    present, clusters = np.unique(rows.clusters[own], return_inverse=True)
    bins, k = rows.bins[:, own], len(present)
    d, width = len(bins), int(bins.max()) + 1
    places = bins + np.arange(d)[:, None] * width
    weights = np.bincount(
        (places * k + clusters).ravel(), np.tile(rows.weights[own], d), d * width * k
    )
    counts = np.bincount(places.ravel(), minlength=d * width)
    table = np.dstack([weights.reshape(d, width, k), counts.reshape(d, width)])
    whole = table[0].sum(axis=0)
    before = float(whole[:-1] @ whole[:-1] / whole[:-1].sum())
    best: tuple[float, Split | None] = 0.0, None
    if numeric.any() and width > 1:
        below, gaps = table[numeric, 1:].cumsum(axis=1), table[numeric, :1]
        purity = _purity(below, whole, fewest_rows)
        if gaps.any():
            purity = np.maximum(purity, _purity(below + gaps, whole, fewest_rows))
        place = int(purity.max(axis=1).argmax())
        column = int(np.flatnonzero(numeric)[place])
        best = float(purity[place].max()) - before, Split(column, -math.inf)
    if not numeric.all() and width > 1:
        named = table[~numeric, 1:]
        common = np.argsort(-whole[:-1], kind="stable")[:_CLUSTERS_TRIED]
        shares = named[..., common] / np.maximum(named[..., :-1].sum(axis=2), 1e-300)[..., None]
        shares = np.where(named[..., -1:] > 0, np.dstack([shares, -shares]), np.inf)
        orders = np.argsort(shares, axis=1, kind="stable")[:, :_MOST_LEVELS].transpose(0, 2, 1)
        firsts = named[np.arange(len(named))[:, None, None], orders].cumsum(axis=2)
        # Of two sets that divide the rows alike, the shorter is taken.
        purity = _purity(firsts, whole, fewest_rows) * (1 - 1e-9 * np.arange(orders.shape[2]))
        place, order, last = map(int, np.unravel_index(purity.argmax(), purity.shape))
        if (gain := float(purity.max()) - before) > best[0]:
            levels = sorted(orders[place, order, : last + 1].tolist())
            best = gain, Split(int(np.flatnonzero(~numeric)[place]), levels=levels)
    return best


def _rounded(
    column: int, cells: Floats, clusters: Ints, weights: Floats, fewest_rows: int
) -> Split | None:
    known = ~np.isnan(cells)
    values, places = np.unique(cells[known], return_inverse=True)
    k, groups = int(clusters.max()) + 1, np.zeros(len(cells), np.int64)
    groups[known] = places + 1
    table = np.bincount(groups * k + clusters, weights, (len(values) + 1) * k).reshape(-1, k)
    table = np.column_stack([table, np.bincount(groups)])
    whole, below = table.sum(axis=0), table[1:].cumsum(axis=0)
    purities = [_purity(first, whole, fewest_rows) for first in (below, below + table[0])]
    gaps_first = bool(purities[1].max() > purities[0].max())
    purity = purities[gaps_first]
    best = int(purity.argmax())
    if purity[best] == -np.inf:
        return None
    if best == len(values) - 1:  # Only the gaps are apart.
        return Split(column, math.inf)
    worse = np.flatnonzero(purity[:-1] < purity[best] - _PRICE_OF_ROUNDING * whole[:-1].sum())
    start = int(worse[worse < best].max(initial=-1)) + 1
    end = int(worse[worse > best].min(initial=len(values) - 1))
    threshold = round_between(float(values[start]), float(values[end]), not (values % 1).any())
    if known.all():  # A gap in a new row goes with the most rows.
        gaps_first = bool(2 * weights[cells < threshold].sum() > weights.sum())
    return Split(column, threshold, gaps_first=gaps_first)


def round_between(low: float, high: float, whole: bool) -> float:
    """The number of fewest digits that is above `low` and not above `high`, near their middle."""
    first = low + 1 if whole and low + 1 > low else low
    margin, middle = _MARGIN * (high - first), first / 2 + high / 2
    margin = math.floor(margin) if whole else margin
    top = math.floor(math.log10(max(abs(low), abs(high)))) + 1
    for power in range(top, max(top - _MOST_DIGITS, -300), -1):
        for step in (10.0**power, 10.0**power / 2):
            found = float(f"{round(middle / step) * step:.{_MOST_DIGITS}g}")
            if first + margin <= found <= high - margin and found > low:
                return found
    return high
