"""Which recording each row belongs to. Within one, the rows follow each other as in the table."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dppm.arrays import Flags, Ints
from dppm.errors import InputError
from dppm.schemas.base import Notice
from dppm.schemas.spec import Spec
from dppm.tables.naming import NameIndex
from dppm.tables.table import Column, Table, spell
from dppm.tables.wording import list_rows, quote

# A longer table is searched for its states in evenly spread stretches that come to this many rows.
_SEARCHED_ROWS, _STRETCH = 12_000, 200


@dataclass(frozen=True, eq=False)
class Order:
    recordings: Ints  # of each row, numbered as they first appear
    names: list[str]  # of each recording; none if the table is one

    @cached_property
    def rows(self) -> Ints:
        """One recording after another."""
        return np.argsort(self.recordings, kind="stable")

    @cached_property
    def begins(self) -> Flags:
        """For each of `rows`, whether it is the first of its recording."""
        return np.diff(self.recordings[self.rows], prepend=-1) != 0

    def stretches(self, needed: Ints) -> tuple[Ints, Flags]:
        """The rows to search, with the `needed` among them, and whether each begins a stretch."""
        stretch = np.arange(len(self.rows)) // _STRETCH
        even = np.linspace(0, stretch[-1], _SEARCHED_ROWS // _STRETCH).round()
        chosen = np.union1d(even, stretch[np.isin(self.rows, needed)])
        places = np.flatnonzero(np.isin(stretch, chosen))
        return self.rows[places], self.begins[places] | (np.diff(places, prepend=-2) > 1)


def order_of(column: Column | None, rows: int) -> Order:
    """From the column that names each row's recording, or as one recording."""
    if column is None:
        return Order(np.zeros(rows, np.int32), [])
    if column.texts is not None:
        keys = np.where(column.texts.codes < 0, np.nan, column.texts.codes)
    else:
        keys = np.full(rows, np.nan) if column.numbers is None else column.numbers
    if len(blank := np.flatnonzero(np.isnan(keys))):
        raise InputError(
            "missing_recording",
            f"Column {quote(column.name)} names no recording in "
            f"{list_rows(blank[:5].tolist(), len(blank))}. Give each row the name of its own.",
        )
    distinct, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    turns = np.argsort(firsts)
    names = [
        spell(key) if column.texts is None else column.texts.labels[int(key)]
        for key in distinct[turns].tolist()
    ]
    return Order(np.argsort(turns)[which].astype(np.int32), names)


def take_order(table: Table, spec: Spec) -> tuple[Table, Order | None]:
    """The table without the column that names the recordings, and the order of its rows."""
    rows = table.n_rows
    if not isinstance(spec.sequence, str):
        return table, order_of(None, rows) if spec.sequence else None
    column = table.columns[NameIndex(table.names).find(spec.sequence)]
    for where, given in spec.model_dump(
        include={"columns", "categorical", "truth", "known"}
    ).items():
        if given and column.name in NameIndex(given if isinstance(given, list) else [given]):
            raise InputError(
                "invalid_spec",
                f"Column {quote(column.name)} is in both `{where}` and `sequence`. "
                "Name it only once.",
            )
    order = order_of(column, rows)
    if 2 * len(order.names) > rows:
        raise InputError(
            "invalid_spec",
            f"sequence: Column {quote(column.name)} has {len(order.names):,} different values in "
            f"{rows:,} rows, so it cannot name their recordings. If it is the time, sort the rows "
            "by it and give `sequence` as true.",
        )
    return replace(table, columns=[own for own in table.columns if own is not column]), order


def order_of_new_rows(table: Table, name: str | None) -> tuple[Order, list[Notice]]:
    index = NameIndex(table.names)
    if name is None or name in index:
        return order_of(None if name is None else table.columns[index.find(name)], table.n_rows), []
    message = f"The new rows have no column {quote(name)}, so they were taken as one recording."
    return order_of(None, table.n_rows), [Notice(code="one_recording_assumed", message=message)]
