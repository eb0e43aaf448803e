"""A column of dates or times as seconds, however it is spelled, to put rows in order by."""

import re
from datetime import UTC, datetime

import numpy as np

from dppm.arrays import Floats
from dppm.tables.table import Column

DAY = 86_400.0
_MONTHS = [
    "jan",
    "feb",
    "m[aä]r",
    "apr",
    "ma[yi]",
    "jun",
    "jul",
    "aug",
    "sep",
    "o[ck]t",
    "nov",
    "de[cz]",
]
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?.*")
_FIELD = re.compile(rf"(\d+)|{'|'.join(f'({month})' for month in _MONTHS)}")
# The places of the year, the month and the day.
_ORDERS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))


def seconds_of(column: Column) -> Floats | None:
    """NaN for a gap. A time of day counts from midnight. None if a cell cannot be read."""
    if column.kind != "date" or column.texts is None:
        return None
    labels = column.texts.labels
    try:
        moments = map(datetime.fromisoformat, labels)
        seconds = np.array([own.replace(tzinfo=own.tzinfo or UTC).timestamp() for own in moments])
    except ValueError:
        days, times = zip(*map(_split, labels), strict=True)
        readings = [own for order in _ORDERS if (own := _days(days, order)) is not None]
        if not readings:
            return None
        # 01/03, 02/03 and 03/03 are three days sooner than they are three months.
        seconds = min(readings, key=np.ptp) * DAY + times
    return np.append(seconds, np.nan)[column.texts.codes]


def _split(cell: str) -> tuple[str, float]:
    """The date's text, and the seconds since its midnight."""
    if not (clock := _CLOCK.search(cell := cell.lower())):
        return cell, 0.0
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    seconds = 3600 * hour + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
    return cell[: clock.start()], seconds


def _days(dates: tuple[str, ...], order: tuple[int, int, int]) -> Floats | None:
    try:
        ordinals = {date: _ordinal(date, order) for date in set(dates)}
    except (ValueError, IndexError, OverflowError):
        return None
    return np.array([ordinals[date] for date in dates], float)


def _ordinal(date: str, order: tuple[int, int, int]) -> int:
    found = list(_FIELD.finditer(date))
    if not found:
        return 0
    fields = [int(own[1] or (own.lastindex or 0) - 1) for own in found]
    if len(fields) == 2:  # a month: its first day
        fields.insert(order[2], 1)
    elif not (found[order[0]][1] and found[order[2]][1]):
        raise ValueError("Only a month has a name.")
    year, month, day = (fields[place] for place in order)
    return datetime(year + 2000 * (year < 100), month, day).toordinal()
