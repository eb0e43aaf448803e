"""Vectors of texts that come many times, the same or nearly so.

Fitted as they stand, each set of copies would be a cluster, so a set counts once. A stock answer,
such as "Nothing" in a survey, is a set that deserves to be one, and keeps enough rows to become it.
"""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.engine.neighbours import nearest
from dppm.prepare.geometry import MOST_GRAPH_ROWS, directions
from dppm.prepare.repeats import twins, without_copies
from dppm.schemas.base import Notice
from dppm.tables.wording import count, list_rows

# Near copies are this many times nearer, in squared distance, than a row's usual neighbours are,
# and than the next row out. Chance often leaves such a gap round two or three rows.
_NEARER, _NEIGHBOUR, _SMALLEST_SET = 4, 15, 4
_PROBES = 500
_FEWEST_DISTINCT = 30
# A stock answer has this share of the rows, or the lesser one if it is unlike every other row.
_STOCK_SHARE, _LONELY_SHARE = 0.05, 0.005
_LONELY = 0.6  # how far it reaches towards its neighbours, over how far the usual row does
_STOCK_TIMES = 10  # as many rows as the usual set has
_STOCK_ROWS = 30  # at least, since a row has up to 25 neighbours in a graph


class Counted(NamedTuple):
    rows: Ints  # those that are to be fitted
    stock: Ints | None  # if there are stock answers: which one each data row holds, or −1


def counted_once(values: Floats, codes: Ints, rows: Ints, warnings: list[Notice]) -> Counted:
    same = twins(values[rows], codes[rows])
    distinct = np.unique(same)
    if len(distinct) < _FEWEST_DISTINCT:
        return Counted(without_copies(values, codes, rows, warnings), None)
    # In a larger table, a sample has few copies of any but the commonest texts, which come first.
    shuffled = np.random.default_rng(0).permutation(distinct)
    common = np.bincount(same)[shuffled] >= _STOCK_TIMES
    judged = np.sort(shuffled[np.argsort(~common, kind="stable")[:MOST_GRAPH_ROWS]])
    points = values[rows[judged]]
    points = np.nan_to_num(points - np.nanmean(points, axis=0))
    points = (points / (np.abs(points).max() or 1)).astype(np.float32)

    leaders = np.arange(len(rows))
    leaders[judged] = judged[_leaders(points)]
    leaders = leaders[same]
    sizes = np.bincount(leaders, minlength=len(rows))
    stock = judged[_stock_answers(points, sizes[judged], len(rows))]
    kept = sizes > 0
    fitted = int(kept.sum())
    for leader in stock:
        share = round(min(int(sizes[leader]) / len(rows), _STOCK_SHARE) * fitted)
        kept[np.flatnonzero(leaders == leader)[: max(_STOCK_ROWS, share)]] = True
    if copies := int((sizes[np.setdiff1d(leaders, stock)] - 1).sum()):
        message = (
            f"{count(copies, 'row')} {'repeats' if copies == 1 else 'repeat'} another, exactly or "
            "nearly. Each set of copies is fitted once, so weights are shares of the distinct "
            "rows. Every row has a label, and counts in its cluster's size."
        )
        warnings.append(Notice(code="repeated_rows", message=message))
    if not len(stock):
        return Counted(rows[kept], None)
    message = (
        f"{sizes[stock].sum():,} rows hold {count(len(stock), 'stock answer')}, as in "
        f"{list_rows(rows[stock].tolist())}. A few copies of each are fitted, so that it is "
        "kept apart from the topics. Blank such rows to leave them out."
    )
    warnings.append(Notice(code="stock_answers", message=message))
    answers = np.full(len(values), -1, np.int16)
    answers[rows] = np.where(np.isin(leaders, stock), np.searchsorted(stock, leaders), -1)
    return Counted(rows[kept], answers)


def scattered(values: Floats, rows: Ints, stock: Ints) -> Floats:
    """The values, with each fitted copy of a stock answer moved as some other row lies from its
    neighbours. Beside a cluster with no spread at all, no model of the topics' spread fits."""
    copies, others = rows[stock[rows] >= 0], rows[stock[rows] < 0]
    points = values[np.random.default_rng(0).permutation(others)[:MOST_GRAPH_ROWS]]
    points = np.nan_to_num(points - np.nanmean(points, axis=0))
    lent = points[np.arange(len(copies)) % len(points)]
    around = nearest(points, min(_NEIGHBOUR + 1, len(points)), lent).rows[:, 1:]
    moved = values.copy()
    moved[copies] += lent - points[around].mean(axis=1)
    return moved


def with_their_copies(values: Floats, codes: Ints, rows: Ints, among: Ints) -> Ints:
    among = np.sort(among)
    same = twins(values[among], codes[among])
    return among[np.isin(same, same[np.isin(among, rows)])]


def _leaders(points: Floats) -> Ints:
    """For each point, the one that stands for its set."""
    n, lengths = len(points), (points**2).sum(axis=1)
    alone = np.arange(n)

    def distances(some: Ints) -> Floats:
        return lengths[some, None] + lengths - 2 * points[some] @ points.T

    probed = np.partition(distances(alone[:: n // _PROBES + 1]), [_SMALLEST_SET - 1, _NEIGHBOUR])
    # The upper quartile, since large sets may hold most of the rows.
    reach = np.quantile(probed[:, _NEIGHBOUR], 0.75) / _NEARER
    if (probed[:, _SMALLEST_SET - 1] >= reach).all():
        return alone
    leaders, free = alone.copy(), np.ones(n, bool)
    for start in range(0, n, _PROBES):
        some = start + np.flatnonzero(free[start : start + _PROBES])
        for leader, own in zip(some, distances(some), strict=True):
            near = np.sort(own[own < _NEARER * reach]) if free[leader] else own[:0]
            gaps = (near < reach) & (np.append(near[1:], np.inf) > _NEARER * near)
            if len(ends := np.flatnonzero(gaps[_SMALLEST_SET - 1 :])):
                members = free & (own <= near[ends[-1] + _SMALLEST_SET - 1])
                leaders[members], free[members] = leader, False
    # Where hardly any row stands alone, the sets are the table's clusters.
    return leaders if 3 * free.sum() > len(np.unique(leaders)) else alone


def _stock_answers(points: Floats, sizes: Ints, rows: int) -> Ints:
    """`sizes` has the rows that each point stands for."""
    leading = np.flatnonzero(sizes)
    least = max(_STOCK_TIMES * np.median(sizes[leading]), _LONELY_SHARE * rows)
    large = np.flatnonzero(sizes >= least)
    if not len(large):
        return large
    # The middle of the distinct rows is no stock answer's, however many rows that has.
    points, probes = points - points[leading].mean(axis=0), leading[:: len(leading) // _PROBES + 1]
    along = np.sort(points[np.append(large, probes)] @ directions(points[leading]).T, axis=1)
    company = along[:, -_NEIGHBOUR - 1 : -1].mean(axis=1)
    lonely = company[: len(large)] < _LONELY * np.median(company[len(large) :])
    return large[lonely | (sizes[large] >= _STOCK_SHARE * rows)]
