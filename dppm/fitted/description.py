"""What each cluster's own rows hold. It comes from the table and the labels, not from the model."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.fitted.importance import importance_of, importance_of_numbers
from dppm.fitted.topics import add_topics
from dppm.prepare.prepared import Prepared
from dppm.schemas.result import QUARTILES, Result, UnusedColumn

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
    rng, samples = np.random.default_rng(0), []
    for cluster in result.clusters:
        rows = np.flatnonzero(labels == cluster.label)
        samples.append(np.sort(rng.choice(rows, min(wanted, len(rows)), replace=False)))
        cluster.summary, gaps = _summarise(used, rows)
        cluster.profile, more_gaps = _summarise(unused, rows)
        cluster.missing = gaps | more_gaps
        cluster.typical_rows = _typical(used, samples[-1])

    rows = np.concatenate(samples)
    sizes = np.array([cluster.size for cluster in result.clusters])
    weights = (sizes / list(map(len, samples)))[labels[rows]]
    result.importance = _importance(used, rows, labels[rows], weights)
    result.unused_columns = [
        UnusedColumn(
            name=name, kind="number" if name in unused.numeric else "category", importance=share
        )
        for name, share in _importance(unused, rows, labels[rows], weights).items()
    ]
    add_topics(result, table, labels)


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


def _quartiles(values: Floats) -> tuple[Floats, Ints]:
    """Column × five of its own values, from the least to the greatest, and how many it has."""
    ordered = np.sort(values.T)  # gaps go last
    known = len(values) - np.isnan(ordered).sum(axis=1)
    places = np.rint(np.outer(np.maximum(known - 1, 0), np.linspace(0, 1, len(QUARTILES))))
    return np.take_along_axis(ordered, places.astype(np.int64), axis=1), known


def _summarise(columns: _Columns, rows: Ints) -> tuple[dict[str, dict[str, float]], dict[str, int]]:
    quartiles, counts = _quartiles(columns.values[rows])
    known = counts.tolist()
    summaries = [dict(zip(QUARTILES, five, strict=True)) for five in quartiles.tolist()]
    for levels, codes in zip(columns.levels, columns.codes[rows].T, strict=True):
        tally = np.bincount(codes[codes >= 0], minlength=len(levels))
        known.append(int(tally.sum()))
        summaries.append(dict(zip(levels, (tally / max(known[-1], 1)).tolist(), strict=True)))
    each = list(zip(columns.names, summaries, known, strict=True))
    return (
        {name: summary if count else {} for name, summary, count in each},
        {name: len(rows) - count for name, _, count in each if count < len(rows)},
    )


def _typical(columns: _Columns, rows: Ints) -> list[int]:
    """The distinct rows that are nearest to the cluster's medians and commonest levels."""
    values, codes = columns.values[rows], columns.codes[rows]
    least, lower, median, upper, greatest = _quartiles(values)[0].T
    width = np.where(upper > lower, upper - lower, greatest - least)
    apart = np.minimum(np.abs(values - median) / np.where(width > 0, width, 1), _FARTHEST)
    distance = np.nan_to_num(apart, nan=_GAP_DISTANCE).sum(axis=1)
    for column in codes.T + 1:
        distance += np.where(column, 1 - np.bincount(column)[column] / len(rows), _GAP_DISTANCE)
    chosen: dict[bytes, int] = {}
    for place in np.argsort(distance, kind="stable"):
        chosen.setdefault(values[place].tobytes() + codes[place].tobytes(), int(rows[place]))
        if len(chosen) == _TYPICAL_ROWS:
            break
    return list(chosen.values())
