"""Following a recipe: events in, one row for each id out."""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.errors import InputError
from dppm.names import fold, suggestion
from dppm.prepare.columns.entities import groups, notes
from dppm.prepare.columns.entities.orders import orders_of, summed_up
from dppm.prepare.columns.entities.recipe import Carried, Clock, Recipe, Shares
from dppm.prepare.columns.missing_codes import without_codes
from dppm.prepare.columns.numbers import not_numeric
from dppm.prepare.columns.times import Times, read_times
from dppm.schemas.rollup import Rollup
from dppm.tables.limits import Limits
from dppm.tables.naming import NameIndex, tidy
from dppm.tables.table import Column, Table, Texts, Vectors
from dppm.tables.wording import count, quote, quote_all


class Rolled(NamedTuple):
    table: Table  # one row for each id, which is in its first column
    ids: list[str] | None  # None if the rows came without any
    owners: Ints  # each event's row in `table`; −1 if it has no id, or its id has no row


def column_of(table: Table, name: str) -> Column:
    return table.columns[NameIndex(table.names).find(name)]


def is_rolled_up(table: Table, recipe: Recipe) -> bool:
    index, sources = NameIndex(table.names), recipe.rollup.sources
    if not any(name in index and name not in NameIndex(sources) for name in recipe.new_columns):
        return False
    if not all(name in index for name in (recipe.entity, *sources)):
        return True
    return (
        not sources and groups.codes_of(column_of(table, recipe.entity)).max() + 1 == table.n_rows
    )


def roll_new_rows(table: Table, recipe: Recipe) -> Rolled:
    """Rows that have been rolled up already stay as they are."""
    index, sources = NameIndex(table.names), recipe.rollup.sources
    absent = [name for name in (recipe.entity, *sources) if name not in index]
    if is_rolled_up(table, recipe):
        ids = column_of(table, recipe.entity).cells(slice(None)) if recipe.entity in index else None
        return Rolled(table, ids, np.arange(table.n_rows))
    if absent:
        raise InputError(
            "unknown_column",
            f"The model rolls its rows up by {quote(recipe.entity)}, and the new rows lack "
            f"{quote_all(absent, 12)}.{suggestion(absent[0], table.names)} Send those too, or "
            f"rows that have {quote_all(recipe.new_columns, 12)} already.",
        )
    times, warnings = None, table.warnings
    if recipe.clock and recipe.rollup.time:
        column = column_of(table, recipe.rollup.time)
        times = checked_times(column, recipe.rollup.day_first, recipe.clock.dated)
        clock = _moved_on(recipe.clock, times.days)
        warnings = warnings + notes.about_span(recipe.clock, clock)
        recipe = replace(recipe, clock=clock)
    return roll(replace(table, warnings=warnings), recipe, times)


def checked_times(column: Column, day_first: bool | None, dated: bool | None = None) -> Times:
    times = None if column.vectors else read_times(column, day_first)
    filled = len(times.days) - column.missing() if times else 0
    if not times or 2 * np.isfinite(times.days).sum() <= filled or dated not in (None, times.dated):
        wanted = "plain numbers, as the fit had" if dated is False else "dates such as 2025-01-31"
        raise InputError(
            "invalid_time",
            f"Column {quote(column.name)} cannot say when each row happened: its first cell is "
            f"{quote(column.cell(0))}. It needs {wanted}.",
        )
    return times


def clock_of(days: Floats, dated: bool, whole_days: bool) -> Clock:
    first, last = math.floor(np.nanmin(days)), math.floor(np.nanmax(days))
    as_of = last + 1 if dated or whole_days else np.nanmax(days)
    return Clock(dated, float(first), float(last), float(as_of), whole_days)


def _moved_on(fitted: Clock, days: Floats) -> Clock:
    """Some of the fitted period's events are seen from the same day as they were then."""
    own = clock_of(days, fitted.dated, fitted.whole_days)
    return replace(own, as_of=fitted.as_of) if fitted.first <= own.last <= fitted.last else own


def amounts_of(table: Table, factors: list[str]) -> Floats:
    """NaN where a factor is no finite number, and everywhere if there is no factor."""
    amounts = np.full(table.n_rows, 1.0 if factors else np.nan)
    for column in (column_of(table, name) for name in factors):
        if column.kind in ("text", "date") or column.numbers is None:
            raise not_numeric(column, " rollup.amount takes only numbers.")
        with np.errstate(over="ignore", invalid="ignore"):
            amounts *= column.numbers
    return np.where(np.abs(amounts) < 1e150, amounts, np.nan)


