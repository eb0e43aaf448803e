"""Reading the column of weights, and noticing one that was not named."""

from dataclasses import replace

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.errors import InputError
from dppm.prepare.columns.choice import ColumnChoice
from dppm.prepare.columns.frequencies import is_frequency_table
from dppm.prepare.columns.keys import is_whole, name_words
from dppm.prepare.columns.roles import Examined, Role
from dppm.schemas.base import Notice
from dppm.schemas.spec import Spec
from dppm.tables.naming import NameIndex
from dppm.tables.table import Column, Table
from dppm.tables.wording import list_rows, quote

# Sums of squared weights must fit in a float. A lighter row, beside the heaviest, weighs nothing.
_HEAVIEST, _LIGHTEST = 1e100, 1e-100
_COUNT_WORDS = {"count", "counts", "cnt", "n", "freq", "frequency", "weight", "weights", "wt"}


def without_weights(table: Table, spec: Spec) -> tuple[Table, str | None, Floats | None]:
    """The other columns, the name of that of the weights, and its numbers."""
    name = table.weight_column if spec.weights is None else spec.weights
    if name is None:
        return table, None, None
    column = table.columns[NameIndex(table.names).find(name)]
    if spec.sequence:
        raise InputError(
            "invalid_spec",
            f"`sequence` cannot go with the weights in {quote(column.name)}, since each row is "
            "one step in time. Leave one of the two out.",
        )
    uses = {
        "columns": spec.columns,
        "categorical": spec.categorical,
        "cyclic": list(spec.cyclic or ()),
        "truth": [spec.truth],
        "known": [spec.known],
    }
    for field, names in uses.items():
        if isinstance(names, list) and column.name in NameIndex(list(filter(None, names))):
            raise InputError(
                "invalid_spec",
                f"Column {quote(column.name)} holds the rows' weights. Leave it out of `{field}`.",
            )
    others = [own for own in table.columns if own is not column]
    if not others:
        raise InputError(
            "no_numeric_column",
            f"Column {quote(column.name)} holds the weights, and there is no other to cluster on. "
            "Send the rows that it weighs too.",
        )
    return replace(table, columns=others), column.name, read_weights(column, table.n_rows)


def read_weights(column: Column, rows: int) -> Floats:
    numbers = np.full(rows, np.nan) if column.numbers is None else column.numbers
    numbers = np.array(numbers, np.float64)
    bad = np.flatnonzero(~((numbers >= 0) & (numbers <= _HEAVIEST)))
    if len(bad):
        cell = column.cell(int(bad[0]))
        fault = f"is {quote(cell)}" if cell else "is missing"
        others = f" Also at fault: {list_rows(bad[1:6].tolist(), len(bad) - 1)}." * (len(bad) > 1)
        raise InputError(
            "invalid_weight",
            f"The weight of row {bad[0] + 1}, in column {quote(column.name)}, {fault}.{others} "
            f"Give each row a number from 0 to {_HEAVIEST:g}. One of weight 0 is only labelled.",
        )
    if np.count_nonzero(numbers) < 2:
        raise InputError(
            "too_few_rows",
            f"The weights in column {quote(column.name)} are zero for all rows"
            f"{' but one' * bool(numbers.any())}. Clustering needs several that are above zero.",
        )
    return np.where(numbers < _LIGHTEST * numbers.max(), 0, numbers)


def count_notes(choice: ColumnChoice) -> list[Notice]:
    """For a column of whole numbers beside which the others list each of their patterns once."""
    usable = [c for c in choice.candidates if c.role in (Role.MEASURED, Role.CATEGORY, Role.KEY)]
    measured = [c for c in usable if c.role is Role.MEASURED]
    for candidate in usable:
        named = not _COUNT_WORDS.isdisjoint(name_words(candidate.name))
        if (named or measured == [candidate]) and _may_count(candidate):
            others = [c for c in usable if c is not candidate]
            # A row's number tells nothing, unless it is all there is: a histogram's value.
            others = [c for c in others if c.role is not Role.KEY] or others * named
            if others and is_frequency_table(map(_cells, others)):
                message = (
                    f"Column {quote(candidate.name)} looks like a count of each row, since no two "
                    "rows are alike in the other columns. If it is, name it as `weights`."
                )
                return [Notice(code="column_looks_like_count", message=message)]
    return []


def _may_count(candidate: Examined) -> bool:
    if not candidate.is_quantity or candidate.raw.kind != "number":
        return False
    distinct = candidate.tally[0]
    return bool(distinct[0] >= 0 and is_whole(distinct) and not candidate.raw.missing())


def _cells(candidate: Examined) -> Floats | Ints:
    numbers = candidate.raw.numbers
    return numbers if candidate.is_quantity and numbers is not None else candidate.categories[1]
