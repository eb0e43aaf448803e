"""Tied values: ratings, counts, rounded readings, and piles at a cap."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats

_ROWS = 20_000
# As a share of a column's variance. It keeps exactly dependent columns from being singular.
_LEAST_BLUR = 1e-8
# An end value is a pile if it has this many rows, and this many times those of the values next in.
_PILE_ROWS, _PILE_RATIO, _NEIGHBOURS = 5, 4, 3
_BESIDE = 0.05  # the share of the rows, at most, whose range spreads a pile


def blur_of(x: Floats) -> Floats:
    """For an n × d table: each column's variance from rounding, step² / 12."""
    columns = [column[~np.isnan(column)] for column in x.T]
    steps = np.array([steps_of(column[:_ROWS]).crowded for column in columns])
    return np.maximum(steps**2 / 12, [_LEAST_BLUR * column.var() for column in columns])


def untied(x: Floats, rng: np.random.Generator, evenly: bool = False) -> Floats:
    """Each value at a random place in the interval that it stands for, or `evenly` in one width.

    A pile at either end stands for all that lies near or beyond it, and is spread both ways, by
    the range of the rows beside it.
    """
    spread_out = x.copy()
    for column, out in zip(x.T, spread_out.T, strict=True):
        known = column[~np.isnan(column)]
        for sign in (1, -1) if len(known) else ():
            ordered = np.sort(sign * known)
            ties = np.unique(ordered, return_counts=True)[1]
            if len(ties) > 2 * _NEIGHBOURS and ties[0] >= max(
                _PILE_ROWS, _PILE_RATIO * ties[1 : 1 + _NEIGHBOURS].max()
            ):
                beside = ordered[ties[0] :][: min(ties[0], 2 + int(_BESIDE * len(ordered)))]
                out[sign * column == ordered[0]] += rng.normal(0, np.ptp(beside), ties[0])
        widths = steps_of(known).usual if evenly else _intervals(column, known)
        out += widths * rng.uniform(-0.5, 0.5, len(out))
    return spread_out


class Steps(NamedTuple):
    """Gaps between a column's values. On a log scale, those of small counts are far the widest."""

    usual: float
    crowded: float  # where most rows are tied, if that is wider


def steps_of(values: Floats) -> Steps:
    distinct, ties = np.unique(values, return_counts=True)
    if len(distinct) in (len(values), 1):
        return Steps(0.0, 0.0)
    gaps = np.diff(distinct)
    # Two values show no grid: they are far more likely two states than one rounded reading.
    if len(distinct) == 2:
        return Steps(float(gaps[0]) / 8, float(gaps[0]) / 8)
    order = np.argsort(gaps)
    usual = float(gaps[order[(len(gaps) - 1) // 4]])
    pairs = np.cumsum((np.minimum(ties[1:], ties[:-1])[order] - 1.0) ** 2)
    return Steps(usual, max(usual, float(gaps[order[np.searchsorted(pairs, pairs[-1] / 2)]])))


def _intervals(column: Floats, known: Floats) -> Floats:
    """The width that each cell stands for."""
    distinct = np.unique(known) if len(known) else np.zeros(1)
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    widths = np.minimum(gaps[1:], gaps[:-1]).clip(*steps_of(known))
    return widths[np.searchsorted(distinct, column).clip(max=len(distinct) - 1)]