def roll(table: Table, recipe: Recipe, times: Times | None) -> Rolled:
    """`times` are those of the recipe's column, which is slow to read."""
    rollup, entity = recipe.rollup, column_of(table, recipe.entity)
    days = np.full(table.n_rows, np.nan) if times is None else times.days
    ids, tally = groups.codes_of(entity), Counter[str]()
    kept = ids >= 0
    tally["no id"] = int((~kept).sum())
    for why, rows in (
        ("cancelled", _cancelled(table, rollup)),
        ("later", _later(days, recipe.clock)),
    ):
        tally[why], kept = int((kept & rows).sum()), kept & ~rows
    if not kept.any():
        raise InputError("too_few_rows", notes.nothing_left(recipe, tally))
    has_rows = np.bincount(ids[kept], minlength=ids.max() + 1) > 0
    owners = np.append(np.where(has_rows, np.cumsum(has_rows) - 1, -1), -1)[ids]
    counted, firsts = np.where(kept, owners, -1), groups.first_rows(owners)
    tally["ids left out"], size = int((~has_rows).sum()), len(firsts)
    if recipe.measures:
        Limits().check_cells(size * len(recipe.measures))

    names = groups.cells_at(entity, firsts)
    columns = [Column(recipe.entity, "text", None, Texts(np.arange(size, dtype=np.int32), names))]
    amounts = amounts_of(table, rollup.factors)
    columns += _from_orders(table, recipe, counted, days, amounts, tally)
    for name, shares in recipe.shares.items():
        sizes = amounts if rollup.factors and not recipe.once_an_order else np.ones(table.n_rows)
        sizes = np.maximum(sizes, 0) if recipe.has_returns else np.abs(sizes)
        columns += _shares(column_of(table, name), shares, counted, sizes, size)
    columns += _pivoted(table, recipe, counted, size, tally)
    index = NameIndex(table.names)
    for name, carried in recipe.carried.items():
        if name in index:
            own = owners if carried.how == "same" else counted
            columns.append(_carried(replace(column_of(table, name), name=name), carried, own, size))
    said = f"{count(table.n_rows, 'row')} became {size:,}"
    warnings = [*table.warnings, *notes.about_roll(recipe, said, tally)]
    rolled = replace(table, columns=columns, n_rows=size, named=True, warnings=warnings)
    return Rolled(rolled, names, owners)


def _cancelled(table: Table, rollup: Rollup) -> Flags:
    marked, index = np.zeros(table.n_rows, bool), NameIndex(table.names)
    for name, values in (rollup.cancelled or {}).items():
        if name in index:  # New events may have been cleaned of such rows, and of the column.
            codes, wanted = groups.codes_of(column := column_of(table, name)), NameIndex(values)
            cells = groups.cells_at(column, groups.first_rows(codes))
            marked |= np.array([*(cell in wanted for cell in cells), False])[codes]
    return marked


def _later(days: Floats, clock: Clock | None) -> Flags:
    if clock is None:
        return np.zeros(len(days), bool)
    is_day = clock.whole_days and not clock.as_of % 1
    return (np.floor(days) if is_day else days) > clock.as_of


def _from_orders(
    table: Table, recipe: Recipe, owners: Ints, days: Floats, amounts: Floats, tally: Counter[str]
) -> list[Column]:
    if not recipe.made:
        return []
    rows, name, size = np.flatnonzero(owners >= 0), recipe.rollup.order, int(owners.max()) + 1
    owners, days, amounts = owners[rows], days[rows], amounts[rows]
    order = groups.codes_of(column_of(table, name))[rows] if name else None
    tally["no time"] = int(np.isnan(days).sum()) if recipe.clock else 0
    tally["no amount"] = int(np.isnan(amounts).sum()) if recipe.rollup.factors else 0
    tally["no order"] = 0 if order is None else int((order < 0).sum())
    tally["negative"] = int((amounts < 0).sum())
    if recipe.once_an_order and order is not None:
        which = np.where(np.isnan(amounts), -1, groups.pairs(owners, order))
        amounts = np.where(groups.differs(which, np.arange(len(rows))), 0, amounts)
    orders = orders_of(owners, order, days, amounts, recipe.has_returns)
    made = summed_up(orders, size, recipe.clock)
    tally["undone"], tally["no purchase"] = (
        int(orders.undone.sum()),
        int((made["frequency"] == 0).sum()),
    )
    return [_numbers(name, made[what]) for what, name in recipe.made.items()]


