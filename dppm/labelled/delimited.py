"""A table as it was read, as CSV in which no cell is run as a formula."""

from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from dppm.labelled import cells
from dppm.labelled.cells import Block
from dppm.labelled.formulas import as_text, quoted
from dppm.tables import Table
from dppm.tables.cells.arrow import to_flags
from dppm.tables.wording import count, quote

# In the syntax of pyarrow's patterns: what may open a formula, and any white space.
FORMULA_START = r"=+\-@＝＋－＠\s\pZ\x0b\x1c-\x1f\x{85}"


class Defuser:
    """Makes cells safe, and keeps count of those it changes."""

    def __init__(self) -> None:
        self._count = 0
        self._example = ""

    def __call__(self, row: list[str]) -> list[str]:
        safe = list(map(as_text, row))
        if safe != row:
            changed = [cell for cell, after in zip(row, safe, strict=True) if cell != after]
            self._count += len(changed)
            self._example = self._example or changed[0]
        return safe

    def sentences(self) -> list[str]:
        sentence = (
            f"An apostrophe was put before {count(self._count, 'cell')} that a spreadsheet "
            f"would run as a formula, such as {quote(self._example)}."
        )
        return [sentence] if self._count else []


def write(sink: IO[bytes], table: Table, added: dict[str, Block]) -> Defuser:
    defuse, names = Defuser(), [*table.names, *added]
    columns = [*map(cells.plain, table.columns), *added.values()]
    # Without the mark, Excel takes UTF-8 for a Windows code page.
    if not (all(map(str.isascii, names)) and _is_ascii(table, added)):
        sink.write("\ufeff".encode())
    sink.write(f"{','.join(map(quoted, defuse(names)))}\r\n".encode(errors="replace"))
    for rows in cells.blocks(table):
        line = cells.joined(*(as_cells(own(rows), ",", defuse) for own in columns), between=",")
        sink.write(cells.run_together(cells.joined(line, "\r\n")))
    return defuse


def as_cells(values: Any, separator: str, defuse: Defuser, decimal: str = ".") -> Any:
    texts = cells.filled(cells.spelled(values))
    if pa.types.is_floating(values.type) and decimal != ".":
        texts = pc.replace_substring(texts, ".", decimal)
    elif not pa.types.is_large_string(values.type) and separator not in ".-+":
        return texts
    pattern = rf'^[{FORMULA_START}]|["\r\n\x{ord(separator):02x}]'
    if not to_flags(doubtful := pc.match_substring_regex(texts, pattern)).any():
        return texts
    safe = [quoted(cell, separator) for cell in defuse(texts.filter(doubtful).to_pylist())]
    return pc.replace_with_mask(texts, doubtful, cells.strings(safe))


def _is_ascii(table: Table, added: dict[str, Block]) -> bool:
    texts = [own.texts.labels for own in table.columns if own.texts and not own.vectors]
    return all(all(map(str.isascii, labels)) for labels in (*texts, texts_in(added)))


def texts_in(added: dict[str, Block]) -> list[str]:
    """The distinct ones."""
    columns = [own for own in added.values() if pa.types.is_large_string(own(slice(0, 1)).type)]
    return [text for own in columns for text in own(slice(None)).unique().to_pylist() if text]
