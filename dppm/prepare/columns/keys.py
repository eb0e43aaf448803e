"""Columns that say which row it is, or when it was made, and measure nothing."""

import re

import numpy as np

from dppm.arrays import Floats
from dppm.tables.cells.numerals import spelling_matters
from dppm.tables.naming import is_generated
from dppm.tables.table import Column, Table

HANDFUL = 10
# Fewer rows than this can run 1, 2, 3… or repeat a value by chance.
ENOUGH_ROWS = 10
_INDEX_NAME = re.compile(r"unnamed: \d+|\.\.\.1|__index_level_\d+__|index|row ?names?|#", re.I)
_ID_WORDS = {"id", "uid", "key", "zip", "zipcode", "postcode", "phone", "serial", "sku", "code"}
_COUNTER_WORDS = {"no", "nr", "row", "obs", "case", "idx", "index", "subject", "record"}
_OWNERS = (
    "customer|cust|client|user|patient|order|invoice|store|product|account|acct|member|employee"
    "|student|respondent|resp|participant|subject|person|household|hh|case|session|ticket"
)
_KEY_NAME = re.compile(
    r"id .*|(.* )?(id|[gu]?uid|pid|(zip|post|postal) ?code|zip|plz|fips|serial|sku|ssn"
    rf"|({_OWNERS})(id| ?number| ?num| ?no| ?nr))( number| no| nr)?|respondent|participant"
)
_PHONE_NAME = re.compile(r"(.* )?((tele)?phone|mobile|tel|fax)( number| no| nr)?")
_CLASS_WORDS = {"class", "label", "cluster", "truth", "target"}
_DATE_WORDS = {"date", "datum", "fecha", "dob"}
_MOMENT_WORDS = _DATE_WORDS | {"time", "datetime", "ts", "epoch", "unix", "created", "updated"}
_DAY_WORDS = _MOMENT_WORDS - {"time", "ts", "epoch", "unix"} | {"dt", "dated", "birthday", "born"}
_DAY_WORDS |= {"joined", "enrolled", "registered", "signup", "hired", "since", "expiry", "expires"}
_EVENT_WORDS = {"start", "end", "first", "last", "opened", "closed", "join", "registration", "day"}
_EVENT_WORDS |= {"on", "at", "visit", "login"}
# Seconds since 1970, from 1990 to 2040.
_EARLIEST, _LATEST = 6.3e8, 2.2e9


def has_key_name(name: str, levels: int) -> bool:
    """Two values are a flag, as under has_id, and a handful under `code` are categories."""
    words = name_words(name)
    if words[-1] in ("code", "key") and "of" not in words and levels > 3 * HANDFUL:
        return True
    return levels > 2 and _KEY_NAME.fullmatch(" ".join(words)) is not None


def has_class_name(name: str) -> bool:
    return name_words(name)[-1] in _CLASS_WORDS


def is_key(column: Column, values: Floats, distinct: Floats) -> bool:
    """Whole numbers that are plainly an id or a postcode, by their name or their spelling."""
    if distinct[0] < 0 or len(distinct) < 3 or (distinct != np.rint(distinct)).any():
        return False
    if has_key_name(column.name, len(distinct)):
        return True
    if _PHONE_NAME.fullmatch(" ".join(name_words(column.name))) and np.median(distinct) >= 1e6:
        return True
    if len(distinct) <= HANDFUL:
        return False
    labels = column.texts.labels if column.texts else []
    if any(len(label) > 3 and spelling_matters(label) for label in labels):
        return True
    if len(distinct) < len(values):
        return False
    if name_words(column.name)[-1] in (_COUNTER_WORDS - {"index"}) | {"number", "num"}:
        return True
    in_equal_steps = len(distinct) >= 3 * ENOUGH_ROWS and not np.ptp(np.diff(distinct))
    if in_equal_steps and 1000 <= distinct[0] < 1e9:
        return True
    return _is_rising(values) and bool(distinct[-1] - distinct[0] <= 2 * len(values))


