"""A column of dates, however it is written, as days since 1970."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats
from dppm.errors import InputError
from dppm.prepare.columns import keys
from dppm.tables.table import Column, Texts, spell
from dppm.tables.wording import quote

_DAY = 86_400
_EPOCH = datetime(1970, 1, 1)
_EXCEL_EPOCH = 25_569
# Seconds since 1970, from 1980 to 2060.
_EARLIEST, _LATEST = 3.2e8, 2.9e9
_PARTS = re.compile(
    r"([^\W_]+)[-/. ]+([^\W_]+)(?:[-/., ]+(\d{1,4}))?"
    r"(?:(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
    r" ?([ap]m)? ?(?:z|utc|([-+]\d\d):?(\d\d))?)?"
)
_MONTHS = ("jan", "feb", "m[aä]r", "apr", "ma[yi]", "jun", "jul", "aug", "sep", "o[ck]t", "nov")
_MONTH = re.compile("|".join(f"({name})" for name in (*_MONTHS, "de[cz]")))


class Times(NamedTuple):
    days: Floats  # NaN for a gap, and for a cell that is no date
    dated: bool  # if not, `days` are the column's own numbers
    day_first: bool | None = None  # where the way of writing leaves that open


def read_times(column: Column, day_first: bool | None) -> Times:
    """`day_first` counts only where no date settles it."""
    if column.kind in ("number", "empty") and column.numbers is not None:
        return _from_numbers(column.name, np.asarray(column.numbers, np.float64))
    assert column.texts is not None
    labels = column.texts.labels
    days = np.fromiter(map(iso_day, labels), np.float64, len(labels))
    others = np.flatnonzero(np.isnan(days)).tolist()
    parts = [_PARTS.fullmatch(labels[code].lower()) for code in others]
    order = _day_first(column.name, list(filter(None, parts)), day_first)
    days[others] = [_spelled_day(own, bool(order)) if own else math.nan for own in parts]
    return Times(np.append(days, math.nan)[column.texts.codes], True, order)


def days_in_order(column: Column) -> Floats | None:
    """Good enough to put rows in order by: a time of day counts from midnight, and 01/03 and 02/03
    are sooner two days than two months. None if a cell cannot be read."""
    if column.kind == "date" and (texts := column.texts):
        labels = [f"1970-01-01 {own}" if ":" in own[:3] else own for own in texts.labels]
        column = replace(column, texts=Texts(texts.codes, labels))
        readings = [read_times(column, day_first).days for day_first in (True, False)]
        whole = [own for own in readings if not np.isnan(own[texts.codes >= 0]).any()]
        return min(whole, key=lambda own: np.nanmax(own) - np.nanmin(own), default=None)
    return read_times(column, None).days if column.kind == "number" else None


def read_moment(text: str, dated: bool) -> float:
    """Of `as_of`."""
    moment = iso_day(text.strip()) if dated else math.nan
    with suppress(ValueError):
        moment = moment if dated else float(text)
    if not math.isfinite(moment):
        wanted = "a date such as 2025-01-31" if dated else "a number, as the rows' times are"
        raise InputError("invalid_spec", f"rollup.as_of is {quote(text)}. Write {wanted}.")
    return moment


def spell_moment(moment: float, dated: bool) -> str:
    if not dated:
        return spell(moment)
    moment = min(moment, (datetime.max - _EPOCH).days)
    return (_EPOCH + timedelta(seconds=round(moment * _DAY))).isoformat().removesuffix("T00:00:00")


def iso_day(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return math.nan
    return (moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()) / _DAY


def _day_first(name: str, parts: list[re.Match[str]], given: bool | None) -> bool | None:
    open_ = [own for own in parts if len(own[1]) < 3 and own[3] and (own[1] + own[2]).isdecimal()]
    if not open_:
        return None
    firsts, seconds = (sum(int(own[place]) > 12 for own in open_) for place in (1, 2))
    if firsts != seconds:
        return firsts > seconds
    if given is None and open_[0][0][len(open_[0][1])] != ".":
        raise InputError(
            "ambiguous_date",
            f"{quote(open_[0][0])} in column {quote(name)} may begin with the day or the month, "
            "and no other date settles it. Set rollup.day_first to true or false.",
        )
    return True if given is None else given


def _spelled_day(parts: re.Match[str], day_first: bool) -> float:
    first, second, third, hour, minute, seconds, half, zone, zone_minutes = parts.groups()
    hours = int(hour or 0) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    minutes = 60 * hours + int(minute or 0)
    if zone:
        minutes -= 60 * int(zone) + int(zone[0] + zone_minutes)
    elapsed = 60 * minutes + float((seconds or "0").replace(",", "."))
    return _date(first, second, third, day_first) + elapsed / _DAY


@lru_cache(maxsize=4096)
def _date(first: str, second: str, third: str | None, day_first: bool) -> float:
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, third or "1"
    elif third is None:  # A month and its year, which has all its digits.
        year, month, day = second if len(second) == 4 else "", first, "1"
    elif not first.isdecimal() or (second.isdecimal() and not day_first):
        year, month, day = third, first, second
    else:
        year, month, day = third, second, first
    try:
        named = _MONTH.match(month)
        century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
        found = date(century + int(year), (named and named.lastindex) or int(month), int(day))
    except (ValueError, OverflowError):
        return math.nan
    return float((found - _EPOCH.date()).days)


def _from_numbers(name: str, numbers: Floats) -> Times:
    numbers = np.where(np.isinf(numbers), np.nan, numbers)
    least, greatest = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    ends = np.array([least, greatest])
    for unit in (1, 1e3, 1e6, 1e9):
        if _EARLIEST <= least / unit <= greatest / unit <= _LATEST:
            return Times(numbers / (unit * _DAY), True)
    if 19000101 <= least <= greatest <= 21001231:
        distinct, places = np.unique(numbers, return_inverse=True)
        days = np.array([iso_day(spell(number)) for number in distinct.tolist()])[places]
        if (np.isnan(days) == np.isnan(numbers)).all():
            return Times(days, True)
    elif least <= greatest and (keys.is_date(name, ends) or keys.is_day_number(name, ends)):
        return Times(numbers - _EXCEL_EPOCH, True)
    return Times(numbers, False)
