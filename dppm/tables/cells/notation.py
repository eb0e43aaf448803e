"""A column of quantities: choosing its unit, and reading its cells in that unit."""

import math
import re
from collections import Counter
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.tables.cells.quantities import (
    AMOUNT,
    HOUR_OF_DAY,
    SECONDS,
    SECONDS_IN,
    Quantity,
    read_quantity,
)
from dppm.tables.table import Notation

_UNREAD = math.nan, math.nan
# Free text is told from quantities by this many of its distinct cells.
_JUDGED = 200
# Up to this many values such as 1A, 2A or 4K, 8K are names.
_MOST_CODES = 10
_CODE = re.compile(r"[0-9]+([A-Za-jl-z])")
_LENGTH_OF_TIME = re.compile(
    r"dur|dauer|length|elapsed|pace|(?<![a-z])lap|split|spent|wait|delay|run_? ?time", re.IGNORECASE
)
_POINT_IN_TIME = re.compile(
    r"start|begin|(?<![a-z])(end|at|of_? ?day)(?![a-z])|arriv|depart|clock|stamp|uhr|bed|wake",
    re.IGNORECASE,
)


class Quantities(NamedTuple):
    """Of a column's distinct cells."""

    values: Floats  # cell × decimal mark
    sides: Ints
    unit: str
    mixed: bool  # whether bare numbers were taken to be in that unit


def read_column(name: str, labels: list[str], counts: Ints, plain: Floats) -> Quantities | None:
    """Given each distinct cell's `plain` pair of values. None if there is no more to read."""
    is_word = np.isnan(plain).all(axis=1)
    words = np.flatnonzero(is_word).tolist()
    sample = [read_quantity(labels[code]) for code in words[:: len(words) // _JUDGED + 1]]
    if not any(own.suggests is not None or own.side for own in sample):
        return None
    if len(words) > _JUDGED and 2 * sum(bool(own.values) for own in sample) < len(sample):
        return None
    letters = {code[1] if (code := _CODE.fullmatch(text)) else "" for text in labels[:_JUDGED]}
    if len(labels) <= _MOST_CODES and len(letters) == 1 and "" not in letters:
        return None

    cells = {code: read_quantity(labels[code]) for code in words}
    suggested = {cell.suggests for cell in cells.values() if cell.suggests is not None}
    if AMOUNT not in suggested:  # Then nothing says that 5m means millions.
        for cell in cells.values():
            if cell.suggests is not None:
                cell.values.pop(AMOUNT, None)
    unit = _commonest_unit(suggested | {AMOUNT}, cells, counts, int(counts[~is_word].sum()))
    if unit == SECONDS and _are_times_of_day(name, list(cells.values())):
        return None
    values = plain.copy()
    values[words] = [cells[code].values.get(unit, _UNREAD) for code in words]
    unread = np.isnan(values).all(axis=1)
    # Beside 12A, 12B is a seat or a flat and no twelve billion.
    if any(_CODE.fullmatch(labels[code]) for code in np.flatnonzero(unread)):
        return None
    sides = np.zeros(len(labels), np.int8)
    sides[words] = [cells[code].side for code in words]
    sides[[code for code in np.flatnonzero(unread & is_word).tolist() if cells[code].values]] = 0
    if not (sides[~unread] == 0).any():
        return None  # <=50K and >50K are two classes.
    return Quantities(values, sides, unit, unit != AMOUNT and bool(plain[~is_word].any()))


def notation_of(found: Quantities, values: Floats) -> Notation:
    """A limit without a figure stands for the furthest stated one, or else the column's end.

    `values` are the cells under the column's decimal mark.
    """
    limits: list[float | None] = []
    for side, rounding in ((-1, ROUND_FLOOR), (1, ROUND_CEILING)):
        bounds = values[found.sides == side]
        stated = bounds[~np.isnan(bounds)]
        known = stated if len(stated) else values[np.isfinite(values)]
        # Among signed values, ND is more likely to mean "no data".
        if not len(bounds) or not len(known) or (not len(stated) and known.min() < 0):
            limits.append(None)
            continue
        end = float(side * (side * known).max())
        # Rounded, so that a model holds no row's own value.
        limits.append(end if len(stated) else float(Context(2, rounding).create_decimal(repr(end))))
    return Notation(found.unit, limits[0], limits[1])


def value_of(cell: Quantity, notation: Notation, mark: str) -> float:
    """NaN if the cell cannot be read so."""
    if not cell.values:
        limit = {-1: notation.low, 1: notation.high}.get(cell.side)
        return math.nan if limit is None else limit
    pair, per_unit = cell.values.get(notation.unit, _UNREAD), 1.0
    if pair is _UNREAD and notation.unit in SECONDS_IN and notation.unit != "m":
        pair, per_unit = cell.values.get(SECONDS, _UNREAD), SECONDS_IN[notation.unit]
    first, second = pair if mark == "." else pair[::-1]
    return (second if math.isnan(first) else first) / per_unit


def _commonest_unit(
    units: set[str], cells: dict[int, Quantity], counts: Ints, plain_rows: int
) -> str:
    """The one that reads most rows. A unit of measure wins a tie, so that 12 min stays 12."""
    rows = Counter({AMOUNT: plain_rows})
    for code, cell in cells.items():
        rows.update(dict.fromkeys(cell.values, int(counts[code])))
    # A laboratory may write the unit on its limits alone.
    if all(cell.side for cell in cells.values() if cell.values):
        rows.update(dict.fromkeys(units - {AMOUNT}, plain_rows))
    return max(sorted(units), key=lambda unit: (rows[unit], unit not in (AMOUNT, SECONDS)))


def _are_times_of_day(name: str, cells: list[Quantity]) -> bool:
    """Clock readings that a day has, which reach its afternoon, tick evenly or are named so."""
    times = [cell.values.get(HOUR_OF_DAY) for cell in cells if SECONDS in cell.values]
    if None in times or _LENGTH_OF_TIME.search(name):
        return False
    hours = np.sort([time[0] for time in times if time])
    ticks = len(hours) > _MOST_CODES and np.ptp(np.diff(hours)) < 1e-9
    return bool(hours[-1] >= 12 or ticks or _POINT_IN_TIME.search(name))
