"""Where a table starts in a text: its titles, its header and its first data row."""

import re
from itertools import pairwise
from typing import NamedTuple

from dppm.errors import InputError
from dppm.schemas.base import Notice
from dppm.tables.assemble import no_rows
from dppm.tables.cells.numerals import UNIT_OF_MEASURE, is_date, is_missing, is_number, read_number
from dppm.tables.cells.quantities import AMOUNT, Quantity, read_quantity
from dppm.tables.text.head import Record, are_sentences, judged, usual_width
from dppm.tables.wording import count, quote

_UNIT = re.compile(rf"[\[(].*[\])]|[-–%$€£]|USD|EUR|{UNIT_OF_MEASURE}")
_NO_VALUE = re.compile(r"\W*|[<>~≤≥][\W\d]*|none|missing|unknown|n\.[da]\.?|#.*[!?]", re.IGNORECASE)
_COMMENT_MARK = re.compile(r"(?:#+|//)\s*(?=\S)")


class Layout(NamedTuple):
    """`header` counts records from 1, as a spreadsheet does; `start` is a line, from 0."""

    names: list[str] | None
    width: int
    numeric: list[int]
    header: int
    start: int
    warnings: list[Notice]
    # Whether the rows open with free text, where # and -- are no marks of a comment.
    worded: bool = False


def find_layout(records: list[Record], header: int | None, spaced: bool) -> Layout:
    """`spaced` says that white space split the records."""
    if header and (header > len(records) or not records[header - 1].filled):
        raise InputError(
            "invalid_header",
            f"The `header` option is {header}, and that line is empty or past the end. "
            "Give the line that holds the column names, from 1, or 0 for none.",
        )
    body = judged(records[header or 0 :])
    if not body:
        raise no_rows()
    shape = _Shape(body)
    warnings, worded = [], are_sentences([row.cells[0] for row in shape.rows])
    top: Record | None = records[header - 1] if header else None
    rows = [record for record in records if record.filled and not record.is_comment]
    if header is None:
        top = shape.find_header(records, rows, spaced)
    last_of_header = top
    below = [row for row in rows if top is None or row.line > top.line]
    if top is None:
        below = below[next((n for n, row in enumerate(below) if not shape.is_title(row)), 0) :]
    while top and len(below) > 1 and (gloss := shape.gloss(top, below[0], last_of_header is top)):
        warnings.append(_skipped(f"The row of {gloss} under the header, {_show(below[0])}, was"))
        last_of_header, below = below[0], below[1:]
    if not below:
        raise no_rows()
    titles = [row for row in rows if row.line < (top or below[0]).line]
    if titles and not header:
        lines = f"{count(len(titles), 'line')} above the table, from {_show(titles[0])},"
        advice = " If the column names are there, set the `header` option."
        warnings.insert(0, _skipped(f"{lines} {'was' if len(titles) == 1 else 'were'}", advice))
    if top is None or last_of_header is None:
        return Layout(None, shape.width, shape.numeric, 0, below[0].line, warnings, worded)
    in_doubt = worded and shape.width == 1 and are_sentences(top.cells)
    if header is None and (in_doubt or any(map(is_number, top.cells))):
        message = (
            f"The line {_show(top)} was taken for the column names. "
            "If it is data, set the `header` option to 0."
        )
        warnings.append(Notice(code="header_assumed", message=message))
    names = shape.names(top)
    start = _line_after(records, last_of_header, shape.width if worded else 0)
    numeric = [place for place in shape.numeric if place < len(names)]
    return Layout(names, len(names), numeric, records.index(top) + 1, start, warnings, worded)


def _line_after(records: list[Record], top: Record, width: int) -> int:
    """Where the rows start. Blanks may be the first, and so may a comment of this `width`."""
    return next(
        row.line
        for row in records
        if row.line > top.line and row.cells and (len(row.cells) == width or not row.is_comment)
    )


def _show(record: Record) -> str:
    return quote(", ".join(filter(None, record.cells[:30])))


def _skipped(what: str, advice: str = "") -> Notice:
    return Notice(code="lines_skipped", message=f"{what} skipped.{advice}")


def _letters(cell: str) -> str:
    return "".join(filter(str.isalnum, cell)).casefold()


def _pattern(cell: str) -> str:
    """The same for ids of one series, such as P001 and P149."""
    return re.sub(r"\d", "0", cell)


def _is_word(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell) or _NO_VALUE.fullmatch(cell))


def _is_name(cell: str) -> bool:
    return _is_word(cell) and read_quantity(cell) == Quantity({})


def _value(cell: str) -> float:
    point, comma = read_number(cell)
    return point if point == point else comma


