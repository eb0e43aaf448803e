"""Finding a row's gaps, and moving cells between the table and a block."""

from dppm.arrays import Floats, Ints
from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.numerics.vectors import set_scaled
from dppm.engine.state import Sheet


@kernel
def has_gaps(sheet: Sheet) -> bool:
    return len(sheet.gap_edges) > 0


@kernel
def gap_range(sheet: Sheet, i: int) -> tuple[int, int]:
    """Which of the sheet's gaps are row i's."""
    edges = sheet.gap_edges
    return (edges[i], edges[i + 1]) if len(edges) else (0, 0)


@kernel
def row_has_gaps(sheet: Sheet, i: int) -> bool:
    first, stop = gap_range(sheet, i)
    return first < stop


@kernel
def gather(table: Sheet, chosen: Ints, block: Sheet) -> None:
    """Copy these rows to the start of the block."""
    x, codes, block_x, block_codes = table.x, table.codes, block.x, block.codes
    for a in range(len(x)):
        for i in range(len(chosen)):
            block_x[a, i] = x[a, chosen[i]]
    for j in range(len(codes)):
        for i in range(len(chosen)):
            block_codes[j, i] = codes[j, chosen[i]]
    if has_gaps(table):
        listed = 0
        for i in range(len(chosen)):
            first, stop = gap_range(table, chosen[i])
            for gap in range(first, stop):
                block.gap_columns[listed] = table.gap_columns[gap]
                listed += 1
            block.gap_edges[i + 1] = listed


@separate
def gather_run(table: Sheet, start: int, length: int, block: Sheet) -> None:
    """The same for consecutive rows."""
    for a in range(len(table.x)):
        set_scaled(block.x[a], 1.0, table.x[a, start:], length)
    for j in range(len(table.codes)):
        codes, block_codes = table.codes[j, start:], block.codes[j]
        for i in range(length):
            block_codes[i] = codes[i]
    if has_gaps(table):
        edges = table.gap_edges[start:]
        for i in range(length + 1):
            block.gap_edges[i] = edges[i] - edges[0]
        for gap in range(edges[0], edges[length]):
            block.gap_columns[gap - edges[0]] = table.gap_columns[gap]


@kernel
def read_cells(block: Sheet, i: int, table: Sheet, row: int, cells: Floats) -> None:
    """Copy what fills the gaps of the block's row i, which is the table's `row`, to `cells`."""
    first, stop = gap_range(table, row)
    for gap in range(first, stop):
        cells[gap] = block.x[table.gap_columns[gap], i]


@kernel
def write_cells(table: Sheet, row: int, cells: Floats) -> None:
    """Fill a row's gaps from `cells`, which has a value for each of the table's gaps."""
    first, stop = gap_range(table, row)
    for gap in range(first, stop):
        table.x[table.gap_columns[gap], row] = cells[gap]
