"""From columns of numbers or raw text, whatever their source, to a table."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dppm.arrays import Flags, Floats
from dppm.errors import InputError
from dppm.schemas.base import Notice
from dppm.schemas.dataset import ColumnKind, Reading
from dppm.schemas.read_options import ReadOptions
from dppm.tables.cells.labels import ValueLabels, with_labels
from dppm.tables.cells.notation import notation_of, read_column
from dppm.tables.cells.numerals import (
    BOOLEANS,
    is_date,
    is_missing,
    read_number,
    signs_among,
    spelling_matters,
)
from dppm.tables.cells.ticked import find_joint
from dppm.tables.cells.vectors import from_texts
from dppm.tables.naming import distinct_names
from dppm.tables.table import Column, Notation, Table, Texts, Vectors, spell
from dppm.tables.wording import count, listing, quote

# A column of numbers may hold this share of words, which are then read as missing.
_MOST_WORDS = 0.25


@dataclass
class Draft:
    """What a reader found. `marks` counts the decimal marks of columns it has converted.

    `labels`, `nominal`, `dates` and `notations` are what the file declares of those columns.
    """

    names: Sequence[str] | None
    columns: list[Floats | Texts | Vectors]
    reading: Reading
    warnings: list[Notice] = field(default_factory=list)
    marks: Counter[str] = field(default_factory=Counter)
    labels: dict[int, ValueLabels] = field(default_factory=dict)
    nominal: set[int] = field(default_factory=set)
    dates: set[int] = field(default_factory=set)  # times of day too
    notations: dict[int, Notation] = field(default_factory=dict)
    serials: dict[int, Floats] = field(default_factory=dict)
    weights: int | None = None  # the place of a column of the rows' weights

    def take(self, rows: slice | Flags) -> "Draft":
        """For formats whose vectors are still text."""
        columns = [column[rows] for column in self.columns if not isinstance(column, Vectors)]
        assert len(columns) == len(self.columns)
        return replace(self, columns=list(columns))


def assemble(draft: Draft, options: ReadOptions) -> Table:
    if not draft.columns or not len(draft.columns[0]):
        raise no_rows()
    names, renamed = distinct_names(draft.names or [""] * len(draft.columns))
    markers = missing_markers(options)
    sources = [_source(name, raw, markers) for name, raw in zip(names, draft.columns, strict=True)]
    marks = draft.marks + Counter(
        source.mark for source in sources if isinstance(source, _Cells) and source.mark
    )
    shown = set(marks)
    warnings = draft.warnings + renamed
    columns = []
    for name, source in zip(names, sources, strict=True):
        if isinstance(source, Column):
            columns.append(source)
        elif isinstance(source, _Cells):
            mark = options.decimal or source.mark
            if mark is None and source.doubtful is not None:
                mark = _settle(name, source, shown, draft.reading.separator, warnings)
                marks[mark] += 1
            columns.append(source.column(name, mark or source.leaning, options))
            if columns[-1].kind == "number":
                warnings += source.check_signs(name)
        else:
            numbers = _without_markers(
                source, options.decimal or ("," if shown == {","} else "."), options
            )
            columns.append(Column(name, _kind_of_numbers(numbers), numbers, None))
    for place, labels in draft.labels.items():
        columns[place] = with_labels(columns[place], labels, markers)
    for place in draft.nominal:
        columns[place] = replace(columns[place], nominal=True)
    for place in draft.dates:
        columns[place] = _as_dates(columns[place], draft.columns[place], markers)
    for place, notation in draft.notations.items():
        columns[place] = replace(columns[place], notation=notation)
    for place, serials in draft.serials.items():
        columns[place] = replace(columns[place], serials=serials)
    decimal = options.decimal or (marks.most_common(1)[0][0] if marks else ".")
    reading = draft.reading
    if reading.format == "text" or marks:
        reading = reading.model_copy(update={"decimal": decimal})
    weights = None if draft.weights is None else names[draft.weights]
    return Table(
        columns, len(draft.columns[0]), draft.names is not None, reading, warnings, weights
    )


def _source(
    name: str, raw: Floats | Texts | Vectors, markers: frozenset[str]
) -> "Floats | _Cells | Column":
    if isinstance(raw, np.ndarray):
        return raw
    if isinstance(raw, Texts):
        vectors = from_texts(raw, markers)
        if vectors is None:
            return _Cells(name, raw, markers)
        if vectors.stray_row is not None:
            return Column(name, "text", None, raw, vectors=vectors)
        raw = vectors
    marks = Texts(raw.present.astype(np.int32) - 1, ["[…]"])
    return Column(name, "text", None, marks, vectors=raw)


def _as_dates(read: Column, raw: Floats | Texts | Vectors, markers: frozenset[str]) -> Column:
    """Whatever their spelling suggests, as 2019 does a number and 08:30 a duration."""
    if read.kind == "empty" or not isinstance(raw, Texts):
        return read
    return Column(read.name, "date", None, read.texts or _Cells(read.name, raw, markers).texts)


def missing_markers(options: ReadOptions) -> frozenset[str]:
    return frozenset(marker.strip().lower() for marker in options.missing or ())


def no_rows() -> InputError:
    return InputError(
        "empty_table", "The table is empty: it has no data rows. Send one row for each observation."
    )


def ragged_row(index: int, cells: int, names: Sequence[str], advice: str = "") -> InputError:
    where = (
        f"nothing for column {quote(names[cells])}"
        if cells < len(names)
        else f"a cell in column {len(names) + 1}"
        + (f", after the last one, {quote(names[-1])}" if names else "")
    )
    return InputError(
        "ragged_row",
        f"Row {index + 1} has {count(cells, 'cell')}, not {len(names)}: it has {where}. "
        + (advice or "Give every row the same number of cells, with null for a gap."),
    )


class _Cells:
    """A column of text, each distinct cell read under both decimal marks."""

    def __init__(self, name: str, raw: Texts, markers: frozenset[str]) -> None:
        in_use = np.bincount(raw.codes + 1, minlength=len(raw.labels) + 1)[1:].tolist()
        stripped = (label.strip() if n else "" for label, n in zip(raw.labels, in_use, strict=True))
        tidy = Texts.of(None if is_missing(label, markers) else label for label in stripped)
        self.texts = Texts(np.append(tidy.codes, np.int32(-1))[raw.codes], tidy.labels)
        self.counts = np.bincount(self.texts.codes + 1, minlength=len(tidy.labels) + 1)[1:]
        readings = np.fromiter(map(read_number, tidy.labels), (np.float64, 2), len(tidy.labels))
        self.quantities = found = read_column(name, tidy.labels, self.counts, readings)
        limits = np.zeros(len(readings), bool) if found is None else found.sides != 0
        if found and self._mostly(self.counts[limits | ~np.isnan(found.values).all(axis=1)].sum()):
            readings = found.values
        else:
            self.quantities, limits[:] = None, False
        self.point, self.comma = readings.T
        as_point, as_comma = ~np.isnan(readings.T)
        points = self.counts[as_point & ~as_comma].sum()
        commas = self.counts[as_comma & ~as_point].sum()
        self.leaning = "." if points >= commas else ","
        self.mark: str | None = None
        self.doubtful: int | None = None
        self.listed = find_joint(tidy.labels) is not None
        if self.listed or not self._mostly(self.counts[as_point | as_comma | limits].sum()):
            return
        if points or commas:
            self.mark = self.leaning
        doubtful = np.flatnonzero(as_point & as_comma & (self.point != self.comma))
        rows = np.flatnonzero(np.isin(self.texts.codes, doubtful))
        self.doubtful = int(rows[0]) if len(rows) else None

    def _mostly(self, cells: int) -> bool:
        words = self.counts.sum() - cells
        return bool(cells > words and words <= max(1, _MOST_WORDS * self.counts.sum()))

    def check_signs(self, name: str) -> list[Notice]:
        numeric = np.flatnonzero(~(np.isnan(self.point) & np.isnan(self.comma)) & (self.counts > 0))
        signs = signs_among([self.texts.labels[code] for code in numeric.tolist()])
        if self.quantities and self.quantities.mixed:
            message = (
                f"Column {quote(name)} mixes bare numbers with ones that have a unit. They were "
                f"taken to be in {quote(self.quantities.unit)}. If they are not, write their unit."
            )
            return [Notice(code="mixed_units", message=message)]
        if len(signs) < 2:
            return []
        message = (
            f"Column {quote(name)} mixes {listing([sign or 'bare numbers' for sign in signs])}. "
            "The signs were ignored, so write the whole column in one unit."
        )
        return [Notice(code="mixed_units", message=message)]

    def _limits(self, values: Floats) -> tuple[Notation | None, list[float]]:
        """Gives the limits that have no figure their place in `values`."""
        if self.quantities is None:
            return None, []
        sides = np.where(self.counts > 0, self.quantities.sides, 0)
        notation = notation_of(self.quantities._replace(sides=sides), values)
        for side, limit in ((-1, notation.low), (1, notation.high)):
            if limit is not None:
                values[(sides == side) & np.isnan(values)] = limit
        return notation, np.unique(values[(sides != 0) & ~np.isnan(values)]).tolist()

    def column(self, name: str, mark: str, options: ReadOptions) -> Column:
        labels, codes = self.texts.labels, self.texts.codes
        values = self.point if mark == "." else self.comma
        unmarked = _without_markers(values, mark, options)
        marked = np.isnan(unmarked) & ~np.isnan(values)
        codes = np.where(np.append(marked, False)[codes], np.int32(-1), codes)
        self.counts[marked] = 0
        notation, bounds = self._limits(unmarked)
        texts, numeric = Texts(codes, labels), int(self.counts[~np.isnan(unmarked)].sum())
        numbers = np.append(unmarked, math.nan)[codes]
        if not self.counts.any():
            return Column(name, "empty", numbers, None)
        if self.listed:
            return Column(name, "text", numbers if numeric else None, texts)
        if numeric == self.counts.sum() and not (notation or any(map(spelling_matters, labels))):
            return Column(name, "number", numbers, None)
        if self._mostly(numeric):
            return Column(name, "number", numbers, texts, notation=notation, bounds=bounds)
        present = np.flatnonzero(self.counts)
        if all(labels[code].lower() in BOOLEANS for code in present):
            flags = [BOOLEANS.get(label.lower(), math.nan) for label in labels]
            return Column(name, "boolean", np.append(flags, math.nan)[codes], texts)
        sample = present[:: len(present) // 200 + 1]
        if sum(is_date(labels[code]) for code in sample) > 0.8 * len(sample):
            return Column(name, "date", None, texts)
        return Column(name, "text", numbers if numeric else None, texts)


def _settle(
    name: str, cells: _Cells, marks: set[str], separator: str | None, warnings: list[Notice]
) -> str:
    """The decimal mark of a column that has only the likes of 1.234 or 1,234 to go by.

    `marks` are those that other columns show beyond doubt.
    """
    assert cells.doubtful is not None
    cell, code = cells.texts.cell(cells.doubtful), cells.texts.codes[cells.doubtful]
    # Between commas, a quoted "1,2" may be a list, and is too little to overrule a point.
    if len(marks) == 1 and not (separator == "," and "." in cell and "," in marks):
        return next(iter(marks))
    if "." in cell and separator != ";" and not marks:
        return "."
    point, comma = spell(float(cells.point[code])), spell(float(cells.comma[code]))
    where = f"{quote(cell)} in row {cells.doubtful + 1} of column {quote(name)}"
    usual = "." if separator == "," else "," if separator == ";" and "," in cell else None
    if usual is None:
        raise InputError(
            "ambiguous_decimal",
            f"{where} could be {point} or {comma}, and no other cell settles it. "
            f"Set the `decimal` option to '.' for {point}, or to ',' for {comma}.",
        )
    chosen, other, rival = (point, comma, ",") if usual == "." else (comma, point, ".")
    message = (
        f"{where} was read as {chosen}, and its column likewise. "
        f"If it means {other}, set the `decimal` option to {rival!r}."
    )
    warnings.append(Notice(code="decimal_assumed", message=message))
    return usual


def _without_markers(numbers: Floats, mark: str, options: ReadOptions) -> Floats:
    """A marker such as -999 matches by value, so it also stands for -999.0."""
    if not options.missing:
        return numbers
    values = []
    for marker in options.missing:
        point, comma = read_number(marker.strip())
        values.append(comma if math.isnan(point) or (mark == "," and comma == comma) else point)
    return np.where(np.isin(numbers, values), math.nan, numbers)


def _kind_of_numbers(numbers: Floats) -> ColumnKind:
    return "empty" if np.isnan(numbers[0]) and np.isnan(numbers).all() else "number"
