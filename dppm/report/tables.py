"""The report's tables of what the clusters hold, as text."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dppm.figures.text import cell_value, display_name, plain_number, share_of_rows
from dppm.schemas.result import Cluster, Result
from dppm.tables.wording import is_year

if TYPE_CHECKING:
    from dppm.fitted import Fit

_MAX_USED, _MAX_UNUSED = 8, 2
_MAX_ROWS = 20


class Cell(NamedTuple):
    main: str
    rest: str = ""


class ColumnLine(NamedTuple):
    name: str
    importance: float
    cells: list[Cell]


class TypicalRow(NamedTuple):
    label: int
    number: str  # from 1, as in the file of labels; with `entity`, its id
    cells: list[str]


TypicalRows = tuple[list[str], list[TypicalRow]]


def used_lines(result: Result) -> list[ColumnLine]:
    """The most telling first."""
    numeric = set(result.columns)
    return [
        ColumnLine(name, share, [_cell(own, name, name in numeric) for own in result.clusters])
        for name, share in result.importance.items()
    ]


def unused_lines(result: Result) -> list[ColumnLine]:
    return [
        ColumnLine(
            column.name,
            column.importance,
            [_cell(own, column.name, column.kind == "number") for own in result.clusters],
        )
        for column in result.unused_columns
    ]


def _cell(cluster: Cluster, column: str, numeric: bool) -> Cell:
    summary = cluster.summary.get(column) or cluster.profile.get(column)
    if not summary:
        return Cell("", "all missing")
    if numeric:
        ends = (cell_value(summary, key) for key in ("lower_quartile", "upper_quartile"))
        return Cell(cell_value(summary), " to ".join(dict.fromkeys(ends)))
    level = max(summary, key=summary.__getitem__)
    return Cell(display_name(level, 24), share_of_rows(summary[level]))


def typical_rows(fit: "Fit") -> TypicalRows:
    """The most telling columns, and a few rows of each cluster in them; "" is a gap."""
    result, table = fit.result, fit.table
    ranked = sorted(result.unused_columns, key=lambda column: -column.importance)
    names = [column.name for column in ranked[:_MAX_UNUSED]]
    names += list(result.importance)[:_MAX_USED]
    numbers = dict(zip(table.layout.numeric, table.values.T, strict=True))
    if circles := table.layout.circles:
        for name in circles.periods.keys() & numbers.keys():
            excess = circles.excess(numbers[name][:, None], [name])[:, 0]
            numbers[name] = (numbers[name] - excess).round(10)
    levels = {
        name: (own.names, table.codes[:, place])
        for place, (name, own) in enumerate(
            zip(table.layout.categorical, table.layout.levels, strict=True)
        )
    }
    for unused in table.unused:
        if unused.numbers is not None:
            numbers[unused.name] = unused.numbers
        elif unused.codes is not None:
            levels[unused.name] = unused.levels, unused.codes

    years = {
        name: is_year(np.fmin.reduce(numbers[name]), np.fmax.reduce(numbers[name]))
        for name in numbers.keys() & names
    }

    def cell(name: str, row: int) -> str:
        if name in numbers:
            return "" if np.isnan(value := numbers[name][row]) else plain_number(value, years[name])
        words, codes = levels[name]
        return display_name(words[codes[row]], 24) if codes[row] >= 0 else ""

    def number(row: int) -> str:
        return display_name(result.entities[row], 24) if result.entities else str(row + 1)

    each = max(_MAX_ROWS // result.k, 1)
    return names, [
        TypicalRow(cluster.label, number(row), [cell(name, row) for name in names])
        for cluster in result.clusters
        for row in cluster.typical_rows[:each]
    ]
