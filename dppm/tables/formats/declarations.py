"""What a Python table says of its columns beyond their cells, as a Parquet file's metadata."""

from dataclasses import replace

from pydantic import BaseModel

from dppm.tables.assemble import Draft
from dppm.tables.cells.quantities import SECONDS
from dppm.tables.table import Notation, Vectors
from dppm.tables.unsupported import damaged

DECLARED = b"dppm:columns"


class _Column(BaseModel):
    name: str | None
    nominal: bool
    seconds: bool
    stray_row: int | None


class _Declared(BaseModel):
    columns: list[_Column]


def declarations(draft: Draft) -> bytes:
    columns = [
        _Column(
            name=None
            if draft.names is None
            else draft.names[place].encode(errors="replace").decode(),
            nominal=place in draft.nominal,
            seconds=place in draft.notations,
            stray_row=column.stray_row if isinstance(column, Vectors) else None,
        )
        for place, column in enumerate(draft.columns)
    ]
    return _Declared(columns=columns).model_dump_json().encode()


def declare(draft: Draft, written: bytes) -> None:
    try:
        pairs = list(
            zip(_Declared.model_validate_json(written).columns, draft.columns, strict=True)
        )
    except ValueError:
        raise damaged("Parquet file", "its metadata do not describe its columns") from None
    named = any(own.name is not None for own, _ in pairs)
    draft.names = [own.name or "" for own, _ in pairs] if named else None
    for place, (own, column) in enumerate(pairs):
        if own.nominal:
            draft.nominal.add(place)
        if own.seconds:
            draft.notations[place] = Notation(SECONDS)
        if isinstance(column, Vectors):
            draft.columns[place] = replace(column, stray_row=own.stray_row)
