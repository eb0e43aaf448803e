"""Which columns are fitted as numbers, which as categories, and why the others are not."""

from collections.abc import Container
from dataclasses import dataclass, field

import numpy as np

from dppm.arrays import Floats
from dppm.errors import InputError
from dppm.names import fold
from dppm.prepare.columns.clock import counts_rows
from dppm.prepare.columns.combinations import find_combinations
from dppm.prepare.columns.dummies import find_dummies
from dppm.prepare.columns.numbers import complete_rows, dates_as_days, not_numeric
from dppm.prepare.columns.order import Order
from dppm.prepare.columns.periods import as_positions, find_periods, wrapping_longitudes
from dppm.prepare.columns.replicates import find_replicates
from dppm.prepare.columns.roles import Examined, Role, constant_reason, examine
from dppm.prepare.columns.sums import find_sums
from dppm.schemas.spec import Spec
from dppm.tables.naming import NameIndex
from dppm.tables.table import Column, Table, spell
from dppm.tables.wording import listing, quote, quote_all

# Fewer categorical columns cannot tell one mixture from another.
_FEWEST_CATEGORIES_ALONE = 3


@dataclass
class ColumnChoice:
    candidates: list[Examined]  # every column but `truth` and `known`
    known: Column | None = None
    named: list[Examined] = field(default_factory=list)  # by `columns`
    asked_for: set[Examined] = field(default_factory=set)  # by `columns` or `categorical`
    numeric: list[Examined] = field(default_factory=list)
    categorical: list[Examined] = field(default_factory=list)
    # Why each column that was considered is left out, by name.
    reasons: dict[str, str] = field(default_factory=dict)
    # Columns among which no combination was found, so that nobody need look again.
    independent: list[Examined] = field(default_factory=list)
    periods: dict[str, float] = field(default_factory=dict)  # of the cyclic columns
    guessed_periods: list[str] = field(default_factory=list)  # those that `cyclic` did not give
    # The category that each dummy belongs to.
    category_of: dict[Examined, Examined] = field(default_factory=dict)

    def join(self, candidates: list[Examined]) -> list[Examined]:
        """With one category in place of each set of dummies."""
        return list(dict.fromkeys(self.category_of.get(own, own) for own in candidates))

    @property
    def joined(self) -> list[Examined]:
        return self.join(self.candidates)


def choose(
    table: Table,
    spec: Spec,
    classes: Column | None,
    order: Order | None = None,
    weights: Floats | None = None,
    ticked: Container[str] = (),
) -> ColumnChoice:
    """`ticked` are the yes/no columns that were made of a list of options."""
    known = None if spec.known is None else table.columns[NameIndex(table.names).find(spec.known)]
    columns = [column for column in table.columns if column is not classes and column is not known]
    periods = find_periods(table, spec.cyclic or {})
    guessed = _guess_periods(columns, spec)
    periods |= guessed
    aside = _bookkeeping(table, columns, order, weights)
    columns = [as_positions(c, periods[c.name]) if c.name in periods else c for c in columns]
    choice = ColumnChoice(
        examine(table, columns, spec.not_missing or [], periods, aside), periods=periods
    )
    choice.known, choice.guessed_periods = known, list(guessed)
    _find_dummies(table, choice)
    given = spec.categorical if isinstance(spec.categorical, list) else []
    listed = set(_find(table, choice, given, "categorical"))
    cyclic = _find(table, choice, list(periods), "cyclic")
    if both := [candidate.name for candidate in cyclic if candidate in listed]:
        raise InputError(
            "invalid_spec",
            f"Column {quote(both[0])} is in both `cyclic` and `categorical`. Name it only once.",
        )
    suitable = [c for c in choice.candidates if c.role is Role.CATEGORY]
    if spec.columns is None and spec.categorical is None:
        listed |= {candidate for candidate in suitable if candidate.name in ticked}
        suitable = [candidate for candidate in suitable if candidate not in listed]
    if spec.columns is None:
        _choose_numeric(table, choice, spec, listed)
        outnumber = spec.categorical is None and len(choice.join(suitable)) > len(choice.numeric)
    else:
        choice.named = _find(table, choice, spec.columns, "columns")
        choice.named += [candidate for candidate in cyclic if candidate not in choice.named]
        if spec.categorical is None:
            listed |= _evident_categories(choice)
        _take_named(choice, listed)
        outnumber = False
    choice.asked_for = listed | set(choice.named)
    if outnumber or spec.categorical == "all":
        listed |= set(suitable) - set(choice.numeric)

    # Some of a set of dummies, without the rest, are columns like any other.
    whole_of = choice.category_of
    unlisted = {whole for own, whole in whole_of.items() if own not in listed}
    split = unlisted & {whole_of.get(own) for own in (*listed, *choice.numeric)}
    choice.category_of = {own: whole for own, whole in whole_of.items() if whole not in split}
    wanted = choice.join([c for c in choice.candidates if c in listed])
    for candidate in sorted(wanted, key=lambda own: own.dummies is not None):
        _take_categorical(choice, candidate)
    choice.categorical.sort(key={own: place for place, own in enumerate(wanted)}.__getitem__)
    if spec.columns is None:
        used = {*choice.numeric, *choice.categorical}
        for candidate in choice.joined:
            if candidate not in used:
                choice.reasons.setdefault(candidate.name, _why_not(candidate))
    return choice


