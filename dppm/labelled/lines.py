"""Delimited text again, with cells added to its lines and nothing else changed."""

import codecs
import csv
import gzip
import io
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dppm.errors import InputError
from dppm.labelled import cells
from dppm.labelled.cells import Block
from dppm.labelled.delimited import FORMULA_START, Defuser, as_cells, texts_in
from dppm.schemas.read_options import ReadOptions
from dppm.tables import Table, as_table
from dppm.tables.cells.arrow import to_flags, to_numpy

_BLOCK_BYTES = 2**20
_MARK = "\ufeff"


def extend(
    sink: IO[bytes], file: bytes, table: Table, options: ReadOptions, added: dict[str, Block]
) -> Defuser | None:
    """None, with nothing written, if the file's lines cannot be matched to the table's rows."""
    if table.reading.format != "text" or table.reading.separator == " ":
        return None
    extender = _Extender(table, added)
    try:
        file = gzip.decompress(file) if table.reading.compression else file
        "".join(texts_in(added)).encode(extender.encoding)
        text = file if extender.is_utf8 else file.decode(extender.encoding).encode()
        if (start := extender.start_of_rows(text)) is None:
            content = extender.guess(text.decode()).encode(extender.encoding)
            if not extender.reads_back(content, options):
                return None
            pieces: Iterable[Any] = [content]
        else:
            pieces = extender.in_blocks(extender.guess(text[:start].decode()), text, start)
    except (OSError, LookupError, UnicodeError, csv.Error):
        return None
    for piece in pieces:
        sink.write(piece)
    return extender.defuse


class _Extender:
    def __init__(self, table: Table, added: dict[str, Block]) -> None:
        self._table, self._added = table, added
        self._separator = table.reading.separator or ","
        self._header = table.reading.header or 0
        self.is_utf8 = table.reading.encoding in ("utf-8", "utf-8-sig", "ascii")
        self.encoding = "utf-8" if self.is_utf8 else str(table.reading.encoding)
        self.defuse = Defuser()

    def start_of_rows(self, text: bytes) -> int | None:
        """If from there on each line is a row, which the count of lines shows."""
        start = len(_MARK.encode()) if text.startswith(_MARK.encode()) else 0
        lines = text.count(b"\n", 0, _end_of_rows(text)) + 1
        if lines != self._header + self._table.n_rows or text.count(b"\r") != text.count(b"\r\n"):
            return None
        for _ in range(self._header):
            start = text.index(b"\n", start) + 1
        first = text[start : text.find(b"\n", start) + 1 or None].decode()
        return start if len(self._split(first)) == len(self._table.columns) else None

    def in_blocks(self, head: str, text: bytes, start: int) -> Iterator[Any]:
        encode = codecs.getincrementalencoder(self.encoding)().encode
        yield encode(head)
        row, last = 0, _end_of_rows(text)
        while start < last:
            end = text.find(b"\n", min(start + _BLOCK_BYTES, last)) + 1 or len(text)
            bodies, endings = _lines(text[start:end])
            more = self._more(slice(row, row := row + len(bodies)))
            block = cells.run_together(cells.joined(self._defused(bodies), more, endings))
            yield block if self.is_utf8 else encode(str(block, "utf-8"))
            start = end
        yield encode(text[start:].decode(), True)

    def guess(self, text: str) -> str:
        """Line by line, with a guess at which are the rows, for `reads_back` to confirm."""
        written = io.StringIO(_MARK if text.startswith(_MARK) else "", newline="")
        written.seek(0, io.SEEK_END)
        lines = io.StringIO(text.removeprefix(_MARK), newline="")
        for line in islice(lines, max(self._header - 1, 0)):
            written.write(self._record(line, self._split(line)))
        additions = (
            more for rows in cells.blocks(self._table) for more in self._more(rows).to_pylist()
        )
        for place, (raw, row) in enumerate(_records(lines, self._separator)):
            record = self._record(raw, row)
            body = record.rstrip("\r\n")
            if self._header and place == 0:
                body += self._separator + self._separator.join(self._added)
            elif (row and not (len(row) == 1 and raw[0] == "#")) or len(self._table.columns) == 1:
                body += next(additions, self._separator * len(self._added))
            written.write(body + record[len(record.rstrip("\r\n")) :])
        return written.getvalue()

    def reads_back(self, content: bytes, options: ReadOptions) -> bool:
        settled = self._table.reading.model_dump(
            include={"separator", "decimal", "encoding", "header"}
        )
        try:
            again = as_table(content, options.model_copy(update=settled | {"missing": None}))
        except InputError:
            return False
        if len(again.columns) != len(self._table.columns) + len(self._added):
            return False
        labels = next(iter(self._added.values()))(slice(None))
        expected = to_numpy(pc.cast(labels, pa.float64()), np.float64, np.nan)
        found = again.columns[-len(self._added)].numbers
        return found is not None and np.array_equal(found, expected, equal_nan=True)

    def _more(self, rows: slice) -> Any:
        decimal = "." if self._separator == "," else self._table.reading.decimal or "."
        columns = (
            as_cells(own(rows), self._separator, self.defuse, decimal)
            for own in self._added.values()
        )
        return cells.joined("", *columns, between=self._separator)

    def _defused(self, lines: Any) -> Any:
        """Only a line that is not plainly harmless is looked at cell by cell."""
        between = rf"\x{ord(self._separator):02x}"
        number = r"[+-][0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?"
        bare = rf'[^{FORMULA_START}"{between}][^{between}]*'
        cell = rf'(?: *(?:{number}|{bare})|"(?:{number}|[^{FORMULA_START}"](?:[^"]|"")*)?")?'
        doubtful = pc.invert(pc.match_substring_regex(lines, rf"^{cell}(?:{between}{cell})*$"))
        if not to_flags(doubtful).any():
            return lines
        safe = [self._record(own, self._split(own)) for own in lines.filter(doubtful).to_pylist()]
        return pc.replace_with_mask(lines, doubtful, cells.strings(safe))

    def _split(self, line: str) -> list[str]:
        csv.field_size_limit(max(csv.field_size_limit(), len(line)))
        return next(csv.reader([line], delimiter=self._separator))

    def _record(self, raw: str, row: list[str]) -> str:
        """`raw`, unless a cell must change."""
        if (safe := self.defuse(row)) == row:
            return raw
        line = io.StringIO(newline="")
        csv.writer(line, delimiter=self._separator).writerow(safe)
        return line.getvalue().removesuffix("\r\n") + raw[len(raw.rstrip("\r\n")) :]


def _end_of_rows(text: bytes) -> int:
    tail = text[-4096:]
    return len(text) - len(tail) + len(tail.rstrip(b"\r\n"))


def _lines(block: bytes) -> tuple[Any, Any]:
    """Each line without its ending, and the ending."""
    data = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    bounds = np.stack([ends - (data[np.maximum(ends - 1, 0)] == ord("\r")), ends + 1], axis=1)
    unended = [] if block.endswith(b"\n") else [len(block)] * 2
    offsets = np.concatenate([[0], bounds.ravel(), unended]).astype(np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(block)]
    both = pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)
    even = np.arange(0, len(both), 2)
    return tuple(both.take(cells.array(places, even >= 0)) for places in (even, even + 1))


def _records(lines: Iterable[str], separator: str) -> Iterator[tuple[str, list[str]]]:
    """Each record as it is written, which may be over several lines, and its cells."""
    taken: list[str] = []

    def remembered() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line

    for row in csv.reader(remembered(), delimiter=separator):
        yield "".join(taken), row
        taken.clear()
