"""How a table was read."""

from typing import Literal

from pydantic import Field

from dppm.schemas.base import Notice, Reply

ColumnKind = Literal["number", "boolean", "date", "text", "empty"]
Use = Literal["number", "category"]


class Reading(Reply):
    """What was worked out, or given. Null means that it does not apply."""

    format: str = Field(
        description="text, workbook, spss, stata, arff, parquet, npy, npz, json, jsonl, or "
        "values for data given directly.",
        examples=["text"],
    )
    compression: str | None = Field(None, description="gzip or zip.")
    encoding: str | None = Field(None, examples=["utf-8"])
    separator: str | None = Field(None, description="A space stands for any run of white space.")
    decimal: str | None = Field(None, examples=["."])
    header: int | None = Field(None, description="The line of column names, from 1; 0 for none.")
    sheet: str | None = None


class ColumnSummary(Reply):
    name: str
    kind: ColumnKind
    missing: int = Field(description="How many of its cells have no value.")
    used: bool = Field(description="Whether it is clustered on when a spec names no `columns`.")
    reason: str | None = Field(description="Why it is not used.", examples=["it holds dates"])
    use: Use | None = Field(None, description="What it is then used as.")
    can_be: list[Use] = Field(
        default_factory=list,
        description="What it suits: a number if named in `columns`, a category in `categorical`.",
    )
    length: int | None = Field(
        None, description="How many numbers a cell holds, if it is a vector."
    )


class TableSummary(Reply):
    n_rows: int = Field(description="Data rows. A fit gives one label for each.")
    read: Reading
    columns: list[ColumnSummary]
    preview: list[list[str]] = Field(description="The first rows. A missing cell is empty.")
    warnings: list[Notice]
