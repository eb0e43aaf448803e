"""Working out what separates the cells."""

import re
from collections import Counter

from dppm.tables.cells.numerals import is_missing, is_number
from dppm.tables.text.head import (
    JUDGED_CELLS,
    JUDGED_ROWS,
    SPACES,
    Record,
    are_sentences,
    judged,
    split,
    split_words,
    usual_width,
)

# Stands for "no separator": the unit separator, which no file of one column holds.
NO_SEPARATOR = "\x1f"

_SEPARATORS = "\t;,|"
_HEADER_LINES = 12
_FEWEST_TEXTS = 8
# The commas, spaces and line breaks of a vector separate no cells.
_VECTOR = re.compile(r"[\[{][-+.\deE, \n]++(?:[\]}]|\Z)")


def choose_separator(lines: list[str], decimal: str | None) -> str:
    """The one that leaves most digits in cells that are numbers."""
    lines = [line for line in _VECTOR.sub("0", "\n".join(lines)).split("\n") if line.strip()]
    if _is_one_column(lines, decimal) or _is_one_text_a_line(lines):
        return NO_SEPARATOR
    tail = "".join(lines[-JUDGED_ROWS:])
    rows = {mark: judged(split(lines, mark)) for mark in _SEPARATORS if mark in tail}
    widths = {mark: usual_width(rows[mark]) for mark in rows}
    scores = {mark: _digits_in_numbers(rows[mark]) for mark in rows if widths[mark] > 1}
    best = max(scores, key=scores.__getitem__, default=None)
    if best is not None and scores[best] and _has_header(lines, best, widths[best]):
        return best
    if best is not None and " " not in lines[0] and len(lines[0].split(best)) == widths[best]:
        return best  # Only it divides the names, whatever cells such as "1h 20m" hold.
    if " " in tail:
        spaced = judged(split(lines[-JUDGED_ROWS:], SPACES))
        score = scores.get(best or "", 0)
        better = usual_width(spaced) > 1 and _digits_in_numbers(spaced) > score
        if better and (not score or best is None or _spaces_divide(spaced, rows[best], best)):
            return SPACES
    # Most rows have no separator, but the first may show one that they lack.
    return best or next((mark for mark in rows if mark in lines[0]), NO_SEPARATOR)


def _is_one_column(lines: list[str], decimal: str | None) -> bool:
    """Whether each line is one number, even if it is written 1,5 or 1 500."""
    lines = [line.strip() for line in lines if not line.startswith("#")]
    first = next((n for n, line in enumerate(lines) if is_number(line)), None)
    if first is None or any(_holds_numbers(line) for line in lines[:first][-1:]):
        return False
    name, body = lines[first - 1] if first else None, lines[first:][-JUDGED_ROWS:]
    numbers = [line for line in body if is_number(line)]
    words = [line for line in body if not is_number(line) and not is_missing(line)]
    if len(words) > len(numbers) or any(re.search(r"[,;\t|]", line) for line in words):
        return False
    marks = {mark for mark in ", " for line in numbers if mark in line and '"' not in line}
    if not marks:
        return not any(map(_holds_numbers, words))
    if name is not None:
        return marks.isdisjoint(name) and name.lower() != "@data"
    zero_led = any(re.fullmatch(r"-?\d+,0\d+", line) for line in numbers)
    return marks == {","} and (decimal == "," or zero_led)


def _is_one_text_a_line(lines: list[str]) -> bool:
    """Whether they are sentences, whose commas and spaces give them no one number of cells."""
    tail = lines[-JUDGED_ROWS:]
    if len(tail) < _FEWEST_TEXTS or not are_sentences(tail):
        return False
    for mark in (*_SEPARATORS, SPACES):
        # Punctuation has a space after it. So may a separator, if the names have it too.
        names = lines[0].replace(f"{mark} ", " ") if len(lines[0].split()) > 8 else lines[0]
        spared = mark in ",;" and mark not in names
        own = [line.replace(f"{mark} ", " ") for line in lines] if spared else lines
        rows = judged(split(tail if mark == SPACES else own, mark))
        widths = Counter(len(row.cells) for row in rows)
        if mark == SPACES:
            if len(widths) == 1 and " " in lines[0].strip():
                return False
        elif 2 * widths[1] < len(rows):
            return False
    return True


def _holds_numbers(line: str) -> bool:
    """Whether a line looks like a data row of several cells."""
    cells = re.split(r"[,;\t|]", line)
    if len(cells) > 1:
        return any(map(is_number, cells))
    return 2 * sum(map(is_number, line.split())) >= len(line.split())


def _spaces_divide(spaced: list[Record], rows: list[Record], rival: str) -> bool:
    """Whether spaces set numbers apart, and are not merely inside names such as 'Fiat 128'."""
    cells = (cell.split() for row in rows for cell in row.cells if not is_number(cell))
    if any(len(words) > 1 and all(map(is_number, words)) for words in cells):
        return True
    even = len({len(row.cells) for row in spaced if any(map(is_number, row.cells))}) == 1
    return rival == "," and even


def _digits_in_numbers(rows: list[Record]) -> int:
    numbers = "".join(cell for row in rows for cell in row.cells[:JUDGED_CELLS] if is_number(cell))
    return sum(map(numbers.count, "0123456789"))


def _has_header(lines: list[str], separator: str, width: int) -> bool:
    return any(
        max(2, width - 1) <= len(record.cells) <= width
        and not record.is_comment
        and not any(map(is_number, record.cells + split_words(lines[record.line])))
        for record in split(lines[:_HEADER_LINES], separator)
    )
