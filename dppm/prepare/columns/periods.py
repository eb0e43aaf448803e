"""Which columns go round: those that `cyclic` names, and those that look as if it should."""

import math
from dataclasses import replace

import numpy as np

from dppm.arrays import Floats
from dppm.errors import InputError
from dppm.prepare.columns.keys import name_words
from dppm.prepare.columns.numbers import in_notation, not_numeric
from dppm.tables.cells.quantities import COMPASS, HOUR_OF_DAY, MONTH, WEEKDAY
from dppm.tables.naming import NameIndex
from dppm.tables.table import Column, Notation, Table
from dppm.tables.wording import quote

_UNITS = {24.0: HOUR_OF_DAY, 7.0: WEEKDAY, 12.0: MONTH, 360.0: COMPASS}
_RADIANS = round(2 * math.pi, 6)
_PERIODS = {
    word: periods
    for words, periods in (
        ("hour hr hod time", (24,)),
        ("weekday dow dayofweek wday", (7,)),
        ("month mnth", (12,)),
        ("doy yday dayofyear", (365,)),
        ("angle direction dir bearing heading azimuth aspect hue phase theta", (360, _RADIANS)),
    )
    for word in words.split()
}
_LONGITUDE = {"longitude", "lon", "lng"}
# With no name to go by, the values must fill one of these more exactly.
_COMMON_PERIODS = (24, 360, _RADIANS)
# As a share of the period: how far apart the two ends may lie, across the join.
_NAMED_GAP, _UNNAMED_GAP = 0.2, 0.05
# The share of the rows that the tenth at each end must hold, for a tail not to pass for a join.
_END_SHARE = 0.05


def find_periods(table: Table, cyclic: dict[str, float]) -> dict[str, float]:
    """By the table's own spelling of each name."""
    index = NameIndex(table.names)
    periods = {table.columns[index.find(name)].name: period for name, period in cyclic.items()}
    if len(periods) < len(cyclic):
        raise InputError("invalid_spec", "A column is in `cyclic` twice. Name it only once.")
    return periods


def wrapping_longitudes(columns: list[Column]) -> dict[str, float]:
    """Those whose two ends are nearer each other than some neighbouring values are."""
    found = {}
    for column in columns:
        if column.kind != "number" or column.numbers is None:
            continue
        words = name_words(column.name)
        if not (_LONGITUDE.intersection(words) or words == ["long"]):
            continue
        values = np.unique(column.numbers[np.isfinite(column.numbers)])
        if len(values) > 1 and values[0] >= -180 and values[-1] <= 360:
            across = 360 - (values[-1] - values[0])
            if 0 <= across < min(np.diff(values).max(), _NAMED_GAP * 360):
                found[column.name] = 360.0
    return found


def as_positions(column: Column, period: float) -> Column:
    """Clock times, weekdays, months and compass points become numbers, if the period is theirs."""
    if period in _UNITS and column.texts is not None:
        notation = Notation(_UNITS[period])
        read = in_notation(replace(column, numbers=None, notation=None), notation, ".")
        unread, filled = len(read.word_rows()), np.count_nonzero(column.texts.codes >= 0)
        if unread <= len(column.word_rows()) and 2 * unread < filled:
            column = Column(column.name, "number", read.numbers, column.texts, notation=notation)
    if column.kind == "empty":
        raise InputError(
            "column_not_numeric", f"Column {quote(column.name)} is empty. Leave it out of `cyclic`."
        )
    if column.kind != "number":
        raise not_numeric(
            replace(column, kind="text"),
            " `cyclic` also takes clock times with a period of 24, weekdays with 7, months with "
            "12 and compass points with 360.",
        )
    return replace(column, nominal=False)


def likely_period(name: str, values: Floats) -> float | None:
    """If the values fill a period that suits their name, and reach both of its ends."""
    words = name_words(name)
    named = [own for word in (*words, "".join(words)) for own in _PERIODS.get(word, ())]
    low, high = float(values.min()), float(values.max())
    for period in named or _COMMON_PERIODS:
        gap = 1 - (high - low) / period
        starts = (0, 1 / period, -0.5) if named else (0,)
        if not -0.01 <= gap <= (_NAMED_GAP if named else _UNNAMED_GAP):
            continue
        if not any(
            start - 0.01 <= low / period and high / period <= start + 1.01 for start in starts
        ):
            continue
        ends = np.mean(values < low + period / 10), np.mean(values > high - period / 10)
        if named or min(ends) >= _END_SHARE:
            return period
    return None
