"""A table as it was read. It is stored, so its field names are part of the stored format."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.schemas.base import Notice
from dppm.schemas.dataset import ColumnKind, Reading

_ROWS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Texts:
    """A column of text: row i holds `labels[codes[i]]`, or nothing if its code is -1."""

    codes: Ints
    labels: list[str]

    @classmethod
    def of(cls, cells: Iterable[str | None]) -> Self:
        seen: dict[str, int] = {}
        codes = [-1 if cell is None else seen.setdefault(cell, len(seen)) for cell in cells]
        return cls(np.array(codes, np.int32), list(seen))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice | Flags) -> "Texts":
        return Texts(self.codes[rows], self.labels)

    def cell(self, row: int) -> str:
        return self.labels[self.codes[row]] if self.codes[row] >= 0 else ""


@dataclass(frozen=True)
class Notation:
    """How a column's cells become numbers, where they are more than plain ones."""

    unit: str = ""  # as in `cells.quantities`
    # What a limit without a figure, such as ND or >LOQ, stands for.
    low: float | None = None
    high: float | None = None
    words: bool = False  # whether other words are gaps
    # A Parquet duration's count for one second. The first models were fitted to those counts.
    ticks: float = 1.0


@dataclass(frozen=True, eq=False)
class Column:
    """`numbers` is NaN wherever a cell is not a number, and None if no cell is one.

    `texts` is None if the numbers say everything. Missing cells have no text. A labelled number
    has both. `nominal` means that the file declares the cells to be categories, numbers or not.
    """

    name: str
    kind: ColumnKind
    numbers: Floats | None
    texts: Texts | None
    nominal: bool = False
    notation: Notation | None = None
    bounds: list[float] = field(default_factory=list)  # the numbers that are limits, as in <0.01

    def missing(self) -> int:
        if self.numbers is not None and self.kind != "text":
            return int(np.isnan(self.numbers).sum())
        return 0 if self.texts is None else int((self.texts.codes < 0).sum())

    def word_rows(self) -> Ints:
        """The rows that hold something other than a number."""
        if self.texts is None:
            return np.empty(0, np.intp)
        filled = self.texts.codes >= 0
        return np.flatnonzero(filled if self.numbers is None else filled & np.isnan(self.numbers))

    def cells(self, rows: slice) -> list[str]:
        if self.texts is not None:
            labels = self.texts.labels
            return [labels[code] if code >= 0 else "" for code in self.texts.codes[rows].tolist()]
        assert self.numbers is not None
        return [spell(number) for number in self.numbers[rows].tolist()]

    def cell(self, row: int) -> str:
        return self.cells(slice(row, row + 1))[0]


@dataclass(frozen=True, eq=False)
class Table:
    """`named` is false if the input had no column names, so that they are column_1, column_2…"""

    columns: list[Column]
    n_rows: int
    named: bool
    reading: Reading
    warnings: list[Notice]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def cells(self) -> Iterator[list[str]]:
        """Each data row as text. A missing cell is empty."""
        for start in range(0, self.n_rows, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            yield from map(list, zip(*(column.cells(rows) for column in self.columns), strict=True))


def spell(number: float) -> str:
    """The shortest text that reads back as `number`."""
    return "" if number != number else repr(number).removesuffix(".0")
