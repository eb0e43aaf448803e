"""A table as it was read. It is stored, so its field names are part of the stored format."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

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


@dataclass(frozen=True, eq=False)
class Vectors:
    """A column of lists of numbers: row i holds `numbers[starts[i] : starts[i + 1]]`.

    An empty list is a gap, unless the vectors are sparse: then `places` says where in its row's
    `width` elements each number stands, and the others are 0.
    """

    numbers: Floats
    starts: Ints
    places: Ints | None = None
    width: int = 0
    stray_row: int | None = None  # the first that holds something else

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def _lengths(self) -> Ints:
        return np.diff(self.starts) if self.places is None else np.full(len(self), self.width)

    @property
    def present(self) -> Flags:
        return self._lengths > 0

    @cached_property
    def length(self) -> int:
        """The commonest or, in a tie, that of the earliest row."""
        lengths = self._lengths[self.present]
        _, which, counts = np.unique(lengths, return_inverse=True, return_counts=True)
        return int(lengths[counts[which].argmax()]) if len(lengths) else 0

    @property
    def is_mostly_even(self) -> bool:
        return bool(2 * (self._lengths == self.length).sum() > self.present.sum())

    @property
    def is_whole(self) -> bool:
        some = self.numbers[:: len(self.numbers) // 10_007 + 1]
        return not (some > np.floor(some)).any()

    @property
    def fault(self) -> str:
        """Why they are not vectors of one length, or nothing if they are."""
        if self.stray_row is not None:
            return f"row {self.stray_row + 1} is not a list of numbers"
        for row in np.flatnonzero(self.present & (self._lengths != self.length))[:1]:
            has = f"a list of {self._lengths[row]:,}"
            return f"row {row + 1} has {has}, and the usual length is {self.length:,}"
        return ""

    def rows(self, rows: Ints) -> Any:
        """A float64 copy of rows that are present, as an array or as scipy's sparse one."""
        if self.places is None:
            windows = np.lib.stride_tricks.sliding_window_view(self.numbers, self.length)
            return windows[self.starts[rows]].astype(float, copy=False)
        from scipy.sparse import csr_array  # Slow to import, and seldom needed.

        whole = csr_array((self.numbers, self.places, self.starts), (len(self), self.width))
        return whole[rows].astype(float, copy=False)

    def cell(self, row: int) -> str:
        own = slice(self.starts[row], self.starts[row + 1])
        numbers = [text.removesuffix(".0") for text in self.numbers[own].astype(str).tolist()]
        if self.places is not None:
            pairs = zip(self.places[own].tolist(), numbers, strict=True)
            return f"{{{', '.join(f'{place}: {number}' for place, number in pairs)}}}"
        return f"[{', '.join(numbers)}]" if numbers else ""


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
    A column of `vectors` is of the kind "text", and has no `numbers`.
    """

    name: str
    kind: ColumnKind
    numbers: Floats | None
    texts: Texts | None
    nominal: bool = False
    notation: Notation | None = None
    bounds: list[float] = field(default_factory=list)  # the numbers that are limits, as in <0.01
    # The file's own numbers for dates or times that the first models took as plain numbers.
    serials: Floats | None = None
    vectors: Vectors | None = None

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
        if self.vectors is not None and self.vectors.stray_row is None:
            return list(map(self.vectors.cell, range(len(self.vectors))[rows]))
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
    weight_column: str | None = None  # It holds the weights that the file gives its rows.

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
