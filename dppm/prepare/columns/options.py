"""A "select all that apply" column, as one yes/no column for each of its options."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from dppm.names import fold
from dppm.schemas.base import Notice
from dppm.schemas.spec import Spec
from dppm.tables.cells.ticked import find_joint, items_in
from dppm.tables.naming import NameIndex, tidy
from dppm.tables.table import Column, Table, Texts, spell
from dppm.tables.wording import quote, quote_all


@dataclass(frozen=True)
class Options:
    joint: str
    items: list[str]

    def names(self, column: str) -> list[str]:
        return [f"{column}: {item}" for item in self.items]


def open_options(table: Table, spec: Spec) -> tuple[Table, Spec, dict[str, Options]]:
    """The spec names the options wherever it named their column, and the table has a note."""
    taken = NameIndex(
        [name for field in ("truth", "known", "text") for name in spec.names_in(field)]
    )
    found = {
        column.name: options
        for column in table.columns
        if column.name not in taken and (options := _options_of(column))
    }
    index = NameIndex(table.names)
    found = {
        name: own
        for name, own in found.items()
        if not any(map(index.__contains__, own.names(name)))
    }
    if not found:
        return table, spec, {}
    names = {fold(name): own.names(name) for name, own in found.items()}
    update = {
        field: [own for name in given for own in names.get(fold(tidy(name)), [name])]
        for field in ("columns", "categorical")
        if isinstance(given := getattr(spec, field), list)
    }
    notes = [
        Notice(
            code="options_split",
            message=f"Column {quote(name)} lists the options that were ticked, and became a yes/no "
            f"column for each: {quote_all(own.items)}.",
        )
        for name, own in found.items()
    ]
    opened = replace(with_options(table, found), warnings=[*table.warnings, *notes])
    return opened, spec.model_copy(update=update), found


def option_columns(options: dict[str, Options]) -> set[str]:
    return {name for column, own in options.items() for name in own.names(column)}


def with_options(table: Table, options: dict[str, Options]) -> Table:
    """New rows too. An option that the fit never saw has no column."""
    by_name, columns = {fold(name): (name, own) for name, own in options.items()}, []
    for column in table.columns:
        found = by_name.get(fold(column.name))
        columns += _flags(column, *found) if found else [column]
    return replace(table, columns=columns)


def _options_of(column: Column) -> Options | None:
    if column.kind != "text" or column.texts is None or column.nominal or column.vectors:
        return None
    if not (joint := find_joint(column.texts.labels)):
        return None
    rows = np.bincount(column.texts.codes + 1, minlength=len(column.texts.labels) + 1)[1:]
    ticks: Counter[str] = Counter()
    for cell, count in zip(column.texts.labels, rows.tolist(), strict=True):
        ticks.update(dict.fromkeys(map(fold, items_in(cell, joint)), count))
    spelled = {
        fold(item): tidy(item) for cell in column.texts.labels for item in items_in(cell, joint)
    }
    # What one person wrote under "other" is no option, and must not be in a model file.
    items = [spelled[item] for item, count in ticks.items() if count > 1]
    return Options(joint, sorted(items, key=lambda item: (len(item) * item.isdecimal(), item)))


def _flags(column: Column, name: str, options: Options) -> list[Column]:
    texts = column.texts
    if texts is None:
        assert column.numbers is not None
        texts = Texts.of(_respelled(number, options) for number in column.numbers.tolist())
    ticked = [set(map(fold, items_in(cell, options.joint))) for cell in texts.labels]
    flags = [[*(fold(item) in cell for cell in ticked), np.nan] for item in options.items]
    return [
        Column(own, "boolean", np.array(cells)[texts.codes], None, nominal=True)
        for own, cells in zip(options.names(name), flags, strict=True)
    ]


def _respelled(number: float, options: Options) -> str | None:
    """A few new rows are too few to show that 2,10 is a list, and it is read as 2.1."""
    first, _, second = spell(number).partition(".")
    tens = second.isdecimal() and f"{second}0" in options.items and int(second) <= int(first)
    return f"{first}{options.joint}{second}{'0' * tens}" if first else None
