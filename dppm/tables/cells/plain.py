"""The fast path: a column of plainly written numbers is converted by pyarrow, in bulk."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dppm.arrays import Flags, Floats
from dppm.tables.cells.arrow import from_flags, to_numpy
from dppm.tables.cells.numerals import is_missing
from dppm.tables.cells.ticked import find_joint

_ZERO, _NINE = b"09"


class Cells:
    """One column of one batch, trimmed, with its bytes in view. A `numeral` ends in a digit."""

    def __init__(self, strings: Any) -> None:
        self.raw = strings
        self.strings = pc.ascii_trim_whitespace(strings)
        _, offsets, data = self.strings.buffers()
        bounds = np.frombuffer(offsets, np.int32, len(strings) + 1)
        self.starts, self.ends = bounds[:-1], bounds[1:]
        self.bytes = np.frombuffer(data, np.uint8, bounds[-1]) if bounds[-1] else np.zeros(1, "u1")
        self.blank: Flags = self.starts == self.ends
        last = self.byte(self.ends - 1)
        self.numeral: Flags = ~self.blank & (last >= _ZERO) & (last <= _NINE)

    def byte(self, places: Any) -> Any:
        return self.bytes.take(places, mode="clip")

    def cell(self, row: int) -> str:
        return self.bytes[self.starts[row] : self.ends[row]].tobytes().decode()


class PlainColumn:
    """Gathers a column's batches for as long as they are plain.

    Whatever it accepts, it reads as `numerals.read_number` would.
    """

    def __init__(self, markers: frozenset[str], decimal: str | None, most_rows: int) -> None:
        # Memory that is never written costs nothing, and joining pieces would hold them twice.
        self._room, self.rows = np.empty(most_rows), 0
        self.mark = decimal
        self.is_certain = decimal is not None
        self._markers = markers

    @property
    def numbers(self) -> Floats:
        return self._room[: self.rows]

    def add(self, cells: Cells) -> bool:
        """False if the batch needs reading cell by cell."""
        lengths = cells.ends - cells.starts
        numeral, strings = cells.numeral, cells.strings
        if not numeral.all():
            others = pc.unique(strings.filter(from_flags(~numeral)))
            if len(others) > 50 or any(
                not is_missing(cell, self._markers) for cell in others.to_pylist()
            ):
                return False
            strings = strings.filter(from_flags(numeral))
        second = cells.byte(cells.starts + 1)
        padded = (cells.byte(cells.starts) == _ZERO) & (second >= _ZERO) & (second <= _NINE)
        if (padded & (lengths > 1)).any():
            return False
        marks = {mark: np.count_nonzero(cells.bytes == ord(mark)) for mark in ".,"}
        mark = "," if marks[","] else "." if marks["."] else None
        if (marks["."] and marks[","]) or (mark and self.mark not in (None, mark)):
            return False
        may_list = mark == "," and not self.is_certain and lengths.max() <= len("10,11")
        if may_list and find_joint(pc.unique(strings).to_pylist()):
            return False
        if mark == ",":
            strings = pc.replace_substring(strings, ",", ".")
        values = np.full(len(lengths), np.nan)
        try:
            values[numeral] = to_numpy(pc.cast(strings, pa.float64()), np.float64)
        except pa.ArrowInvalid:
            return False
        sizes = np.abs(values)
        if mark is None and ((lengths > 15) & numeral).any():
            return False
        if mark:
            like_thousands = (lengths > 4) & (cells.byte(cells.ends - 4) == ord(mark))
            like_thousands &= (sizes >= 1) & (sizes < 1000)
            self.mark = mark
            self.is_certain |= bool(marks[mark] > like_thousands.sum())
        if self.rows + len(values) > len(self._room):
            self._room = np.concatenate([self.numbers, np.empty(self.rows + len(values))])
        self._room[self.rows : self.rows + len(values)] = values
        self.rows += len(values)
        return True
