"""How large a table may be."""

from dataclasses import dataclass

from dppm.errors import LimitError

_BYTES_PER_CELL = 8
# A small limit on bytes must not refuse a file that is within it for having short cells.
_CELLS_ALWAYS_ALLOWED = 1_000_000


@dataclass(frozen=True)
class Limits:
    max_bytes: int = 512 * 2**20
    max_rows: int = 5_000_000
    max_columns: int = 5_000
    max_depth: int = 16

    @property
    def max_cells(self) -> int:
        return max(self.max_bytes // _BYTES_PER_CELL, _CELLS_ALWAYS_ALLOWED)

    def check_bytes(self, size: int, what: str = "The file") -> None:
        if size > self.max_bytes:
            raise LimitError(
                "too_large",
                f"{what} is over the limit of {self.max_bytes:,} bytes. "
                "Send fewer rows or columns, or raise DPPM_MAX_BYTES.",
            )

    def check_shape(self, rows: int, columns: int, cell_bytes: int = _BYTES_PER_CELL) -> None:
        if rows > self.max_rows:
            raise LimitError(
                "too_many_rows",
                f"The table has more than {self.max_rows:,} rows. "
                "Fit a sample and predict the rest, or raise DPPM_MAX_ROWS.",
            )
        if columns > self.max_columns:
            raise LimitError(
                "too_many_columns",
                f"The table has more than {self.max_columns:,} columns. Check that each "
                "observation is a row, send fewer columns, or raise DPPM_MAX_COLUMNS.",
            )
        self.check_cells(rows * columns, cell_bytes)

    def check_cells(self, cells: int, cell_bytes: int = _BYTES_PER_CELL) -> None:
        if cells > self.max_cells:
            self.check_bytes(cells * cell_bytes, f"The table, at {cell_bytes} bytes a cell,")

    def check_depth(self, depth: int) -> None:
        if depth > self.max_depth:
            raise LimitError(
                "too_deep",
                f"The data is nested more than {self.max_depth} levels deep. "
                "Send flat rows or records, or raise DPPM_MAX_DEPTH.",
            )


# For the caller's own data. Nesting stays bounded, since a list can hold itself.
UNLIMITED = Limits(max_bytes=2**56, max_rows=2**56, max_columns=2**56, max_depth=64)
