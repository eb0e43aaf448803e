"""The input again, with a column of labels."""

import csv
import gzip
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from dppm.cli.fit.outputs import STANDARD_STREAM, write
from dppm.cli.fit.terminal import say
from dppm.errors import DppmError, InputError
from dppm.schemas.read_options import ReadOptions
from dppm.spreadsheet import as_text, quoted
from dppm.tables import Table, as_table
from dppm.tables.files import load_file
from dppm.tables.naming import NameIndex
from dppm.tables.wording import count, quote

_LABEL_COLUMN, _NAME_COLUMN = "cluster", "cluster_name"

Labels = Sequence[int | None]
Names = Sequence[str | None]


class Labelled(NamedTuple):
    """`changes` tell how `content` differs from the input, besides the new column."""

    content: bytes
    changes: list[str]


def read_input(file: Path) -> bytes:
    return sys.stdin.buffer.read() if file == STANDARD_STREAM else load_file(file)


def write_labelled(target: Path, labelled: Labelled, quiet: bool) -> None:
    if target == STANDARD_STREAM:
        click.echo(labelled.content, nl=False)
    else:
        write(target, labelled.content)
        if not quiet:
            say(f"Wrote {target}.")
    for change in labelled.changes:
        say(f"Note on the labelled table: {change}")


def with_labels(
    source: bytes, table: Table, options: ReadOptions, labels: Labels, names: Names | None = None
) -> Labelled:
    """Delimited text keeps its every line. Anything else becomes a CSV of the table as read.

    `names` has that of each row's cluster.
    """
    if len(labels) != table.n_rows:
        raise DppmError(
            "row_mismatch",
            f"The service read {count(len(labels), 'row')} and this dppm reads {table.n_rows:,}, "
            "so the labels cannot be lined up. Install the service's version.",
        )
    name, changes = _free_name(table, _LABEL_COLUMN)
    added = {name: ["" if label is None else str(label) for label in labels]}
    if names is not None:
        name, renamed = _free_name(table, _NAME_COLUMN)
        added[name], changes = [own or "" for own in names], changes + renamed
    defuser = _Defuser()
    content = _extend_lines(source, table, added, defuser)
    if content is None or not _reads_back(content, table, options, labels, len(added)):
        defuser = _Defuser()
        content = _rewrite(table, added, defuser)
        changes.append(
            "It is a CSV of the table as it was read: data rows only, with numbers in plain "
            "form and missing cells empty."
        )
    if defuser.count:
        changes.append(
            f"An apostrophe was put before {count(defuser.count, 'cell')} that a spreadsheet "
            f"would run as a formula, such as {quote(defuser.example)}."
        )
    return Labelled(content, changes)


class _Defuser:
    """Makes cells safe, and keeps count of those it changes."""

    def __init__(self) -> None:
        self.count = 0
        self.example = ""

    def __call__(self, cells: list[str]) -> list[str]:
        safe = list(map(as_text, cells))
        if safe != cells:
            changed = [cell for cell, after in zip(cells, safe, strict=True) if cell != after]
            self.count += len(changed)
            self.example = self.example or changed[0]
        return safe


def _free_name(table: Table, wanted: str) -> tuple[str, list[str]]:
    taken, name, copies = NameIndex(table.names), wanted, 1
    while name in taken:
        copies += 1
        name = f"{wanted}_{copies}"
    what = "labels" if wanted == _LABEL_COLUMN else "names"
    renamed = f"The {what} are in {name!r}, as the table has a column {wanted!r} already."
    return name, [renamed] if copies > 1 else []


def _extend_lines(
    source: bytes, table: Table, added: dict[str, list[str]], defuse: _Defuser
) -> bytes | None:
    """A guess at which lines are the data rows, for `_reads_back` to confirm."""
    reading = table.reading
    separator, encoding = reading.separator or ",", reading.encoding or "utf-8"
    if reading.format != "text" or separator == " ":
        return None
    header, additions = reading.header or 0, map(list, zip(*added.values(), strict=True))
    written = io.StringIO(newline="")
    try:
        text = (gzip.decompress(source) if reading.compression else source).decode(encoding)
        if text.startswith("\ufeff"):
            written.write("\ufeff")
        lines = io.StringIO(text.removeprefix("\ufeff"), newline="")
        for line in islice(lines, max(header - 1, 0)):
            cells = next(csv.reader([line], delimiter=separator))
            written.write(_record(line, cells, separator, defuse))
        for place, (raw, cells) in enumerate(_records(lines, separator)):
            record = _record(raw, cells, separator, defuse)
            body = record.rstrip("\r\n")
            if header and place == 0:
                body += separator + separator.join(added)
            elif (cells and not (len(cells) == 1 and raw[0] == "#")) or len(table.columns) == 1:
                more = defuse(next(additions, [""] * len(added)))
                body += "".join(separator + quoted(cell, separator) for cell in more)
            written.write(body + record[len(record.rstrip("\r\n")) :])
        return written.getvalue().encode(encoding)
    except (OSError, LookupError, UnicodeError, csv.Error):
        return None


def _records(lines: Iterable[str], separator: str) -> Iterator[tuple[str, list[str]]]:
    """Each record as it is written, which may be over several lines, and its cells."""
    taken: list[str] = []

    def remembered() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line

    for cells in csv.reader(remembered(), delimiter=separator):
        yield "".join(taken), cells
        taken.clear()


def _record(raw: str, cells: list[str], separator: str, defuse: _Defuser) -> str:
    """`raw`, unless a cell must change."""
    safe = defuse(cells)
    if safe == cells:
        return raw
    line = io.StringIO(newline="")
    csv.writer(line, delimiter=separator).writerow(safe)
    return line.getvalue().removesuffix("\r\n") + raw[len(raw.rstrip("\r\n")) :]


def _reads_back(
    content: bytes, table: Table, options: ReadOptions, labels: Labels, added: int
) -> bool:
    settled = table.reading.model_dump(include={"separator", "decimal", "encoding", "header"})
    try:
        again = as_table(content, options.model_copy(update=settled | {"missing": None}))
    except InputError:
        return False
    if len(again.columns) != len(table.columns) + added:
        return False
    found = again.columns[-added].numbers
    return found is not None and np.array_equal(found, np.array(labels, np.float64), equal_nan=True)


def _rewrite(table: Table, added: dict[str, list[str]], defuse: _Defuser) -> bytes:
    written = io.StringIO(newline="")
    writer = csv.writer(written)
    writer.writerow([*defuse(table.names), *added])
    for cells, *more in zip(table.cells(), *added.values(), strict=True):
        writer.writerow(defuse([*cells, *more]))
    text = written.getvalue()
    # Without the mark, Excel takes UTF-8 for a Windows code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
