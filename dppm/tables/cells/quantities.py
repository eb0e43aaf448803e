"""One cell that is more than a plain number: <0.01, €3.6M, 12 kg, 1h 20m, 14:35 or Tuesday.

A cell can mean different things in different units: 45m is minutes, metres or millions. So it is
read in every unit that fits, and its column chooses.
"""

import math
import re
from typing import NamedTuple

from dppm.tables.cells.numerals import CURRENCY, UNIT_OF_MEASURE, read_number, undress

# Besides these, a unit is one of measure as it is written, such as "kg".
AMOUNT, SECONDS = "", "s"
HOUR_OF_DAY, WEEKDAY, MONTH, COMPASS = "hour of the day", "weekday", "month", "compass point"

# The value if the decimal mark is a point, and if it is a comma.
Pair = tuple[float, float]

_LONGEST = 80
_SIDES = {"<": -1, "≤": -1, "below": -1, "under": -1, "less than": -1}
_SIDES |= {">": 1, "≥": 1, "above": 1, "over": 1, "more than": 1}
_BOUND = re.compile(rf"({'|'.join(_SIDES)})=? ?", re.IGNORECASE)
_LIMIT = re.compile(r"[lu]?lo[dqr]|[mi]?dl|m?rl|p?ql|(the )?(detection )?limit", re.IGNORECASE)
_UNDETECTED = re.compile(
    r"n\.? ?d\.?|b\.?d\.?l\.?|bl[dq]|bql|bloq|(not |non-?|un)detect(ed|able)?|below detection",
    re.IGNORECASE,
)

_POWERS = {"k": 3, "thousand": 3, "m": 6, "mm": 6, "mn": 6, "mio": 6, "mln": 6, "million": 6}
_POWERS |= {"b": 9, "bn": 9, "mrd": 9, "bln": 9, "billion": 9, "t": 12, "tn": 12, "trillion": 12}
# Without a currency these are metres, millimetres, tonnes and the like.
_ALSO_MEASURES = {"m", "mm", "mN", "b", "t"}
_SCALED = re.compile(rf"(.*[0-9]) ?([A-Za-z]+?)\.?( ?{CURRENCY}\)?|\)?)")
_MEASURE = re.compile(rf"(.*[0-9])( ?)({UNIT_OF_MEASURE})")

SECONDS_IN = {
    word: seconds
    for words, seconds in (
        ("w wk wks week weeks", 604_800.0),
        ("d day days", 86_400.0),
        ("h hr hrs hour hours", 3600.0),
        ("m min mins minute minutes", 60.0),
        ("s sec secs second seconds", 1.0),
        ("ms", 1e-3),
        ("us μs", 1e-6),
        ("ns", 1e-9),
    )
    for word in words.split()
}
_DIGITS = r"[0-9]+(?:[.,][0-9]+)?"
_SPAN = re.compile(rf"({_DIGITS}) ?([a-zμ]+)\.?,? ?(?:and )?")
_CLOCK = re.compile(r"\+?([0-9]+):([0-5][0-9])(?::([0-5][0-9]))?([.,][0-9]+)?")
_TIME_OF_DAY = re.compile(rf"{_CLOCK.pattern} ?(?:([ap])\.?m\.?)?|([0-9][0-9]?) ?([ap])\.?m\.?")
# Years and months have no fixed length, so they pass only as zeros.
_ISO = re.compile(rf"p(?:0y)?(?:0m)?((?:{_DIGITS}[wd])*)(?:t((?:{_DIGITS}[hms])+))?")

_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_MONTHS = "january february march april may june july august september october november december"
_NAMED = {
    name[:letters]: (unit, float(number))
    for unit, names in ((WEEKDAY, _WEEKDAYS), (MONTH, _MONTHS))
    for number, name in enumerate(names.split(), 1)
    for letters in range(3, len(name) + 1)
}
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_NAMED |= {point: (COMPASS, 22.5 * place) for place, point in enumerate(_POINTS.split())}


