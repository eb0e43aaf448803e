"""Which recording each row belongs to. Within one, the rows follow each other as in the table."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dppm.arrays import Flags, Ints
from dppm.errors import InputError
from dppm.prepare.columns.clock import Clock, find_clock, pauses, read_clock, ways
from dppm.prepare.columns.keys import ENOUGH_ROWS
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
    clock: str | None = None  # the column that keeps the time
    backwards: Flags | None = None  # of each row: whether its recording has the newest row first
    resumes: Ints | None = None  # the rows that come after a pause of the clock
    stamps: list[str] = field(default_factory=list)  # the clock's cells, at `round_places`

    @property
    def round_places(self) -> Ints:
        """The positions in `rows` where an axis of any length may want a tick."""
        places = np.unique(np.outer(np.arange(50), 10 ** np.arange(9)))
        return places[places < len(self.recordings)]

    @cached_property
    def rows(self) -> Ints:
        """One recording after another, each forwards in time."""
        places = np.arange(len(self.recordings))
        turns = places if self.backwards is None else np.where(self.backwards, -places, places)
        return np.lexsort((turns, self.recordings))

    @cached_property
    def firsts(self) -> Flags:
        """For each of `rows`, whether it is the first of its recording."""
        return np.diff(self.recordings[self.rows], prepend=-1) != 0

    @cached_property
    def begins(self) -> Flags:
        """For each of `rows`, whether the row before it says nothing of it."""
        return self.firsts | np.isin(self.rows, () if self.resumes is None else self.resumes)

    def by(self, clock: Clock | None) -> "Order":
        """`clock` was read in this order, which is the file's."""
        if clock is None:
            return self
        way = ways(clock.steps, self.firsts)
        paused, backwards = np.flatnonzero(pauses(way * clock.steps)), np.empty(len(way), bool)
        backwards[self.rows] = way < 0
        return Order(
            self.recordings,
            self.names,
            clock.name,
            backwards,
            self.rows[paused - (way[paused] < 0)],
        )

    def notes(self) -> list[Notice]:
        notes, clock = [], quote(self.clock or "")
        if self.backwards is not None and self.backwards.any():
            message = (
                f"{clock} falls down the file, so the rows were followed from the last to the "
                "first. `transitions` and `segments` go forwards in time."
            )
            notes.append(Notice(code="newest_first", message=message))
        if self.resumes is not None and len(self.resumes):
            message = (
                f"{clock} has a long gap in time, or restarts, before "
                f"{list_rows(np.sort(self.resumes)[:5].tolist(), len(self.resumes))}. "
                "Segments end there, and no transition is counted across it."
            )
            notes.append(Notice(code="gaps_in_time", message=message))
        return notes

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


def take_order(table: Table, spec: Spec, whole: Table) -> tuple[Table, Order | None]:
    """The table without the column that names the recordings, and the order of its rows.
    The clock may be any column of the `whole`."""
    if not spec.sequence:
        return table, None
    table, order = _take_recordings(table, spec)
    order = order.by(find_clock(whole.columns, order.rows, order.firsts))
    for clock in (own for own in whole.columns if own.name == order.clock):
        order = replace(order, stamps=list(map(clock.cell, order.rows[order.round_places])))
    return replace(table, warnings=[*table.warnings, *order.notes()]), order


def _take_recordings(table: Table, spec: Spec) -> tuple[Table, Order]:
    rows = table.n_rows
    if not isinstance(spec.sequence, str):
        return table, order_of(None, rows)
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
    if 2 * len(order.names) > rows and np.bincount(order.recordings).max() < ENOUGH_ROWS:
        raise InputError(
            "invalid_spec",
            f"sequence: Column {quote(column.name)} has {len(order.names):,} different values in "
            f"{rows:,} rows, so it cannot name their recordings. If it is the time, sort the rows "
            "by it and give `sequence` as true.",
        )
    return replace(table, columns=[own for own in table.columns if own is not column]), order


def order_of_new_rows(
    table: Table, name: str | None, clock: str | None = None
) -> tuple[Order, list[Notice]]:
    """By the fit's own columns for the recordings and the time."""
    index, notes = NameIndex(table.names), []
    recordings, times = (
        table.columns[index.find(own)] if own and own in index else None for own in (name, clock)
    )
    if name and recordings is None:
        message = f"The new rows have no column {quote(name)}, so they were taken as one recording."
        notes.append(Notice(code="one_recording_assumed", message=message))
    order = order_of(recordings, table.n_rows)
    order = order.by(read_clock(times, order.rows, order.firsts) if times else None)
    return order, notes + order.notes()
