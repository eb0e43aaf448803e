"""Rows at the bottom of a sheet that sum up the rest."""

import re
from dataclasses import replace

import numpy as np

from dppm.arrays import Floats
from dppm.schemas.base import Notice
from dppm.schemas.read_options import ReadOptions
from dppm.tables.assemble import Draft, assemble
from dppm.tables.table import Table
from dppm.tables.wording import list_rows

_LABEL = re.compile(
    r"(?:grand |sub-?|overall )?(?:totals?|totale|totaal|totalt|sum|summe|summa|suma|somme|gesamt"
    r"|gesamtergebnis|insgesamt|razem|итого|всего|合計|合计|总计|all|mean|average|avg|mittelwert"
    r"|moyenne|median|min|max|minimum|maximum|count|sd|std|stdev)\b(?: ?\(.*\)| \w+){0,2}[.: ]*",
    re.IGNORECASE,
)
_MOST_ROWS = 8
_ROUNDING = 0.01


def assemble_without_totals(draft: Draft, options: ReadOptions) -> Table:
    table = assemble(draft, options)
    end = table.n_rows
    while end > max(2, table.n_rows - _MOST_ROWS) and _label_place(table, end - 1) is not None:
        end -= 1
    end = next((row for row in range(end, table.n_rows) if _sums_up(table, row)), table.n_rows)
    if end == table.n_rows:
        if not _is_bare_sum(table):
            return table
        end -= 1
    message = (
        f"The table ends with totals or other summaries ({list_rows(range(end, table.n_rows))}), "
        "which were left out and get no label."
    )
    warnings = [*draft.warnings, Notice(code="totals_ignored", message=message)]
    return assemble(replace(draft.take(slice(end)), warnings=warnings), options)


def is_summary_label(cell: str) -> bool:
    return len(cell) < 100 and _LABEL.fullmatch(cell) is not None


def _label_place(table: Table, row: int) -> int | None:
    """The column in which this row, and no other, says Total or the like."""
    for place, column in enumerate(table.columns):
        texts = column.texts
        if texts is not None and is_summary_label(texts.cell(row)):
            return place if (texts.codes == texts.codes[row]).sum() == 1 else None
    return None


def _pairs(table: Table, row: int) -> list[tuple[float, Floats]]:
    """Each number of the row, with the numbers above it."""
    pairs = []
    for column in table.columns:
        if column.kind == "number" and column.numbers is not None:
            above = column.numbers[:row]
            above = above if (known := np.isfinite(above)).all() else above[known]
            if np.isfinite(column.numbers[row]) and len(above):
                pairs.append((float(column.numbers[row]), above))
    return pairs


@np.errstate(all="ignore")
def _sums_up(table: Table, row: int) -> bool:
    """A label is not enough, since a firm may be called Total and a dog Max."""
    place = _label_place(table, row)
    assert place is not None
    if table.columns[place].kind != "text":
        return True
    label = table.columns[place].cell(row).lower()
    pairs = _pairs(table, row)
    matches = 0
    for value, above in pairs:
        if label.startswith(("min", "max")):
            matches += value == (above.min() if label.startswith("min") else above.max())
        elif label.startswith(("count", "sd", "std")):
            matches += value == len(above) or _near(value, above.std(ddof=len(above) > 1))
        else:
            summaries = (
                [np.median(above)] if label.startswith("median") else [above.sum(), above.mean()]
            )
            dwarfs = len(above) > 5 and value > 3 * above.max() > 0
            matches += dwarfs or any(_near(value, float(summary)) for summary in summaries)
    return 2 * matches >= len(pairs)


def _near(value: float, summary: float) -> bool:
    """Equal, but for rounding to the digits that `value` shows."""
    decimals = len(repr(value).removesuffix(".0").partition(".")[2])
    return bool(abs(value - summary) <= max(_ROUNDING * abs(summary), 0.5 * 10.0**-decimals))


@np.errstate(all="ignore")
def _is_bare_sum(table: Table) -> bool:
    """A last row with no label, in which every number is the sum of its column."""
    row = table.n_rows - 1
    last = [column.numbers[row] for column in table.columns if column.numbers is not None]
    if row < 3 or np.isnan(last).all():
        return False
    telling = 0
    for value, above in _pairs(table, row):
        if not abs(value - above.sum()) <= 1e-4 * abs(value) + 1e-9 * np.abs(above).max():
            return False
        telling += bool(np.count_nonzero(above) >= 3 and abs(value) > np.abs(above).max())
    return bool(telling >= (1 if row >= 10 else 2))
