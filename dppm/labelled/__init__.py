"""A user's own table with its clusters added, as CSV, Excel or Parquet."""

from typing import IO, NamedTuple, get_args

from dppm.errors import DppmError, InputError
from dppm.labelled.added import Added
from dppm.schemas.base import Notice
from dppm.schemas.prediction import TableFormat
from dppm.schemas.read_options import ReadOptions
from dppm.tables import Table
from dppm.tables.wording import count

__all__ = ["FORMATS", "Added", "Given", "TableFormat", "as_notices", "check_format", "write_table"]

FORMATS: tuple[TableFormat, ...] = get_args(TableFormat)

_AS_READ = "the table as it was read: data rows only, with numbers in plain form and missing cells"


class Given(NamedTuple):
    """A table, and the file and options that it was read from. Python values have no file."""

    table: Table
    file: bytes | None
    options: ReadOptions


def check_format(format: str) -> None:
    if format not in FORMATS:
        raise InputError("invalid_parameter", f"format: Give one of {', '.join(FORMATS)}.")


def as_notices(changes: list[str]) -> list[Notice]:
    return [Notice(code="table_changed", message=change) for change in changes]


def write_table(sink: IO[bytes], format: TableFormat, given: Given, added: Added) -> list[str]:
    """Text that stays text keeps its every line, and Parquet that stays Parquet its types.

    Gives sentences on how the output differs from the input, besides the added columns.
    """
    # Imported late, since pyarrow is slow to load.
    from dppm.labelled import cells, delimited, lines, parquet, workbook

    check_format(format)
    table, file, options = given
    if len(added.labels) != table.n_rows:
        raise DppmError(
            "row_mismatch",
            f"The fit has {count(len(added.labels), 'row')} and this dppm reads {table.n_rows:,}, "
            "so the labels cannot be lined up. Give the same table, to the same version of dppm.",
        )
    more, changes = cells.added_columns(added, table)
    if format == "csv":
        defused = lines.extend(sink, file, table, options, more) if file else None
        if defused is None:
            defused = delimited.write(sink, table, more)
            changes.append(f"It is a CSV of {_AS_READ} empty.")
        return changes + defused.sentences()
    if format == "xlsx":
        workbook.write(sink, table, more)
    elif file and parquet.extend(sink, file, table, more):
        return changes
    else:
        parquet.write(sink, table, more)
    return [*changes, f"It holds {_AS_READ} empty."]
