"""Columns that only count the rows off: a clock, a frame's number, an odometer."""

import re
from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.prepare.columns.keys import ENOUGH_ROWS, is_date, is_timestamp, name_words
from dppm.prepare.columns.times import days_in_order
from dppm.tables.table import Column

_TIME_WORDS = {"time", "t", "elapsed", "clock", "zeit", "frame", "tick", "timestep", "timestamp"}
_UNIT = re.compile(
    r"[mnu]?s|millis|(sec|second|min|minute|h|hour|day|year|sample|step)s?|date|in|since|start|utc"
)
_ONE_WAY = 0.95  # of the steps; the others are where it restarts
_PAUSE = 10  # times the upper quartile of the steps


class Clock(NamedTuple):
    name: str
    steps: Floats  # from each row to the next in the file's order, within its recording; or NaN


def steps_of(times: Floats, rows: Ints, begins: Flags) -> Floats:
    """For each of `rows`, from the last one of its recording that has a time."""
    steps, own = np.full(len(rows), np.nan), times[rows]
    known = np.flatnonzero(np.isfinite(own))
    same = np.diff(np.cumsum(begins)[known]) == 0
    steps[known[1:][same]] = np.diff(own[known])[same]
    return steps


def counts_rows(column: Column, rows: Ints | None = None, begins: Flags | None = None) -> bool:
    """In a recording, whose `rows` are given, any number that runs one way says only how late it
    is. Another table may be sorted by a measurement, so there it must also be a steady time."""
    if column.kind != "number" or column.numbers is None:
        return False
    words = set(name_words(column.name))
    if rows is not None and begins is not None:
        steps = steps_of(column.numbers, rows, begins)
        return _runs_one_way(steps, ENOUGH_ROWS if _is_time(column) else len(steps) / 2)
    if not (words & _TIME_WORDS and _is_time(column)):
        return False
    steps = np.diff(column.numbers[np.isfinite(column.numbers)])
    if not _runs_one_way(steps, 3 * ENOUGH_ROWS):
        return False
    # Sorted finishing times crowd in the middle.
    sizes = np.abs(steps[~pauses(steps * np.sign(np.sign(steps).sum()))])
    paces = [part.mean() for part in np.array_split(sizes, ENOUGH_ROWS)]
    return bool(max(paces) < 4 * min(paces))


def find_clock(columns: list[Column], rows: Ints, begins: Flags) -> Clock | None:
    """The finest of the dates and times that run one way in each recording."""
    clocks = [read_clock(c, rows, begins) for c in columns if c.kind == "date" or _is_time(c)]
    running = [own for own in clocks if own and _runs_one_way(own.steps, ENOUGH_ROWS, own=begins)]
    return max(running, key=lambda own: np.count_nonzero(np.nan_to_num(own.steps)), default=None)


def read_clock(column: Column, rows: Ints, begins: Flags) -> Clock | None:
    if (times := days_in_order(column)) is None:
        return None
    steps = steps_of(times, rows, begins)
    day = 1 if column.kind == "date" else 24 * ("hour" in name_words(column.name))
    if day and not ((times < 0) | (times >= day)).any():
        way = 1 if np.nansum(np.sign(steps)) >= 0 else -1
        steps = way * (way * steps % day)  # A time of day goes on past midnight.
    return Clock(column.name, steps)


def ways(steps: Floats, begins: Flags) -> Floats:
    """For each row, −1 if time mostly runs backwards in its recording, and otherwise 1."""
    recording = np.cumsum(begins) - 1
    return np.where(np.bincount(recording, np.sign(np.nan_to_num(steps))) < 0, -1.0, 1.0)[recording]


def pauses(forward: Floats) -> Flags:
    """The steps that are far longer than the others, or go back as a restarted clock does."""
    ticks = forward[forward > 0]
    longest = _PAUSE * np.quantile(ticks, 0.75, method="lower") if len(ticks) else np.inf
    return (forward > longest) | (forward < -longest / _PAUSE)


def _runs_one_way(steps: Floats, fewest: float, own: Flags | None = None) -> bool:
    """With `own`, where the recordings begin, each may have its own way."""
    signs = np.sign(np.nan_to_num(steps if own is None else steps * ways(steps, own)))
    ticks = np.count_nonzero(signs)
    return bool(
        ticks >= max(fewest, ENOUGH_ROWS) and abs(signs.sum()) >= (2 * _ONE_WAY - 1) * ticks
    )


def _is_time(column: Column) -> bool:
    """By its whole name, so that neither `response_time` nor `time_left` is."""
    if column.kind != "number" or column.numbers is None:
        return False
    if all(map(_UNIT.fullmatch, set(name_words(column.name)) - _TIME_WORDS)):
        return True
    ends = np.array([np.fmin.reduce(column.numbers), np.fmax.reduce(column.numbers)])
    return is_timestamp(column.name, ends, ends) or is_date(column.name, ends)
