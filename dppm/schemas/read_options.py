"""Options that settle how an ambiguous file is read."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from dppm.schemas.base import Request

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
# Python counts these as text encodings, but no file is in one, and some take quadratic time.
_NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}


class ReadOptions(Request):
    """Each one is worked out from the file unless it is given."""

    separator: str | None = Field(
        None,
        description="The character between cells, or 'tab'. A space means any run of white space.",
        examples=[";"],
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    encoding: str | None = Field(None, description="The text encoding.", examples=["cp1252"])
    header: int | None = Field(
        None, ge=0, le=100_000, description="The line of column names, from 1; 0 for none."
    )
    missing: list[str] | None = Field(
        None, max_length=100, description="More cell values that mean missing.", examples=[["-999"]]
    )
    sheet: str | int | None = Field(None, description="A workbook's sheet: its name, or from 1.")

    @field_validator("separator")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        mark = _SEPARATOR_NAMES.get(given.lower(), given)
        if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
            raise ValueError("Give one punctuation mark, such as ';', or 'tab' or 'space'.")
        return mark

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, given: str | None) -> str | None:
        if given is None:
            return None
        try:
            known = codecs.lookup(given).name not in _NOT_FOR_FILES and bool("a".encode(given))
        except (LookupError, ValueError):
            known = False
        if not known:
            raise ValueError("Give a text encoding, such as utf-8, utf-16 or cp1252.")
        return given

    @field_validator("missing", mode="before")
    @classmethod
    def _markers_as_text(cls, given: object) -> object:
        """-999 is as natural to write as ["-999"]."""
        markers = [given] if type(given) in (str, int, float) else given
        if not isinstance(markers, list):
            return markers
        return [str(marker) if type(marker) in (int, float) else marker for marker in markers]
