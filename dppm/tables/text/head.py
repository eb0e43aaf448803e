"""The first lines of a text, split into cells."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from dppm.tables.cells.numerals import is_missing, is_number

SPACES = " "
_BYTES = 2**16
_MOST_BYTES = 2**23
_LEAST_LINES = 12
JUDGED_ROWS = 30
JUDGED_CELLS = 1000
_QUOTED = re.compile(r'"(?:[^"]|"")*+"?')
_COMMENT = re.compile(r"#(?! of )|//|```")
_LEADING_COMMENTS = re.compile(rb"(?:(?:#.*)?\n)*+")
_WORD = re.compile(r'"(?:[^"]|"")*"|[^ \t]+')


class Record(NamedTuple):
    """`line` counts from 0, and a record may span lines if a quoted cell does."""

    cells: list[str]
    line: int

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def is_comment(self) -> bool:
        return is_comment(self.cells)


def is_comment(cells: list[str]) -> bool:
    """A comment or a rule of dashes; not #N/A, '# of rooms', or a row that starts with '#12'."""
    line = "".join(cells)
    if ("---" in line or "===" in line) and not line.strip("-=+:| "):
        return True
    if not cells or not _COMMENT.match(cells[0]) or is_missing(cells[0]):
        return False
    return bool(re.match(r"\W+(\s|$)", cells[0])) or not any(map(is_number, cells[1:]))


def are_sentences(cells: list[str]) -> bool:
    """Several words a cell, and few numbers."""
    words = [word for cell in cells for word in cell.split()[:JUDGED_ROWS]]
    return len(words) > 3 * len(cells) and 4 * sum(map(is_number, words)) < len(words)


def first_lines(text: bytes, at_least: int = 0) -> list[str]:
    end = _LEADING_COMMENTS.match(text, 0, _MOST_BYTES // 8).end()  # type: ignore[union-attr]
    for _ in range(_LEAST_LINES + at_least):
        end = text.find(b"\n", end) + 1 or len(text)
        if end == len(text):
            break
    end = text.find(b"\n", max(end - 1, _BYTES)) + 1 or len(text)
    head = text[: min(end, _MOST_BYTES * (1 + bool(at_least)))].decode(errors="ignore")
    return head.removesuffix("\n").split("\n")


def split_words(line: str) -> list[str]:
    """Split at runs of spaces and tabs, outside quotes."""
    return _WORD.findall(line)


def split(lines: list[str], separator: str) -> list[Record]:
    if separator == SPACES:
        words = ([word.strip('"') for word in split_words(line)] for line in lines)
        return [Record(cells, line) for line, cells in enumerate(words)]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator)
    records, line = [], 0
    try:
        for cells in reader:
            records.append(Record([cell.strip() for cell in cells], line))
            line = reader.line_num
    except csv.Error:
        # A cell too long for the csv module. pyarrow can read it, given the rows before it.
        records.append(Record(_QUOTED.sub("", lines[line]).split(separator, 2**16), line))
    return records


def judged(records: list[Record]) -> list[Record]:
    """The last rows of the head, where titles are over."""
    rows, cells = [], 0
    for record in reversed(records):
        if record.filled and not record.is_comment:
            rows.append(record)
            cells += len(record.cells)
            if len(rows) >= JUDGED_ROWS or (cells > JUDGED_CELLS and len(rows) >= 5):
                break
    return rows[::-1]


def usual_width(rows: list[Record]) -> int:
    """The number of cells in a data row. Rows count by their numbers, and doubly under a header."""
    weights: Counter[int] = Counter()
    header_width = None
    for row in rows:
        width, numbers = len(row.cells), sum(map(is_number, row.cells[:JUDGED_CELLS]))
        weights[width] += (1 + 10 * numbers) * (2 if numbers and width == header_width else 1)
        header_width = None if numbers else width
    return max(weights, key=weights.__getitem__, default=0)
