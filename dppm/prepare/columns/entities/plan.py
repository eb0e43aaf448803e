"""From the events of a fit to their recipe, and to the table that is clustered."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dppm.arrays import Ints
from dppm.errors import InputError
from dppm.names import fold
from dppm.prepare.columns.entities import groups
from dppm.prepare.columns.entities.guess import guessed, is_total
from dppm.prepare.columns.entities.recipe import Carried, Clock, Recipe, Shares
from dppm.prepare.columns.entities.roll import (
    Rolled,
    amounts_of,
    checked_times,
    clock_of,
    column_of,
    measure_names,
    roll,
)
from dppm.prepare.columns.levels import find_levels
from dppm.prepare.columns.roles import Role, examine
from dppm.prepare.columns.times import Times, read_moment, spell_moment
from dppm.schemas.base import Notice
from dppm.schemas.rollup import Pivot, Rollup
from dppm.schemas.spec import Spec
from dppm.tables.limits import Limits
from dppm.tables.naming import NameIndex
from dppm.tables.table import Column, Table, spell
from dppm.tables.wording import listing, quote, quote_all

_MADE = ("recency", "frequency", "amount", "tenure")
_MOST_SHARES = 12
# Beyond this share of the rows, negative amounts are a direction, as a bank's debits are.
_MOST_RETURNS = 1 / 3
_FEWEST_WHOLE_DAYS = 14
_FEWEST_REPEATED_TOTALS = 10
# The spec's fields that need one value for an id, and those that may have its mean or commonest.
_ONE_VALUE = ("weights", "known", "text")
_ANY_VALUES = ("columns", "categorical", "cyclic", "truth", "outcomes")


class Planned(NamedTuple):
    rolled: Rolled
    recipe: Recipe
    spec: Spec  # with the guesses


def roll_up(table: Table, spec: Spec, earlier: Recipe | None = None) -> Planned:
    """A recipe that was followed `earlier` lends its columns, so that the two tables compare."""
    assert spec.entity is not None
    entity = _named(table, spec.entity, "entity")
    owners = _owners(entity)
    rollup = _rollup(table, spec, entity, owners)
    times = None
    if rollup.time:
        times = checked_times(column_of(table, rollup.time), rollup.day_first)
    clock = _clock(times, rollup.as_of)
    if times and clock:
        as_of = spell_moment(clock.as_of, clock.dated)
        rollup = rollup.model_copy(update={"as_of": as_of, "day_first": times.day_first})

    carried, notes = _carried(table, spec, entity, rollup, owners)
    free = _namer([entity.name, *carried])
    has = rollup.time, rollup.order or not rollup.pivot, rollup.amount, rollup.time
    amounts = amounts_of(table, rollup.factors)[owners >= 0]
    recipe = Recipe(
        entity.name,
        rollup,
        {what: free(what) for what, is_made in zip(_MADE, has, strict=True) if is_made},
        carried,
        clock,
        has_returns=bool((amounts < 0).sum() <= _MOST_RETURNS * np.isfinite(amounts).sum()),
        once_an_order=_repeats_totals(table, rollup, owners),
        shares={
            name: (earlier and earlier.shares.get(name)) or _shares(table, name, rollup, free)
            for name in rollup.shares or ()
        },
        measures=_measures(table, rollup.pivot, owners, earlier, free),
    )
    rolled = roll(table, recipe, times)
    if rolled.table.n_rows < 2:
        raise InputError(
            "too_few_rows",
            f"Column {quote(entity.name)} leaves only one id, and clustering needs several. "
            "Name another as `entity`.",
        )
    rolled = rolled._replace(table=replace(rolled.table, warnings=rolled.table.warnings + notes))
    update = {"entity": entity.name, "rollup": rollup}
    return Planned(rolled, recipe, spec.model_copy(update=update))


def _named(table: Table, name: str, field: str) -> Column:
    try:
        column = column_of(table, name)
    except InputError as error:
        raise InputError(error.code, f"{field}: {error.detail}") from None
    if column.kind == "empty" or column.vectors is not None:
        fault = "is empty" if column.kind == "empty" else "holds lists"
        raise InputError(
            "invalid_spec", f"{field}: Column {quote(column.name)} {fault}. Name another."
        )
    return column


def _owners(entity: Column) -> Ints:
    owners = groups.codes_of(entity)
    if owners.max() + 1 == np.count_nonzero(owners >= 0):
        raise InputError(
            "invalid_spec",
            f"No id repeats in column {quote(entity.name)}, so the table has one row for each "
            "already. Leave `entity` out, or name the column whose ids repeat.",
        )
    return owners


def _rollup(table: Table, spec: Spec, entity: Column, owners: Ints) -> Rollup:
    given = _spelled(table, spec.rollup or Rollup())
    used = [*given.sources, *(given.cancelled or ())]
    # `amount` in `outcomes` means the new column, even if the events have one of that name.
    aside = {
        field: NameIndex([name for name in spec.names_in(field) if fold(name) not in _MADE])
        for field in ("exclude", *_ONE_VALUE, *_ANY_VALUES, "entity")
    }
    for field in ("exclude", "outcomes", "truth", "entity"):
        for name in filter(aside[field].__contains__, used):
            raise InputError(
                "invalid_spec",
                f"Column {quote(name)} is in both `{field}` and `rollup`. Name it only once.",
            )
    for field in (*_ONE_VALUE, *_ANY_VALUES):
        if entity.name in aside[field]:
            raise InputError(
                "invalid_spec",
                f"Column {quote(entity.name)} is in both `entity` and `{field}`. Name it once.",
            )
    barred = [aside[field] for field in ("exclude", "outcomes", "truth", *_ONE_VALUE)]
    spare = [
        column
        for column in table.columns
        if column.name not in (entity.name, table.weight_column, *used)
        and not any(column.name in names for names in barred)
    ]
    rollup = guessed(given, spare, owners)
    if rollup.pivot and not (rollup.pivot.names and rollup.pivot.values):
        raise InputError(
            "invalid_spec",
            "rollup.pivot: Its columns cannot be guessed. Give `names`, which says what a row "
            "measures, and `values`.",
        )
    if not rollup.time and (given.as_of or given.day_first is not None):
        raise InputError(
            "invalid_spec",
            "rollup.as_of and rollup.day_first need the rows' times, and no column of them was "
            "found. Name it as rollup.time.",
        )
    return rollup


def _spelled(table: Table, given: Rollup) -> Rollup:
    """With the table's own spelling of each name."""

    def own(name: str | None, field: str) -> str | None:
        return name if name is None else _named(table, name, f"rollup.{field}").name

    factors = [own(name, "amount") for name in given.factors]
    update: dict[str, object] = {
        "time": own(given.time, "time"),
        "order": own(given.order, "order"),
        "amount": factors[0] if isinstance(given.amount, str) else factors or None,
        "shares": given.shares and list(dict.fromkeys(own(n, "shares") for n in given.shares)),
    }
    if pivot := given.pivot:
        names, values = own(pivot.names, "pivot.names"), own(pivot.values, "pivot.values")
        if names is not None and names == values:
            raise InputError("invalid_spec", "rollup.pivot: Name two different columns.")
        update["pivot"] = Pivot(names=names, values=values)
    if given.cancelled:
        update["cancelled"] = {own(n, "cancelled"): marks for n, marks in given.cancelled.items()}
    return given.model_copy(update=update)


