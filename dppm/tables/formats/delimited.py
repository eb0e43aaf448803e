"""CSV and its kin: find the table in the text, then have pyarrow read its rows."""

import re

from dppm.schemas.base import Notice
from dppm.schemas.dataset import Reading
from dppm.schemas.read_options import ReadOptions
from dppm.tables.assemble import Draft
from dppm.tables.cells.numerals import is_date, is_missing, is_number
from dppm.tables.limits import Limits
from dppm.tables.text.aligned import to_tabs
from dppm.tables.text.body import read_body
from dppm.tables.text.head import SPACES, first_lines, is_comment, split
from dppm.tables.text.layout import Layout, find_layout
from dppm.tables.text.separator import NO_SEPARATOR, choose_separator
from dppm.tables.text.totals import is_summary_label
from dppm.tables.wording import count, quote

_DECLARED = re.compile(rb'"?sep=([ -!#-~\t])"?[;,\t ]*(?=\n|$)', re.IGNORECASE)
_MOST_FOOTNOTES = 30
# Excel may pad a small table with empty rows to the sheet's end.
_LINES_ALWAYS_READ = 2**21


def draft_text(text: bytes, options: ReadOptions, limits: Limits) -> Draft:
    lines = text.count(b"\n")
    if lines > _LINES_ALWAYS_READ:
        limits.check_shape(lines // 2 - 100, 0)
    separator = options.separator
    if declared := _DECLARED.match(text):
        separator, text = separator or declared[1].decode(), text[declared.end() :]
    head = first_lines(text, options.header or 0)
    if separator is None:
        separator = choose_separator(head[max(0, (options.header or 0) - 1) :], options.decimal)
    reading = Reading(format="text", separator=None if separator == NO_SEPARATOR else separator)
    if separator == SPACES:
        text, separator = to_tabs(text, head, limits), "\t"
    elif _quotes_follow_a_space("\n".join(head), separator):
        text = text.replace(f'{separator} "'.encode(), f'{separator}"'.encode())
    draft = draft_rows(text, separator, options, limits, reading)
    if separator == NO_SEPARATOR and options.decimal is None and _all_have_commas(head[1:]):
        message = (
            f"Lines such as {quote(head[-1])} were read as one number with a decimal comma. "
            "If they are two columns, set the `separator` option to ','."
        )
        draft.warnings.append(Notice(code="decimal_assumed", message=message))
    return draft


def _all_have_commas(lines: list[str]) -> bool:
    numbers = [line for line in lines[-30:] if is_number(line)]
    return bool(numbers) and all("," in line and '"' not in line for line in numbers)


def _quotes_follow_a_space(head: str, separator: str) -> bool:
    """As in `1, "a, b"`, where a CSV parser would take the quotes for plain characters."""
    opening = re.search(re.escape(separator) + ' "[^"\\n]', head)
    return opening is not None and f'{separator}"' not in head


def draft_rows(
    text: bytes, separator: str, options: ReadOptions, limits: Limits, reading: Reading
) -> Draft:
    head = first_lines(text, options.header or 0)
    records = split(head, separator)
    limits.check_shape(0, max(len(record.cells) for record in records[-2:]))
    layout = find_layout(records, options.header, reading.separator == SPACES)
    limits.check_shape(0, layout.width)
    reading.header = layout.header
    start = sum(len(line.encode()) + 1 for line in head[: layout.start])
    end, footnotes = _find_end(text, start, separator, layout)
    draft = read_body(memoryview(text)[start:end], separator, layout, options, limits, reading)
    draft.warnings[:0] = layout.warnings
    if footnotes:
        message = (
            f"{count(len(footnotes), 'line')} below the table, from {quote(footnotes[-1])}, "
            f"{'was' if len(footnotes) == 1 else 'were'} skipped."
        )
        draft.warnings.append(Notice(code="lines_skipped", message=message))
    return draft


def _find_end(text: bytes, start: int, separator: str, layout: Layout) -> tuple[int, list[str]]:
    """Where the rows end, and the notes below them, last first. Empty rows there are not data."""
    end = len(text)
    footnotes: list[str] = []
    padding = (separator + " \t\n").encode()
    while True:
        end = _end_of_last_line(text, start, end, padding)
        begin = text.rfind(b"\n", start, end) + 1
        if begin <= start or end - begin > 2**16 or len(footnotes) == _MOST_FOOTNOTES:
            return end, footnotes
        line = text[begin:end].decode()
        cells = split([line], separator)[0].cells
        set_apart = _end_of_last_line(text, start, begin, padding) < begin - 1
        if line.count('"') % 2 or not _is_footnote(cells, layout, set_apart):
            return end, footnotes
        if not is_comment(cells) and any(cells):
            footnotes.append(" ".join(filter(None, cells)))
        end = begin


def _end_of_last_line(text: bytes, start: int, end: int, padding: bytes) -> int:
    """The end of the last line before `end` that holds more than padding."""
    last = end
    while last > start:
        block = max(start, last - 4096)
        last = block + len(text[block:last].rstrip(padding))
        if last > block:
            break
    newline = text.find(b"\n", last, end)
    return end if newline < 0 else newline


def _is_footnote(cells: list[str], layout: Layout, set_apart: bool) -> bool:
    filled = [cell for cell in cells if cell]
    if not filled:
        return layout.width > 1
    first, fits = filled[0], len(cells) == layout.width
    if is_comment(cells) and not (fits and (layout.worded or any(map(is_number, cells)))):
        return True
    if is_number(first) or is_date(first) or is_missing(first) or not layout.numeric:
        return False
    words = len(" ".join(filled).split())
    # A name with no values is a row, so text in a column of text must read as a sentence.
    misplaced = cells.index(first) in layout.numeric
    prose = ":" in first or words >= (3 if misplaced else 5)
    if fits:
        alone = layout.width > 1 and (set_apart or (misplaced and len(first) > 8))
        return len(filled) == 1 and (prose or alone)
    if any(map(is_number, cells)):
        return ":" in first or is_summary_label(first) or (set_apart and (prose or misplaced))
    return prose or misplaced or set_apart
