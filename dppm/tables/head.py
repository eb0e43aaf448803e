"""The first lines of a text, split into cells, and the choice of separator."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from dppm.errors import InputError
from dppm.tables.numerals import is_missing, is_number

SPACES = " "
# Stands for "no separator": the unit separator, which no file of one column holds.
NO_SEPARATOR = "\x1f"

_SEPARATORS = ("\t", ";", ",", "|")
_BYTES = 2**16
_MOST_BYTES = 2**23
_LEAST_LINES = 12
_JUDGED_ROWS = 30
_JUDGED_CELLS = 1000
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
    """Not #N/A, nor a row whose first cell is '#12' or '#ff0000'."""
    if not cells or not cells[0].startswith(("#", "//", "% ")) or is_missing(cells[0]):
        return False
    return bool(re.match(r"\W+(\s|$)", cells[0])) or not any(map(is_number, cells[1:]))


def first_lines(text: bytes, at_least: int = 0) -> list[str]:
    end = 0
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
        records.append(Record(_WORDLESS.sub("", lines[line]).split(separator, 2**16), line))
    return records


_WORDLESS = re.compile(r'"(?:[^"]|"")*+"?')


def judged(records: list[Record]) -> list[Record]:
    """The last rows of the head, where titles are over."""
    rows, cells = [], 0
    for record in reversed(records):
        if record.filled and not record.is_comment:
            rows.append(record)
            cells += len(record.cells)
            if len(rows) >= _JUDGED_ROWS or (cells > _JUDGED_CELLS and len(rows) >= 5):
                break
    return rows[::-1]


def choose_separator(lines: list[str], decimal: str | None) -> str:
    """The one that leaves most digits in cells that are numbers."""
    lines = [line for line in lines if line.strip()]
    tail = "".join(lines[-_JUDGED_ROWS:])
    found = [mark for mark in _SEPARATORS if mark in tail]
    rows = {mark: judged(split(lines, mark)) for mark in found}
    scores = {mark: _digits_in_numbers(rows[mark]) for mark in found if _width(rows[mark]) > 1}
    if _is_one_column(lines, decimal):
        return NO_SEPARATOR
    best = max(scores, key=scores.__getitem__, default=None)
    if best is not None and scores[best] and _has_header(lines, best, _width(rows[best])):
        return best
    if " " in tail:
        spaced = judged(split(lines[-_JUDGED_ROWS:], SPACES))
        if _width(spaced) > 1 and _digits_in_numbers(spaced) > scores.get(best or "", 0):
            return SPACES
    # With no separator in most rows, the header still shows which one ragged rows lack.
    return best or next((mark for mark in found if mark in lines[0] and mark in tail), NO_SEPARATOR)


def _is_one_column(lines: list[str], decimal: str | None) -> bool:
    """Whether the commas of 1,5 are decimal marks, there being nothing else on the line."""
    lines = [line.strip() for line in lines if not line.startswith("#")]
    body = lines[1:][-_JUDGED_ROWS:]
    numbers = [line for line in body if is_number(line)]
    others = [line for line in body if not is_number(line) and not is_missing(line)]
    if not numbers or any(re.search(r"[,;\t|]", line) for line in others):
        return False
    if not any("," in line or " " in line for line in numbers):
        return not re.search(r"[;\t|]", lines[0]) and len(numbers) > len(others) + ("," in lines[0])
    if any(" " in line for line in numbers):
        return all(len(line.split()) == 1 for line in lines[: -len(body)] + others) and (
            not is_number(lines[0]) and not re.search(r"[,;\t|]", lines[0])
        )
    if decimal == "," or any(re.fullmatch(r"-?\d+,0\d+", line) for line in numbers):
        return not any("," in line and not is_number(line) for line in lines) or decimal == ","
    names = [line for line in lines if not is_number(line)]
    return bool(names) and not any("," in line for line in names) and not is_number(lines[0])


def _width(rows: list[Record]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _digits_in_numbers(rows: list[Record]) -> int:
    numbers = "".join(cell for row in rows for cell in row.cells[:_JUDGED_CELLS] if is_number(cell))
    return sum(map(numbers.count, "0123456789"))


def _has_header(lines: list[str], separator: str, width: int) -> bool:
    return any(
        len(record.cells) == width
        and not record.is_comment
        and not any(map(is_number, record.cells))
        and not any(map(is_number, split_words(lines[record.line])))
        for record in split(lines[:_LEAST_LINES], separator)
    )


def no_such_line(line: int) -> InputError:
    return InputError(
        "invalid_header",
        f"The `header` option is {line}, and that line is empty or past the end. "
        "Give the line that holds the column names, from 1, or 0 for none.",
    )