def _guess_periods(columns: list[Column], spec: Spec) -> dict[str, float]:
    if spec.cyclic is not None or spec.fits_table_as_given:
        return {}
    as_categories = NameIndex(spec.categorical if isinstance(spec.categorical, list) else [])
    wanted = NameIndex(spec.columns or [column.name for column in columns])
    return wrapping_longitudes(
        [c for c in columns if c.name in wanted and c.name not in as_categories]
    )


def _bookkeeping(
    table: Table, columns: list[Column], order: Order | None, weights: Floats | None
) -> dict[str, str]:
    """The columns that say how the rows were collected, and why each is left out."""
    recordings = (order.rows, order.firsts) if order else ()
    clocks = [c.name for c in columns if len(columns) > 1 and counts_rows(c, *recordings)]
    aside = dict.fromkeys(clocks, "it only runs on with the rows, as a clock does")
    return aside | find_replicates(columns, weights)


def _find_dummies(table: Table, choice: ColumnChoice) -> None:
    flags = {c.name: c for c in choice.candidates if c.role is Role.CATEGORY and c.is_flag}
    cells = {name: own.raw.numbers for name, own in flags.items() if own.raw.numbers is not None}
    for name, dummies in find_dummies(cells, table.names).items():
        whole = Examined(dummies.as_category(name, cells), Role.CATEGORY, dummies=dummies)
        choice.category_of |= {flags[source]: whole for source in dummies.levels}


def _evident_categories(choice: ColumnChoice) -> set[Examined]:
    """Those of `columns` that are numbers in form only. Labelled ones may be either."""
    declared = {c for c in choice.named if c.raw.nominal and c.raw.texts is None}
    named = set(choice.named)
    partial = {whole for own, whole in choice.category_of.items() if own not in named}
    return declared | {own for own, whole in choice.category_of.items() if whole not in partial}


def _find(table: Table, choice: ColumnChoice, names: list[str], where: str) -> list[Examined]:
    index = NameIndex(table.names)
    candidates = {candidate.name: candidate for candidate in choice.candidates}
    sets = {fold(c.name): list(c.dummies.levels) for c in choice.category_of.values() if c.dummies}
    found: dict[str, Examined] = {}
    for given in (source for name in names for source in sets.get(fold(name), [name])):
        name = table.columns[index.find(given)].name
        if name in found or name not in candidates:
            other = "known" if choice.known and name == choice.known.name else "truth"
            places = f"`{where}` twice" if name in found else f"both `{where}` and `{other}`"
            raise InputError(
                "invalid_spec", f"Column {quote(name)} is in {places}. Name it only once."
            )
        if name == table.weight_column:
            raise InputError(
                "invalid_spec",
                f"Column {quote(name)} holds the rows' weights. Leave it out of `{where}`.",
            )
        if candidates[name].raw.kind == "empty":
            raise InputError(
                "column_not_numeric", f"Column {quote(name)} is empty. Leave it out of `{where}`."
            )
        found[name] = candidates[name]
    return list(found.values())


