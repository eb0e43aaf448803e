"""Options that settle how an ambiguous file is read."""

from typing import Literal

from pydantic import Field

from dppm.schemas.base import Request


class ReadOptions(Request):
    """Each one is worked out from the file unless it is given."""

    separator: str | None = Field(None, description="The character between cells.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    encoding: str | None = Field(None, description="The text encoding, such as cp1252.")
    header: int | None = Field(
        None, ge=0, description="The line that holds the column names, from 1; 0 for none."
    )
    missing: list[str] | None = Field(None, description="More cell values that mean missing.")
    sheet: str | int | None = Field(None, description="A workbook's sheet: its name, or from 1.")