def _clock(times: Times | None, as_of: str | None) -> Clock | None:
    if times is None:
        return None
    span = np.nanmax(times.days) - np.nanmin(times.days)
    whole = (times.dated and span >= _FEWEST_WHOLE_DAYS) or not (times.days % 1 > 0).any()
    clock = clock_of(times.days, times.dated, bool(whole))
    return clock if as_of is None else replace(clock, as_of=read_moment(as_of, times.dated))


def _repeats_totals(table: Table, rollup: Rollup, owners: Ints) -> bool:
    """Whether the amount is the order's total, which each of its lines has again."""
    if not (rollup.order and len(rollup.factors) == 1 and is_total(rollup.factors[0])):
        return False
    orders = groups.pairs(owners, groups.codes_of(column_of(table, rollup.order)))
    amounts = groups.codes_of(column_of(table, rollup.factors[0]))
    repeats = groups.differs(orders, np.arange(len(orders))).sum()
    return bool(repeats >= _FEWEST_REPEATED_TOTALS and not groups.differs(orders, amounts).any())


def _carried(
    table: Table, spec: Spec, entity: Column, rollup: Rollup, owners: Ints
) -> tuple[dict[str, Carried], list[Notice]]:
    """The other columns that say something of an id."""
    wanted = [name for field in _ANY_VALUES for name in spec.names_in(field)]
    named = NameIndex([name for name in wanted if fold(name) not in _MADE])
    single = {fold(name): field for field in _ONE_VALUE for name in spec.names_in(field)}
    single |= {fold(table.weight_column): "weights"} if table.weight_column else {}
    used = {*rollup.sources, *(rollup.cancelled or ())}
    periods = {fold(name): period for name, period in (spec.cyclic or {}).items()}
    excluded, listed = (NameIndex(spec.names_in(field)) for field in ("exclude", "categorical"))
    carried, dropped, notes = dict[str, Carried](), [], []
    for column in table.columns:
        name = column.name
        if column is entity or name in excluded or (name in used and name not in named):
            continue
        if column.vectors is not None:
            carried |= {} if column.vectors.fault else {name: Carried("mean")}
            dropped += [name] if column.vectors.fault else []
        elif not (other := groups.differs(owners, groups.codes_of(column))).any():
            carried[name] = Carried("same")
        elif field := single.get(fold(name)):
            row = int(other.argmax())
            raise InputError(
                "invalid_spec",
                f"With `entity`, `{field}` needs one value for each id, and "
                f"{quote(entity.cell(row))} has a second {quote(name)} in row {row + 1}. "
                f"Make its rows agree, or leave `{field}` out.",
            )
        else:
            period = periods.get(fold(name), 0)
            found = examine(table, [column], spec.not_missing or [], {name: period})[0]
            is_class = name in listed or name in NameIndex(spec.names_in("truth"))
            if found.role in (Role.KEY, Role.NONE) and name not in named:
                dropped.append(name)
            elif found.is_quantity and not is_class:
                carried[name] = Carried("mean", found.missing_codes, period)
                notes += _gap_notes(column, found.missing_codes)
            else:
                carried[name] = Carried("commonest")
    if dropped:
        message = (
            f"Left out of the roll-up, since they differ between the rows of one id and have no "
            f"mean: {quote_all(dropped, 12)}. A category can go in rollup.shares."
        )
        notes.append(Notice(code="column_ignored", message=message))
    return carried, notes


