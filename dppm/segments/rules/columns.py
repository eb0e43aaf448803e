"""A fitted table's columns as its owner has them: dummies apart, dates as dates, angles wrapped."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.prepare.prepared import Prepared
from dppm.segments.rules.tree import Option, RuleColumn
from dppm.tables.cells.numerals import read_number, spelling_matters
from dppm.tables.wording import listing, quote

_MOST_PARTS = 200  # of a sum that the SQL spells out


class Own(NamedTuple):
    column: RuleColumn
    cells: Floats  # of every row: a number or a level's place, and NaN for a gap


def own_columns(table: Prepared, wanted: list[str], marks: list[str]) -> Iterator[Own]:
    """`marks` are the spec's own for a missing cell."""
    options = {
        name: Option(source, own.joint, item)
        for source, own in table.layout.options.items()
        for name, item in zip(own.names(source), own.items, strict=True)
    }
    for name in wanted:
        for column, cells in _of(table, name, marks):
            yield Own(replace(column, option=options.get(column.name)), cells)


def _of(table: Prepared, name: str, marks: list[str]) -> Iterator[Own]:
    layout = table.layout
    if name in layout.numeric:
        yield _number(table, name, marks)
    elif name in layout.dummies:
        yield from _dummies(table, name)
    else:
        place = layout.categorical.index(name)
        levels = layout.levels[place]
        named = ["" if at == levels.rare else own for at, own in enumerate(levels.names)]
        yield _category(table, name, named, table.codes[:, place])


def _number(table: Prepared, name: str, marks: list[str]) -> Own:
    layout, cells = table.layout, table.values[:, table.layout.numeric.index(name)]
    if name in table.spellings:
        return _category(table, name, ["0", "1"], np.nan_to_num(cells, nan=-1).astype(np.int8))
    if layout.circles and name in layout.circles.periods:
        cells = (cells - layout.circles.excess(cells[:, None], [name])[:, 0]).round(10)
    notation, caveat = layout.notations.get(name), ""
    if name in layout.labels:
        scale = sorted((number, label) for label, number in layout.labels[name].items())
        pairs = [f"{number:g} for {quote(label)}" for number, label in scale]
        caveat = f"numbers: {listing(pairs, most=12)}"
    elif notation and name in layout.spelled:
        caveat = "plain numbers" + (f", in {quote(notation.unit)}" if notation.unit else "")
    elif name in layout.spelled:
        caveat = "dates, or texts such as 2025-01-31"
    elif name.endswith("]") and name.rpartition("[")[2][:-1].isdecimal():
        caveat = "a column of its own, if it is an element of a vector"
    parts = []
    if layout.depth and name in layout.depth.shares:
        cells, parts = cells / layout.depth.total, list(layout.depth.shares)
        if len(parts) > _MOST_PARTS:
            parts, caveat = [name], "its share of the row's total, from 0 to 1"
        else:  # A sum in SQL is null if any part is.
            gaps = np.isnan(table.values[:, layout.depth.covers(layout.numeric)]).any(axis=1)
            cells = np.where(gaps, np.nan, cells)
    codes = [*layout.missing_codes.get(name, []), *(read_number(own.strip())[0] for own in marks)]
    column = RuleColumn(
        name,
        "date" if name in layout.spelled and not notation else "number",
        has_gaps=bool(np.isnan(cells).any()),
        missing_codes=sorted({float(code) for code in codes if np.isfinite(code)}),
        parts=parts,
        caveat=caveat,
    )
    return Own(column, np.floor(cells) if column.kind == "date" else cells.astype(float))


def _dummies(table: Prepared, name: str) -> Iterator[Own]:
    place = table.layout.categorical.index(name)
    levels, codes = table.layout.levels[place], table.codes[:, place]
    for source, level in table.layout.dummies[name].levels.items():
        if level in levels.names and levels.names.index(level) != levels.rare:
            flags = np.where(codes < 0, -1, codes == levels.names.index(level))
            yield _category(table, source, ["0", "1"], flags)


def _category(table: Prepared, name: str, levels: list[str], codes: Ints) -> Own:
    """A fit that was stored without its spellings has only the names of its levels."""
    spellings = table.spellings.get(name)
    numbers = all(_is_plain_number(level) for level in levels if level)
    is_code = spellings is None and numbers
    spellings = spellings or [[level] for level in levels]
    # No database's text can hold a NUL.
    spellings = [
        [text for text in own if "\0" not in text] if level else []
        for level, own in zip(levels, spellings, strict=True)
    ]
    levels = [level if own else "" for level, own in zip(levels, spellings, strict=True)]
    cells = np.array([*(at if own else np.nan for at, own in enumerate(levels)), np.nan])[codes]
    has_gaps = bool(np.isnan(cells).any())
    return Own(RuleColumn(name, "code" if is_code else "text", levels, spellings, has_gaps), cells)


def _is_plain_number(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text))) and not spelling_matters(text)
    except ValueError:
        return False
