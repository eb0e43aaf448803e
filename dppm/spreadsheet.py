"""CSV that opens safely in a spreadsheet: no cell is ever run as a formula."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dppm.fitted import Prediction

_ROWS_PER_CHUNK = 4096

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


def assignments_csv(prediction: "Prediction") -> Iterator[bytes]:
    """Each row's number (from 1), label, uncertainty and probabilities, in chunks.

    A row with no label has its number and empty cells. If any cluster has a name, that comes last.
    """
    n_rows, k = prediction.probabilities.shape
    labels = prediction.clusters or range(k)
    names = ["row", "label", "uncertainty", *(f"probability_{label}" for label in labels)]
    named = prediction.names
    yield f"{','.join(names)}{',name' if named else ''}\r\n".encode()
    ends = {name: f",{quoted(as_text(name or ''))}\r\n" for name in set(named or ())}

    labelled = "%d,%d" + ",%.6g" * (k + 1)
    unlabelled = "%d" + "," * (k + 2)
    uncertainty = prediction.uncertainty
    for start in range(0, n_rows, _ROWS_PER_CHUNK):
        chunk = slice(start, start + _ROWS_PER_CHUNK)
        rows = zip(
            prediction.labels[chunk].tolist(),
            uncertainty[chunk].tolist(),
            # Spreadsheets read a number below 1e-307 as text.
            prediction.probabilities[chunk].round(12).tolist(),
            strict=True,
        )
        yield "".join(
            (labelled % (number, label, doubt, *shares) if label >= 0 else unlabelled % number)
            + (ends[named[number - 1]] if named else "\r\n")
            for number, (label, doubt, shares) in enumerate(rows, start + 1)
        ).encode()
