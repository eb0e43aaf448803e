"""How a file was read, in words."""

from dppm.figures.text import display_name, listing
from dppm.schemas.dataset import Reading

_FORMATS = {
    "workbook": "a workbook",
    "parquet": "Parquet",
    "spss": "SPSS",
    "stata": "Stata",
    "arff": "ARFF",
    "npy": "a NumPy array",
    "npz": "a sparse matrix",
    "json": "JSON",
    "jsonl": "JSON Lines",
}
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}


def describe_reading(read: Reading) -> str:
    kind = _FORMATS.get(read.format, read.format)
    if read.format == "text" and read.encoding:
        kind = f"{read.encoding} text"
    if read.compression:
        kind += f" ({read.compression})"
    if read.sheet is not None:
        kind = f"sheet “{display_name(read.sheet)}” of {kind}"
    details = []
    if read.separator:
        details.append(f"{_SEPARATORS.get(read.separator, repr(read.separator))} between cells")
    if read.decimal == ",":
        details.append("decimal commas")
    if read.header is not None:
        details.append(f"column names on line {read.header}" if read.header else "no column names")
    return f"Read as {kind}, with {listing(details)}." if details else f"Read as {kind}."
