"""The data rows of delimited text, read in batches so that numbers are never all held as text."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from dppm.arrays import Flags, Floats
from dppm.errors import InputError
from dppm.schemas.base import Notice
from dppm.schemas.dataset import Reading
from dppm.schemas.read_options import ReadOptions
from dppm.tables.assemble import Draft, missing_markers, no_rows, ragged_row
from dppm.tables.cells.arrow import from_flags, to_flags, to_texts
from dppm.tables.cells.numerals import is_number
from dppm.tables.cells.plain import Cells, PlainColumn
from dppm.tables.lending import lend
from dppm.tables.limits import Limits
from dppm.tables.naming import distinct_names
from dppm.tables.table import Texts, Vectors
from dppm.tables.text.head import is_comment, split
from dppm.tables.text.layout import Layout
from dppm.tables.wording import list_rows, quote

# No row may be longer than a batch, and pyarrow takes many times a batch's size in memory.
_BATCH_BYTES, _SHORT_BATCH_BYTES = 2**23, 2**20
_LINE_BREAK = ord("\n")


def read_body(
    text: memoryview,
    separator: str,
    layout: Layout,
    options: ReadOptions,
    limits: Limits,
    reading: Reading,
) -> Draft:
    source = _Source(text, separator, layout, limits)
    plain = {
        place: PlainColumn(missing_markers(options), options.decimal, source.most_rows)
        for place in range(layout.width)
    }
    strings: dict[int, list[Any]] = {}
    empty_rows, blanks = [], np.zeros(layout.width, np.int64)
    for batch in source.batches():
        for place, cells in enumerate(batch):
            if place in plain and not plain[place].add(cells) and not plain.pop(place).rows:
                strings[place] = []
            if place in strings:
                strings[place].append(cells.raw)
        empty_rows.append(np.logical_and.reduce([cells.blank for cells in batch]))
        blanks += [np.count_nonzero(cells.blank) for cells in batch]
    if not empty_rows:
        raise no_rows()

    for place, column in list(plain.items()):
        if column.mark and not column.is_certain:
            del plain[place]
    # Columns that proved not to be plain after their text was let go are read again.
    if late := [place for place in range(layout.width) if place not in {*plain, *strings}]:
        for batch in source.batches():
            for place in late:
                strings.setdefault(place, []).append(batch[place].raw)

    marks = Counter(column.mark for column in plain.values() if column.mark and column.is_certain)
    empty = np.concatenate(empty_rows)
    names = layout.names or [""] * layout.width
    places = [place for place, name in enumerate(names) if name or blanks[place] < len(empty)]
    columns: list[Floats | Texts | Vectors] = [
        plain.pop(place).numbers
        if place in plain
        else to_texts(pa.chunked_array(strings.pop(place)))
        for place in places
    ]
    draft = Draft(layout.names and [names[place] for place in places], columns, reading, [], marks)
    _check_quotes(draft, text, separator, layout.width)
    # A row of blanks is an observation only in a table that has blank numbers elsewhere too.
    gappy = any(empty.sum() < blanks[place] < len(empty) for place in layout.numeric)
    if empty.any() and len(places) > 1 and not gappy:
        _drop_rows(draft, empty)
    limits.check_shape(len(draft.columns[0]) if places else 0, len(places))
    return draft


class _Source:
    """Batches of rows, without comments, rules and repeats of the header."""

    def __init__(self, text: memoryview, separator: str, layout: Layout, limits: Limits) -> None:
        self._text, self._separator, self._layout, self._limits = text, separator, layout, limits
        content, step = np.frombuffer(text, np.uint8), _SHORT_BATCH_BYTES // 16
        lines, quotes, self._batch_bytes = 1, 0, min(_BATCH_BYTES, _SHORT_BATCH_BYTES)
        for start in range(0, len(content), step):
            part = content[start : start + step]
            breaks = np.flatnonzero(part == _LINE_BREAK)
            marks = np.flatnonzero(part == ord('"'))
            outside = (quotes + np.searchsorted(marks, breaks)) % 2 == 0
            # Long rows, or a quote that may not open a cell, so that their ends cannot be told.
            if len(part) == step and (outside.sum() < 16 or not outside.all()):
                self._batch_bytes = _BATCH_BYTES
            lines, quotes = lines + len(breaks), quotes + len(marks)
        self.most_rows = min(lines, len(content) // layout.width + 1)

    def batches(self) -> Iterator[list[Cells]]:
        width = self._layout.width
        keys = [str(place) for place in range(width)]
        skipped, rows = 0, 0
        ragged: list[tuple[int, Any]] = []

        def on_ragged(row: Any) -> str:
            nonlocal skipped
            cells = split([row.text[: 2**16]], self._separator)[0].cells
            if any(cells) and not is_comment(cells):
                ragged.append((row.number - skipped - 1, row))
                return "error"
            skipped += 1
            return "skip"

        if not len(self._text):
            return
        try:
            for batch in csv.open_csv(
                pa.BufferReader(pa.py_buffer(lend(memoryview(self._text)))),
                csv.ReadOptions(column_names=keys, use_threads=False, block_size=self._batch_bytes),
                csv.ParseOptions(
                    delimiter=self._separator,
                    newlines_in_values=True,
                    ignore_empty_lines=width > 1,
                    invalid_row_handler=lend(lambda row: on_ragged(row)),
                ),
                csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string()), check_utf8=False),
            ):
                if cells := self._data_rows(batch):
                    rows += len(cells[0].blank)
                    self._limits.check_shape(rows, width)
                    yield cells
        except pa.ArrowInvalid:
            raise self._ragged(*ragged[0]) if ragged else _unclosed_quote("") from None

    def _data_rows(self, batch: Any) -> list[Cells]:
        if not batch.num_rows:
            return []
        columns = [Cells(column) for column in batch.columns]
        first, names = columns[0], self._layout.names
        initial = first.byte(first.starts)
        suspect = ~first.blank & np.isin(initial, list(b"#/=`"))
        for place in self._layout.numeric[-1:]:
            # Spares a look at every row of a table whose first column is #1, #2…
            suspect &= ~columns[place].numeral | (first.byte(first.starts + 1) == ord(" "))
        suspect |= (initial == ord("-")) & (first.byte(first.starts + 1) == ord("-"))
        if names and names[-1] and not is_number(names[-1]):
            last = columns[-1]
            as_long = last.ends - last.starts == len(names[-1].encode())
            suspect |= as_long & to_flags(pc.starts_with(last.strings, names[-1]))
        keep = np.ones(batch.num_rows, bool)
        for row in np.flatnonzero(suspect).tolist():
            cells = [column.cell(row) for column in columns]
            comment = is_comment(cells) and not any(map(is_number, cells[1:]))
            comment &= not self._layout.worded
            keep[row] = not (comment or cells == names)
        if keep.all():
            return columns
        kept = batch.filter(from_flags(keep))
        return [Cells(column) for column in kept.columns] if kept.num_rows else []

    def _ragged(self, index: int, row: Any) -> InputError:
        names, _ = distinct_names(self._layout.names or [""] * self._layout.width)
        cure = (
            "A quote that opens in it is not closed in its place; correct that."
            if "\n" in row.text.strip()
            else "Correct it, quote cells that hold the separator, "
            "or set the `separator` or `header` option."
        )
        return ragged_row(index, row.actual_columns, names, f"It reads {quote(row.text)}. {cure}")


def _drop_rows(draft: Draft, empty: Flags) -> None:
    draft.columns = draft.take(~empty).columns
    before = np.flatnonzero(empty) - np.arange(empty.sum())
    after = np.unique(before[before > 0] - 1).tolist()
    if after:
        message = f"Empty rows were skipped and get no label: after data {list_rows(after)}."
        draft.warnings.append(Notice(code="lines_skipped", message=message))


def _check_quotes(draft: Draft, text: memoryview, separator: str, width: int) -> None:
    """A stray quote makes one cell of the rows that follow it, which would vanish unseen."""
    for column in draft.columns:
        for code, label in enumerate(column.labels if isinstance(column, Texts) else ()):
            if "\n" not in label:
                continue
            rows = [line.split(separator) for line in label.split("\n", 3)[1:3]]
            if any(len(cells) == width and any(map(is_number, cells)) for cells in rows):
                assert isinstance(column, Texts)
                where = f" in row {int(np.argmax(column.codes == code)) + 1}"
                if np.count_nonzero(np.frombuffer(text, np.uint8) == ord('"')) % 2:
                    raise _unclosed_quote(where)
                message = (
                    f"A quoted cell{where} spans lines that look like rows: {quote(label)}. "
                    "If they are rows, remove the stray quotes."
                )
                draft.warnings.append(Notice(code="stray_quote", message=message))
                return


def _unclosed_quote(where: str) -> InputError:
    cause = "" if where else f", or a row is longer than {_BATCH_BYTES:,} bytes"
    return InputError(
        "unclosed_quote",
        f"A quote{where} is never closed{cause}. Remove the stray quote, or close it.",
    )