def _take_named(choice: ColumnChoice, listed: set[Examined]) -> None:
    for candidate in choice.named:
        if candidate in listed:
            continue
        candidate.raw = dates_as_days(candidate.raw)
        if candidate.is_numeric:
            if len(candidate.distinct) == 1:
                choice.reasons[candidate.name] = constant_reason(candidate.distinct[0])
            else:
                choice.numeric.append(candidate)
        elif candidate.role in (Role.CATEGORY, Role.KEY, Role.CONSTANT):
            listed.add(candidate)
        else:
            raise not_numeric(
                candidate.raw, " If they are categories, name the column in `categorical`."
            )


def _take_categorical(choice: ColumnChoice, candidate: Examined) -> None:
    levels = candidate.categories[0]
    if candidate.dummies and (original := _same_category(choice, candidate)):
        choice.reasons[candidate.name] = f"its dummies only repeat {quote(original.name)}"
    elif len(levels) > 1:
        choice.categorical.append(candidate)
    elif levels.pooled:
        choice.reasons[candidate.name] = "its values seldom repeat, so they are no categories"
    else:
        choice.reasons[candidate.name] = constant_reason(levels.names[0])


def _same_category(choice: ColumnChoice, joined: Examined) -> Examined | None:
    """The column that a set of dummies was made from, if that is used too."""
    levels, codes = joined.categories
    for other in choice.categorical:
        pairs = codes.astype(np.int64) * 256 + other.categories[1]
        if len(other.categories[0]) == len(levels) == len(np.unique(pairs)):
            return other
    return None


def _choose_numeric(table: Table, choice: ColumnChoice, spec: Spec, listed: set[Examined]) -> None:
    def having(role: Role) -> list[Examined]:
        return [c for c in choice.candidates if c.role is role and c not in listed]

    numeric, categories = having(Role.MEASURED), having(Role.CATEGORY)
    if not numeric and not listed and spec.categorical != "all":
        too_few = len(categories) < _FEWEST_CATEGORIES_ALONE
        if spec.categorical == [] or (too_few and all(c.is_quantity for c in categories)):
            numeric = [candidate for candidate in categories if candidate.is_numeric]
        # Bare numbers that happen to count up are all there is to fit.
        if not categories and (len(table.columns) == 1 or not table.named):
            numeric = [candidate for candidate in having(Role.KEY) if candidate.is_numeric]
    choice.numeric = numeric
    if len(numeric) > 1:
        _leave_out_derived(table, choice)


def _leave_out_derived(table: Table, choice: ColumnChoice) -> None:
    numeric = choice.numeric
    values = complete_rows([candidate.column for candidate in numeric], table.n_rows)
    combinations = find_combinations(values)
    choice.independent = [] if combinations else numeric
    for place, parts in combinations.items():
        own = [numeric[part] for part in parts] + [numeric[place]]
        # It must also hold in the rows that have gaps in other columns only.
        if len(values) == table.n_rows or find_combinations(
            complete_rows([candidate.column for candidate in own], table.n_rows)
        ):
            sources = quote_all([candidate.name for candidate in own[:-1]])
            choice.reasons[own[-1].name] = f"it is an exact combination of {sources}"

    places = [place for place, c in enumerate(numeric) if c.name not in choice.reasons]
    for place, parts in find_sums(values[:, places] if combinations else values).items():
        sources = quote_all([numeric[places[part]].name for part in parts])
        reason = f"it is the total or the mean of {sources}, to within rounding"
        choice.reasons[numeric[places[place]].name] = reason
    choice.numeric = [candidate for candidate in numeric if candidate.name not in choice.reasons]


def _why_not(candidate: Examined) -> str:
    if candidate.role is not Role.CATEGORY:
        return candidate.reason
    if candidate.dummies:
        return (
            f"it is a category, made of the dummies {quote_all([*candidate.dummies.levels])}. "
            "Name it in `categorical` to cluster on it too"
        )
    if not candidate.is_quantity:
        held = "categories" if candidate.raw.nominal else "text"
        return f"it holds {held}. Name it in `categorical` to cluster on it too"
    values = [spell(value) for value in candidate.distinct.tolist()]
    return (
        f"it has only {len(values)} distinct values ({listing(values)}), which the clusters "
        "would trace. Name it in `categorical` or `columns` to use it anyway"
    )
