"""CSV cells that open safely in a spreadsheet: none is ever run as a formula."""

import re

_FORMULA_START = re.compile(r"\s*[=+\-@＝＋－＠]")
# A signed figure however it is written (-1.5e3, -1 234,50 €, +4%), or dashes that mark a gap.
_HARMLESS = re.compile(r"\s*(?:[+-][\d\s.,'’$€£¥%]*(?:(?<=[\d.])[eE][+-]?\d+\s*)?|-+\s*)")


def as_text(cell: str) -> str:
    """The cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    if _FORMULA_START.match(cell) and not _HARMLESS.fullmatch(cell):
        return f"'{cell}"
    return cell


def quoted(cell: str, separator: str = ",") -> str:
    plain = not any(mark in cell for mark in (separator, '"', "\r", "\n"))
    return cell if plain else '"{}"'.format(cell.replace('"', '""'))