class _Shape:
    """What the data rows look like, by which other lines are told from them."""

    def __init__(self, sample: list[Record]) -> None:
        numbers = [[is_number(cell) for cell in row.cells] for row in sample]
        self.width = usual_width(sample)
        fitting = [n for n, flags in enumerate(numbers) if len(flags) == self.width]
        fitting = [n for n in fitting if any(numbers[n])] or fitting
        self.rows = [sample[n] for n in fitting]
        self.numeric = []
        for place in range(self.width):
            found = sum(numbers[n][place] for n in fitting)
            filled = sum(not is_missing(sample[n].cells[place]) for n in fitting)
            if found and 2 * found >= filled:
                self.numeric.append(place)

    def find_header(self, records: list[Record], rows: list[Record], spaced: bool) -> Record | None:
        if not self.numeric:
            return next((row for row in rows if not self.is_title(row)), rows[0])
        # pandas leaves its index unnamed, and that may be the only column of numbers.
        if self.numeric == [0] and not rows[0].cells[0] and rows[0].filled == self.width - 1 > 0:
            return rows[0]
        first = next((n for n, row in enumerate(rows) if self._is_data(row)), len(rows) - 1)
        above = rows[:first]
        if not any(map(self._name_count, above)):
            # Lines such as "Samples,150" look like data, but a gap and a full header follow.
            for before, row in pairwise(rows[first : first + 20]):
                if row.line > before.line + 1 and self._is_full_header(row):
                    return row
        if self._is_numeric_header(rows[first]) and not any(map(self._is_full_header, above)):
            return rows[first]
        named = [row for row in above if self._name_count(row)]
        named = named[:1] + [
            row for before, row in pairwise(named) if not self._continues(before, row)
        ]
        full = list(filter(self._is_full_header, named))
        named = [
            row
            for row in named
            if not any(top.line < row.line and self._describes(top, row) for top in full)
        ]
        if named:
            return max(reversed(named), key=lambda row: (self._name_count(row), row.filled))
        for record in reversed(records[: records.index(rows[first])]):
            if record.is_comment and len(record.cells) == self.width and self._name_count(record):
                return record
            if record.filled and not re.fullmatch(r"[-=#\s]*", "".join(record.cells)):
                break
        # Names that do not fit the rows are a fault to report, and not a title to skip.
        wordy = [row for row in above if row.filled > 1 and not any(map(is_number, row.cells))]
        wordy = [row for row in wordy if any(map(_is_word, row.cells))]
        return wordy[-1] if wordy and not spaced and len(wordy[-1].cells) != self.width else None

    def names(self, record: Record) -> list[str]:
        names = list(record.cells)
        if record.is_comment and (mark := _COMMENT_MARK.match(names[0])):
            names[0] = names[0][mark.end() :]
        while len(names) > self.width and not names[-1]:
            names.pop()
        rows = [row for row in self.rows if row.line > record.line]
        if self.width - len(names) > 0 and not any(any(row.cells[len(names) :]) for row in rows):
            return names + [""] * (self.width - len(names))
        if len(names) == self.width - 1 and self._has_row_names(rows):
            return ["", *names]
        return names

    def is_title(self, row: Record) -> bool:
        if self.width == 1 and len(row.cells) == 1:
            return bool(self.numeric) and " " in row.cells[0] and _is_word(row.cells[0])
        if len(row.cells) == self.width:
            return row.filled == 1 and _is_word("".join(row.cells)) and self.width > 1
        return any(map(_is_word, row.cells)) and 2 * sum(map(is_number, row.cells)) <= len(
            self.numeric
        )

    def gloss(self, top: Record, row: Record, adjacent: bool) -> str | None:
        """What a row under the header says of the columns, if it is no data."""
        if self._describes(top, row):
            return "descriptions"
        return "units" if adjacent and self.is_units(row) else None

    def _describes(self, top: Record, row: Record) -> bool:
        """Survey tools write each question, or a record of its ids, under its short name."""
        if not len(top.cells) == len(row.cells) == len(set(top.cells)):
            return False
        named = all(_is_name(row.cells[place]) for place in self.numeric if place < len(row.cells))
        if not named or any(map(is_number, row.cells)):
            return False
        below = self.rows[-1].cells if self.rows else row.cells
        sentences = sum(
            len(cell) > 2 * max(len(name), len(datum)) and (cell.count(" ") > 1 or cell[0] == "{")
            for name, cell, datum in zip(top.cells, row.cells, below, strict=False)
        )
        # The tool's own columns, such as the start date, only repeat their names.
        repeats = sum(
            _letters(name) == _letters(cell)
            for name, cell in zip(top.cells, row.cells, strict=True)
        )
        no_data = bool(self.numeric or repeats or row.cells[0].startswith("{"))
        return no_data and sentences > 0 and 2 * (sentences + repeats) > self.width

    def is_units(self, row: Record) -> bool:
        cells = [row.cells[place] for place in self.numeric if place < len(row.cells)]
        units = [cell for cell in cells if _UNIT.fullmatch(cell)]
        # Dashes alone are as likely a row of gaps.
        if not "".join(units).strip("-–") or any(map(is_number, row.cells)):
            return False
        return 2 * len(units) >= sum(map(bool, cells))

    def _is_data(self, row: Record) -> bool:
        if len(row.cells) != self.width:
            return False
        cells = [row.cells[place] for place in self.numeric]
        return 2 * sum(map(is_number, cells)) > len(cells) and not any(map(_is_word, cells))

    def _name_count(self, row: Record) -> int:
        """How many numeric columns this row would name, if it can be a header at all."""
        names = self.names(row)
        if len(names) != self.width or (row.filled == 1 and self.width > 2 and names[0]):
            return 0
        if len(row.cells) == 1 < self.width and " " in row.cells[0]:
            return 0
        cells = [names[place] for place in self.numeric]
        numbers = [_value(cell) for cell in cells if is_number(cell)]
        if not all(number.is_integer() for number in numbers) and not _is_series(numbers):
            return 0
        return sum(_is_word(cell) or is_date(cell) for cell in cells)

    def _is_full_header(self, row: Record) -> bool:
        return self._name_count(row) == len(self.numeric) and row.filled >= self.width - 1

    def _continues(self, before: Record, row: Record) -> bool:
        """Whether `row`, under a full header, is its units or a data row with words in it."""
        if not self._is_full_header(before) or len(row.cells) != self.width:
            return False
        text = set(range(self.width)).difference(self.numeric)
        recurs = any(
            row.cells[place] and _pattern(other.cells[place]) == _pattern(row.cells[place])
            for place in text
            for other in self.rows
            if other.line > row.line
        )
        cells = [row.cells[place] for place in self.numeric]
        quantities = any(own.suggests == AMOUNT or own.side for own in map(read_quantity, cells))
        return recurs or self.is_units(row) or (quantities and not any(map(_is_name, cells)))

    def _has_row_names(self, rows: list[Record]) -> bool:
        """R leaves the name of this first column out of the header."""
        first = [row.cells[0] for row in rows]
        labels = all(cell.isdigit() or not is_number(cell) for cell in first)
        if self.width == 2 and all(cell.isdecimal() and len(cell) < 10 for cell in first):
            # One word over two columns of numbers is a title, unless the first counts the rows.
            labels = all(int(after) == int(before) + 1 for before, after in pairwise(first))
        return labels and len(set(first)) == len(first)

    def _is_numeric_header(self, row: Record) -> bool:
        """Names such as pandas' 0, 1, 2, or years, or wavelengths."""
        rest = [other for other in self.rows if other.line > row.line]
        places = [p for p in self.numeric if p < len(row.cells) and is_number(row.cells[p])]
        if len(rest) < 2 or not places or len(row.cells) != self.width:
            return False
        below = [[_value(other.cells[place]) for other in rest] for place in places]
        below = [[value for value in column if value == value] for column in below]
        cells = row.cells[1:] if self.width > 1 and not row.cells[0] else row.cells
        if cells == [str(place) for place in range(len(cells))]:
            values = [value for column in below for value in column]
            fractions = sum(not value.is_integer() for value in values)
            if len(cells) >= 5 or len(cells) < self.width or fractions > 0.9 * len(values):
                return True
        names = [_value(row.cells[place]) for place in places]
        years = len(names) > 1 and all(name in range(1900, 2101) for name in names)
        if len(places) < len(self.numeric) - 1 or not (years or _is_series(names)):
            return False
        outside = sum(
            bool(column) and abs(name - sum(column) / len(column)) > 2 * (max(column) - min(column))
            for name, column in zip(names, below, strict=True)
        )
        return len(rest) >= 4 and len(set(names)) == len(names) and outside > 0.7 * len(names)


def _is_series(numbers: list[float]) -> bool:
    """Rising or falling by even steps, or for long."""
    steps = [after - before for before, after in pairwise(numbers)]
    if len(steps) < 2 or not (min(steps) > 0 or max(steps) < 0):
        return False
    return len(steps) >= 9 or max(steps) - min(steps) <= 1e-6 * abs(steps[0])