class Quantity(NamedTuple):
    values: dict[str, Pair]  # by unit; empty for a word, and for a limit that is not stated
    suggests: str | None = None  # the unit that such a cell would make one expect of its column
    side: int = 0  # −1 or 1 if the true value lies below or above


def read_quantity(text: str) -> Quantity:
    if len(text) > _LONGEST:
        return Quantity({})
    text = " ".join(undress(text).split())
    if _UNDETECTED.fullmatch(text):
        return Quantity({}, side=-1)
    if not (bound := _BOUND.match(text)):
        return _exact(text)
    rest, side = text[bound.end() :], _SIDES[bound[1].casefold()]
    found = _exact(rest)
    return found._replace(side=side) if found.values or _LIMIT.fullmatch(rest) else found


def _exact(text: str) -> Quantity:
    if _is_read(number := read_number(text)):
        # Nothing is nothing in any unit.
        return Quantity({AMOUNT: number} | ({SECONDS: number} if number == (0, 0) else {}))
    folded = text.lower()
    if named := _NAMED.get(folded.removesuffix(".")):
        return Quantity({named[0]: (named[1], named[1])})
    values: dict[str, Pair] = {}
    suggests = None
    if hour := _hour_of_day(folded):
        values[HOUR_OF_DAY] = hour
    if seconds := _duration(folded):
        values[SECONDS], suggests = seconds, SECONDS
    scaled = _SCALED.fullmatch(text)
    power = _POWERS.get(scaled[2].lower()) if scaled else None
    if scaled and power and _is_read(number := read_number(scaled[1] + scaled[3])):
        values[AMOUNT] = _times_ten_to(number[0], power), _times_ten_to(number[1], power)
        if scaled[2] not in _ALSO_MEASURES or re.search(CURRENCY, text):
            suggests = AMOUNT
    if (measure := _MEASURE.fullmatch(text)) and _is_read(number := read_number(measure[1])):
        values[measure[3]] = number
        # 300 K is a temperature, and 300K an amount.
        if suggests != AMOUNT or (measure[2] and not re.search(CURRENCY, text)):
            suggests = measure[3]
    return Quantity(values, suggests)


def _is_read(number: Pair) -> bool:
    return not (math.isnan(number[0]) and math.isnan(number[1]))


def _times_ten_to(number: float, power: int) -> float:
    """In decimal, so that 4.1M is the same float as 4100000."""
    return float(f"{number * 10**power:.15g}")


def _duration(text: str) -> Pair | None:
    """In seconds. A clock of two parts is minutes and seconds."""
    sign, text = -1 if text.startswith("-") else 1, text.removeprefix("-")
    if iso := _ISO.fullmatch(text):
        text = iso[1] + (iso[2] or "")
    spans, end = [], 0
    while (span := _SPAN.match(text, end)) and span[2] in SECONDS_IN:
        point, comma = read_number(span[1])
        spans.append((point * SECONDS_IN[span[2]], comma * SECONDS_IN[span[2]]))
        end = span.end()
    rest = 0.0
    if clock := _CLOCK.fullmatch(text, end):
        for part in filter(None, clock.groups()[:3]):
            rest = 60 * rest + int(part)
        rest += float((clock[4] or "0").replace(",", "."))
        # Python and pandas write minus an hour as "-1 day, 23:00:00".
        rest *= 1 if spans else sign
    elif not spans or end < len(text):
        return None
    point, comma = (sign * sum(span[mark] for span in spans) + rest for mark in (0, 1))
    return point, comma


def _hour_of_day(text: str) -> Pair | None:
    if not (clock := _TIME_OF_DAY.fullmatch(text)):
        return None
    hour, half = int(clock[1] or clock[6]), clock[5] or clock[7]
    if hour > (12 if half else 24):
        return None
    hours = hour % 12 + 12 * (half == "p") if half else hour
    time = hours + int(clock[2] or 0) / 60 + int(clock[3] or 0) / 3600
    return time, time
