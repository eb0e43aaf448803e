"""What each cluster's own rows hold. It comes from the table and the labels, not from the model."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.fitted.importance import importance_of, importance_of_numbers
from dppm.fitted.topics import add_topics
from dppm.prepare.prepared import Prepared
from dppm.schemas.result import QUARTILES, Result, UnusedColumn
from dppm.segments.outcomes import add_outcomes

_TYPICAL_ROWS = 3
# Importance and typical rows come from a sample of each cluster, of about this size in all.
_SAMPLED_CELLS, _MOST_SAMPLED, _FEWEST_SAMPLED = 500_000, 2000, 100
# In interquartile ranges: what a gap counts for, and the most that any one cell can.
_GAP_DISTANCE, _FARTHEST = 1.5, 3.0


class _Columns(NamedTuple):
    numeric: list[str]
    values: Floats
    categorical: list[str]
    levels: list[list[str]]
    codes: Ints

    @property
    def names(self) -> list[str]:
        return self.numeric + self.categorical


def add_description(result: Result, table: Prepared, labels: Ints) -> None:
    """Fill in `importance`, `unused_columns`, and what each cluster says of its rows."""
    layout = table.layout
    levels = [levels.names for levels in layout.levels]
    used = _Columns(layout.numeric, table.values, layout.categorical, levels, table.codes)
    unused = _unused(table)
    wanted = _SAMPLED_CELLS // (result.k * len(used.names + unused.names))
    wanted = int(np.clip(wanted, _FEWEST_SAMPLED, _MOST_SAMPLED))
    rng, samples, weights = np.random.default_rng(0), [], table.row_weights
    for position, cluster in enumerate(result.clusters):
        members = np.flatnonzero(labels == position)
        rows = members[weights[members] > 0]
        # Survey weights have no scale of their own, and a light cluster's rows are still rows.
        unit = 1 if table.survey_weights is None else weights[rows].mean()
        counts = None if table.weights is None else weights[rows] / unit
        cluster.summary = _summarise(used, rows, counts)
        cluster.profile = _summarise(unused, rows, counts)
        cluster.missing = _gaps(used, members) | _gaps(unused, members)
        samples.append(_sampled(table, rows, wanted, rng))
        cluster.typical_rows = _typical(used, *samples[-1])

    rows, weights = (np.concatenate(parts) for parts in zip(*samples, strict=True))
    result.importance = _importance(used, rows, labels[rows], weights)
    result.unused_columns = [
        UnusedColumn(
            name=name, kind="number" if name in unused.numeric else "category", importance=share
        )
        for name, share in _importance(unused, rows, labels[rows], weights).items()
    ]
    result.entities = table.entities
    add_outcomes(result, table, labels)
    add_topics(result, table, labels)


def _sampled(
    table: Prepared, rows: Ints, wanted: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Some of a cluster's rows, and the weight that each stands for. A counted row may recur."""
    if table.weights is None or not table.weights.are_counts:
        chosen = np.sort(rng.choice(rows, min(wanted, len(rows)), replace=False))
        if table.weights is None:
            return chosen, np.full(len(chosen), len(rows) / len(chosen))
        own = table.weights.each
        return chosen, own[chosen] * (own[rows].sum() / own[chosen].sum())
    edges = np.cumsum(table.weights.each[rows])
    size = int(np.clip(round(edges[-1]), 1, wanted))
    chosen = rows[np.searchsorted(edges, (np.arange(size) + 0.5) * edges[-1] / size)]
    return chosen, np.full(size, edges[-1] / size)


def _unused(table: Prepared) -> _Columns:
    numbers = {own.name: own.numbers for own in table.unused if own.numbers is not None}
    codes = {own.name: own.codes for own in table.unused if own.codes is not None}
    n = len(table.values)
    return _Columns(
        list(numbers),
        np.array(list(numbers.values()), float).reshape(len(numbers), n).T,
        list(codes),
        [own.levels for own in table.unused if own.codes is not None],
        np.array(list(codes.values()), np.int8).reshape(len(codes), n).T,
    )


def _importance(columns: _Columns, rows: Ints, labels: Ints, weights: Floats) -> dict[str, float]:
    """The most telling first."""
    numbers = importance_of_numbers(columns.values[rows], labels, weights)
    shares = np.append(numbers, importance_of(columns.codes[rows], labels, weights)).round(4)
    return {columns.names[j]: float(shares[j]) for j in np.argsort(-shares, kind="stable")}


def _quartiles(values: Floats, counts: Floats | None) -> Floats:
    """Column × five of its own values, from the least to the greatest; NaN if it has none."""
    known = len(values) - np.isnan(values).sum(axis=0)
    lasts, shares = np.maximum(known - 1, 0), np.linspace(0, 1, len(QUARTILES))
    if counts is None:
        places = np.rint(np.outer(lasts, shares)).astype(np.int64)
        return np.take_along_axis(np.sort(values.T), places, axis=1)  # gaps go last
    found = np.empty((len(lasts), len(shares)))
    for five, column, last in zip(found, values.T, lasts, strict=True):
        order = np.argsort(column)[: last + 1]
        edges = np.cumsum(counts[order])
        places = np.searchsorted(edges, np.rint(shares * max(edges[-1] - 1, 0)) + 0.5)
        five[:] = column[order[[0, *np.minimum(places[1:-1], last), last]]]
    return found


def _summarise(columns: _Columns, rows: Ints, counts: Floats | None) -> dict[str, dict[str, float]]:
    summaries = [
        {} if np.isnan(five[0]) else dict(zip(QUARTILES, five, strict=True))
        for five in _quartiles(columns.values[rows], counts).tolist()
    ]
    for levels, codes in zip(columns.levels, columns.codes[rows].T, strict=True):
        tally = np.bincount(codes.astype(np.int64) + 1, counts, len(levels) + 1)[1:]
        shares = (tally / tally.sum()).tolist() if tally.any() else []
        summaries.append(dict(zip(levels, shares, strict=False)))
    return dict(zip(columns.names, summaries, strict=True))


def _gaps(columns: _Columns, rows: Ints) -> dict[str, int]:
    gaps = np.hstack([np.isnan(columns.values[rows]), columns.codes[rows] < 0]).sum(axis=0)
    return {name: count for name, count in zip(columns.names, gaps.tolist(), strict=True) if count}


def _typical(columns: _Columns, rows: Ints, weights: Floats) -> list[int]:
    """The distinct rows that are nearest to the cluster's medians and commonest levels."""
    values, codes = columns.values[rows], columns.codes[rows]
    counts = weights / weights.mean() if np.ptp(weights) else None
    least, lower, median, upper, greatest = _quartiles(values, counts).T
    width = np.where(upper > lower, upper - lower, greatest - least)
    apart = np.minimum(np.abs(values - median) / np.where(width > 0, width, 1), _FARTHEST)
    distance = np.nan_to_num(apart, nan=_GAP_DISTANCE).sum(axis=1)
    for column in codes.T + 1:
        share = np.bincount(column, counts)[column] / len(rows)
        distance += np.where(column, 1 - share, _GAP_DISTANCE)
    chosen: dict[bytes, int] = {}
    for place in np.argsort(distance, kind="stable"):
        chosen.setdefault(values[place].tobytes() + codes[place].tobytes(), int(rows[place]))
        if len(chosen) == _TYPICAL_ROWS:
            break
    return list(chosen.values())
