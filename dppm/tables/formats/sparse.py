"""What a sparse matrix may declare. A few bytes can promise any shape."""

from dppm.errors import LimitError
from dppm.tables.limits import Limits

# A fit holds about so many dense numbers for each row and each column, however few are stored.
_AXES = 100
_ROWS_ALWAYS_ALLOWED = 100_000


def check_sparse_shape(rows: int, width: int, stored: int, limits: Limits) -> None:
    limits.check_shape(rows, 0)
    limits.check_cells(_AXES * width)
    limits.check_cells(_AXES * rows, cell_bytes=4)
    if rows > _ROWS_ALWAYS_ALLOWED + 10 * stored:
        raise LimitError(
            "too_many_rows",
            f"The sparse matrix declares {rows:,} rows and holds only {stored:,} numbers, so "
            "nearly every row is empty. Check its shape, or leave the empty rows out.",
        )
