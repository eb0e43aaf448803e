"""Every row's label and probabilities, as CSV that opens safely in a spreadsheet."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from dppm.labelled.formulas import as_text, quoted

if TYPE_CHECKING:
    from dppm.fitted import Prediction

_ROWS_PER_CHUNK = 4096


def assignments_csv(prediction: "Prediction") -> Iterator[bytes]:
    """Each row's number (from 1), label, uncertainty and probabilities, in chunks.

    A row with no label has its number and empty cells. If any cluster has a name, that follows.
    With `entity`, the id comes last.
    """
    n_rows, k = prediction.probabilities.shape
    labels = prediction.clusters or range(k)
    names = ["row", "label", "uncertainty", *(f"probability_{label}" for label in labels)]
    named, ids = prediction.names, prediction.entities
    yield f"{','.join(names)}{',name' if named else ''}{',entity' if ids else ''}\r\n".encode()
    ends = {name: f",{quoted(as_text(name or ''))}" for name in set(named or ())}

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
            + (ends[named[number - 1]] if named else "")
            + (f",{quoted(as_text(ids[number - 1]))}\r\n" if ids else "\r\n")
            for number, (label, doubt, shares) in enumerate(rows, start + 1)
        ).encode()