def _shares(column: Column, shares: Shares, owners: Ints, sizes: Floats, size: int) -> list[Column]:
    names = list(dict.fromkeys(shares.columns))
    places = np.array([*map(names.index, shares.columns), -1])[shares.levels.codes(column)[0]]
    rows = (owners >= 0) & (places >= 0) & ~np.isnan(sizes)
    cells = owners[rows].astype(np.int64) * len(names) + places[rows]
    sums = np.bincount(cells, sizes[rows], size * len(names)).reshape(size, len(names))
    with np.errstate(invalid="ignore"):
        return list(map(_numbers, names, sums.T / sums.sum(axis=1)))


def measure_names(column: Column) -> tuple[Ints, list[str]]:
    """Each row's place among the distinct names of a pivot, or −1."""
    codes = groups.codes_of(column)
    return codes, list(map(tidy, groups.cells_at(column, groups.first_rows(codes))))


def _pivoted(
    table: Table, recipe: Recipe, owners: Ints, size: int, tally: Counter[str]
) -> list[Column]:
    pivot = recipe.rollup.pivot
    if not (pivot and pivot.names and pivot.values):
        return []
    codes, spellings = measure_names(column_of(table, pivot.names))
    order = {name: place for place, name in enumerate(recipe.measures)}
    places = np.array([*(order.get(fold(name), -1) for name in spellings), -1])[codes]
    values = column_of(table, pivot.values)
    tally["no measure"] = int(((owners >= 0) & (places < 0)).sum())
    cells = groups.codes_of(values)
    rows = np.flatnonzero((owners >= 0) & (places >= 0) & (cells >= 0))
    rows = rows[np.argsort(places[rows], kind="stable")]
    is_word = np.zeros(table.n_rows, bool)
    is_word[values.word_rows()] = True
    columns = []
    parts = np.split(rows, np.searchsorted(places[rows], np.arange(1, len(order))))
    for name, own in zip(recipe.measures.values(), parts, strict=True):
        tally["repeated"] += len(own) - len(np.unique(owners[own]))
        if values.numbers is not None and 2 * is_word[own].sum() <= len(own):
            tally["words"] += int(is_word[own].sum())
            columns.append(_numbers(name, groups.means(owners[own], values.numbers[own], size)))
        else:
            chosen = np.append(own, -1)[groups.commonest_rows(owners[own], cells[own], size)]
            words = Column(name, "text", None, values.texts)
            columns.append(groups.taken(words, chosen))
    return columns


def _carried(column: Column, carried: Carried, owners: Ints, size: int) -> Column:
    if column.vectors is not None:
        return _mean_vectors(column, column.vectors, owners, size)
    if carried.how != "mean":
        return groups.taken(column, groups.commonest_rows(owners, groups.codes_of(column), size))
    if column.kind in ("text", "date"):
        raise not_numeric(column)
    values = np.asarray(without_codes(column, carried.missing_codes).numbers, np.float64)
    if not carried.period:
        mean = _numbers(column.name, groups.means(owners, values, size))
        return replace(mean, notation=column.notation)
    angles = values * (2 * np.pi / carried.period)
    sines, cosines = (groups.means(owners, wave(angles), size) for wave in (np.sin, np.cos))
    return _numbers(column.name, np.arctan2(sines, cosines) / (2 * np.pi) % 1 * carried.period)


def _mean_vectors(column: Column, vectors: Vectors, owners: Ints, size: int) -> Column:
    from scipy.sparse import csr_array  # Slow to import, and seldom needed.

    if vectors.fault:
        raise InputError(
            "ragged_vector",
            f"Column {quote(column.name)} has no mean for each id: {vectors.fault}. "
            "Give every row a whole vector of one length, or null.",
        )
    rows = np.flatnonzero(vectors.present & (owners >= 0))
    counts = np.bincount(owners[rows], minlength=size)
    mixing = csr_array(
        (1 / counts[owners[rows]], (owners[rows], np.arange(len(rows)))), (size, len(rows))
    )
    found = mixing @ vectors.rows(rows)
    if vectors.places is None:
        starts = np.append(0, np.cumsum(counts > 0)) * vectors.length
        mean = Vectors(found[counts > 0].ravel(), starts)
    else:
        mean = Vectors(found.data, found.indptr, found.indices, vectors.width)
    marks = Texts(mean.present.astype(np.int32) - 1, ["[…]"])
    return Column(column.name, "text", None, marks, vectors=mean)


def _numbers(name: str, values: Floats) -> Column:
    return Column(name, "empty" if np.isnan(values).all() else "number", values, None)