def looks_like_id(column: Column, values: Floats) -> bool:
    """Weaker signs: whole numbers under a name such as `code`, zero-padded, or always rising."""
    if column.kind != "number" or len(values) < 2 or not is_whole(values) or values.min() < 0:
        return False
    if name_words(column.name)[-1] in _ID_WORDS:
        return True
    if column.texts is not None and any(map(spelling_matters, column.texts.labels)):
        return True
    numbering = name_words(column.name)[-1] in _COUNTER_WORDS | {"number", "num"}
    return _is_rising(values) or (numbering and len(np.unique(values)) == len(values))


def is_short_code(column: Column, values: Floats) -> bool:
    """A `key` or `code` with a few values that repeat, such as music's twelve, names no row."""
    named = name_words(column.name)[-1] in ("code", "key")
    return named and len(np.unique(values)) <= min(3 * HANDFUL, len(values) / 2)


def is_counter(table: Table, column: Column, values: Floats, distinct: Floats) -> bool:
    if len(distinct) < 2 or distinct[0] < 0 or not is_whole(distinct):
        return False
    first = column.name == table.columns[0].name
    unnamed_index = first and table.named and is_generated(column.name)
    if unnamed_index or _INDEX_NAME.fullmatch(column.name):
        # Data frames that were joined keep their own numbering: 0, 1, 2, 0, 1…
        return bool(len(distinct) == len(values) or (np.diff(values) == 1).mean() > 0.5)
    span = distinct[-1] - distinct[0] + 1
    if len(distinct) < len(values):
        return False
    if name_words(column.name)[-1] in _ID_WORDS | _COUNTER_WORDS:
        return bool(span <= 2 * len(values))
    if span != len(values):
        return False
    if len(values) >= ENOUGH_ROWS:
        return bool(distinct[0] < 1e9)
    return bool(first and len(values) >= 5 and distinct[0] <= 1 and (values == distinct).all())


def is_date(name: str, distinct: Floats) -> bool:
    """Dates written as 20240131 or, under a name that says so, as a spreadsheet's day numbers."""
    named = not _DATE_WORDS.isdisjoint(name_words(name))
    if named and distinct[0] >= 10_000 and distinct[-1] <= 80_000:
        return True
    if distinct[0] < 19000101 or distinct[-1] > 21001231 or not is_whole(distinct):
        return False
    month, day = distinct // 100 % 100, distinct % 100
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return bool(valid.all() and (named or len(distinct) >= 5))


def is_day_number(name: str, distinct: Floats) -> bool:
    """A spreadsheet's numbers for days up to 2040: from 1920 under a name that means a date, and
    from 1990 under one that may. The last word says what a column holds, as in start_salary."""
    *before, last = name_words(name)
    means = last in _DAY_WORDS or last.endswith(("date", "datum")) or before[:1] == ["dt"]
    may = last in _EVENT_WORDS and "per" not in before
    least = 7306 if means else 32_874 if may else np.inf
    return bool(least <= distinct[0] and distinct[-1] <= 51_501)


def is_timestamp(name: str, values: Floats, distinct: Floats) -> bool:
    """Called one, or seconds (or their thousandths…) since 1970, named as a time or in order."""
    words = name_words(name)
    if "timestamp" in (words[-1], "".join(words[-2:])):
        return True
    units = (1, 1e3, 1e6, 1e9)
    if not any(_EARLIEST <= distinct[0] / unit <= distinct[-1] / unit <= _LATEST for unit in units):
        return False
    if words[-1] == "at" or not _MOMENT_WORDS.isdisjoint(words):
        return True
    return len(distinct) >= 3 * ENOUGH_ROWS and bool((values[1:] >= values[:-1]).all())


def is_whole(values: Floats) -> bool:
    return bool((np.abs(values) < 2**63).all() and (values == np.rint(values)).all())


def name_words(name: str) -> list[str]:
    """customerID and customer_id are both ['customer', 'id']."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)] or [""]


def _is_rising(values: Floats) -> bool:
    return bool(len(values) >= 3 * ENOUGH_ROWS and values[-1] < 1e9 and (np.diff(values) > 0).all())