def _gap_notes(column: Column, codes: list[float]) -> list[Notice]:
    gaps = [*map(spell, codes), *(quote(column.cell(row)) for row in column.word_rows()[:1])]
    message = (
        f"Cells such as {listing(gaps)} in {quote(column.name)} were read as missing, and are in "
        "no mean. List a real number in `not_missing`."
    )
    return [Notice(code="missing_code", message=message)] if gaps else []


def _namer(taken: list[str]) -> Callable[[str], str]:
    """Gives each new column a name that no other has."""
    folded = set(map(fold, taken))

    def free(wanted: str) -> str:
        name, copies = wanted, 1
        while fold(name) in folded:
            name = f"{wanted}_{(copies := copies + 1)}"
        folded.add(fold(name))
        return name

    return free


def _shares(table: Table, name: str, rollup: Rollup, free: Callable[[str], str]) -> Shares:
    levels, codes = find_levels(column_of(table, name))
    sizes = np.bincount(codes.astype(np.int64) + 1, minlength=len(levels) + 1)[1:]
    ranked = [int(level) for level in np.argsort(-sizes, kind="stable") if level != levels.rare]
    own = ranked[: _MOST_SHARES - (len(levels) > _MOST_SHARES)]
    if not own or len(levels) < 2:
        raise InputError(
            "invalid_spec",
            f"rollup.shares: Column {quote(name)} needs two or more values that repeat. "
            "Name a category.",
        )
    stem = f"{name}_share" if len(rollup.shares or ()) > 1 else "share"
    columns = {level: free(f"{stem}_{levels.names[level]}") for level in sorted(own)}
    other = free(f"{stem}_other")
    named = [text if level in own else "" for level, text in enumerate(levels.names)]
    return Shares(
        replace(levels, names=named), [columns.get(level, other) for level in range(len(levels))]
    )


def _measures(
    table: Table,
    pivot: Pivot | None,
    owners: Ints,
    earlier: Recipe | None,
    free: Callable[[str], str],
) -> dict[str, str]:
    if pivot is None or pivot.names is None:
        return {}
    names = {fold(name): name for name in reversed(measure_names(column_of(table, pivot.names))[1])}
    names |= earlier.measures if earlier else {}
    limits = Limits()
    if len(names) > limits.max_columns or len(names) * (int(owners.max()) + 1) > limits.max_cells:
        raise InputError(
            "too_many_columns",
            f"Column {quote(pivot.names)} names {len(names):,} measures, too many for a column "
            "each. Give another as rollup.pivot.names, or send the rows of fewer measures.",
        )
    return {key: free(names[key]) for key in sorted(names)}
