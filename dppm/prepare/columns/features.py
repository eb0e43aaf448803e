"""From a table and a spec to the numbers and categories that are fitted."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.errors import InputError
from dppm.names import fold
from dppm.prepare.columns.choice import ColumnChoice, choose
from dppm.prepare.columns.circles import learn_circles
from dppm.prepare.columns.depth import depth_notice, find_depth
from dppm.prepare.columns.former import former_columns
from dppm.prepare.columns.known import Known, known_notes, read_known
from dppm.prepare.columns.layout import ColumnLayout
from dppm.prepare.columns.notes import column_notes, gap_notes
from dppm.prepare.columns.numbers import labels_of, notation_to_keep, refuse_infinite, stack
from dppm.prepare.columns.options import open_options, option_columns
from dppm.prepare.columns.order import Order, take_order
from dppm.prepare.columns.roles import Role
from dppm.prepare.columns.unused import Unused, unused_columns
from dppm.prepare.columns.vectors import open_vectors
from dppm.prepare.columns.weights import count_notes, without_weights
from dppm.schemas.base import Notice
from dppm.schemas.spec import Spec
from dppm.tables.naming import NameIndex, is_generated, tidy
from dppm.tables.table import Column, Table
from dppm.tables.wording import listing, quote


class Features(NamedTuple):
    values: Floats  # row × numeric column, NaN for a gap
    codes: Ints  # row × categorical column, as int8; −1 for a gap
    truth: Ints | None  # each row's known class; −1 for a gap
    warnings: list[Notice]
    layout: ColumnLayout
    unused: list[Unused]
    spec: Spec  # with the `columns` and `categorical` that choose the same again
    order: Order | None = None  # with `sequence`
    weights: Floats | None = None  # of each row
    known: Known | None = None
    thinned: Floats | None = None  # see `Depth.thinned`


def select_features(table: Table, spec: Spec, whole: Table | None = None) -> Features:
    """Refuses a table that leaves nothing to fit. `whole` has the excluded columns too."""
    every_name = table.names
    table, weighed_by, weights = without_weights(table, spec)
    given, table = table, _named_by(table, spec.columns)
    renamed, own_names = table is not given, table.names
    table, order = take_order(table, spec, whole or table)
    table, spec, options = open_options(table, spec)
    table, spec, basis, vector_notes = open_vectors(table, spec, weights)
    classes = None if spec.truth is None else table.columns[NameIndex(table.names).find(spec.truth)]
    choice = choose(table, spec, classes, order, weights, option_columns(options))
    values, codes, warnings = gather(
        table, choice, weights is not None, basis.name if basis else None
    )
    known = read_known(choice.known) if choice.known else None
    warnings += known_notes(known) if known else []
    layout = _layout(table, choice, spec)
    if periods := {name: own for name, own in choice.periods.items() if name in layout.numeric}:
        circles = learn_circles(values, layout.numeric, periods)
        layout, values = replace(layout, circles=circles), circles.unwrap(values, layout.numeric)
    spec = spec.model_copy(update={"cyclic": periods or ({} if spec.cyclic == {} else None)})
    unused = unused_columns(choice, classes, basis is not None)
    apart = {*periods, *layout.notations, *(basis.names if basis else ())}
    weighed = values if weights is None else values[weights > 0]
    thinned = None
    if depth := find_depth(weighed, layout.numeric, apart, spec):
        totals = depth.totals(values, layout.numeric)
        layout, values = replace(layout, depth=depth), depth.evened(values, layout.numeric)
        if depth.shallow:
            thinned = depth.thinned(values, totals, layout.numeric, spec.sampler.seed)
        unused.append(Unused("(row total)", totals, None, []))
        warnings.append(depth_notice(depth, totals))
    categorical = layout.sources[len(layout.numeric) :]
    # The elements of a vector were text to the first release.
    former = list(filter(set(own_names).__contains__, layout.former))
    layout = replace(
        layout, former=former, basis=basis, options=options, clock=order.clock if order else None
    )
    if weighed_by and not renamed:  # rows without names may come with their weights
        layout = replace(layout, orders=[*(layout.orders or [layout.sources]), every_name])
    columns = own_names if renamed else basis.columns if basis else layout.numeric or categorical
    return Features(
        values,
        codes,
        None if classes is None else _class_codes(classes),
        warnings + vector_notes,
        layout,
        unused,
        spec.model_copy(
            update={"columns": columns, "categorical": categorical, "weights": weighed_by}
        ),
        order,
        weights,
        known=known,
        thinned=thinned,
    )


def gather(
    table: Table, choice: ColumnChoice, weighted: bool, vector: str | None = None
) -> tuple[Floats, Ints, list[Notice]]:
    """The chosen columns' values and codes, and all that there is to say about them."""
    if table.n_rows < 2:
        raise InputError(
            "too_few_rows",
            "The table has only one row, and clustering needs several. "
            "Send one row for each observation.",
        )
    names = [candidate.name for candidate in choice.numeric + choice.categorical]
    if not names:
        raise _nothing_to_fit(choice)
    values = stack([candidate.column for candidate in choice.numeric], table.n_rows)
    refuse_infinite(values, names[: len(choice.numeric)])
    codes = np.empty((table.n_rows, len(choice.categorical)), np.int8)
    for place, candidate in enumerate(choice.categorical):
        codes[:, place] = candidate.categories[1]
    missing = np.isnan(values)
    if vector is not None:  # Its principal components are all there, or none is.
        missing, names = missing[:, :1], [vector, *names[len(choice.numeric) :]]
    gaps = gap_notes(np.hstack([missing, codes < 0]), names)
    counts = [] if weighted else count_notes(choice)
    return values, codes, [*table.warnings, *column_notes(table, choice), *counts, *gaps]


def _layout(table: Table, choice: ColumnChoice, spec: Spec) -> ColumnLayout:
    used = {*choice.numeric, *choice.categorical}
    used |= {own for own, whole in choice.category_of.items() if whole in used}
    names, orders = {candidate.name for candidate in used}, []
    if choice.categorical:
        in_order = [c.name for c in dict.fromkeys(choice.named + choice.candidates) if c in used]
        orders = [in_order, [candidate.name for candidate in choice.candidates], table.names]
    return ColumnLayout(
        numeric=[candidate.name for candidate in choice.numeric],
        categorical=[candidate.name for candidate in choice.categorical],
        levels=[candidate.categories[0] for candidate in choice.categorical],
        missing_codes={c.name: c.missing_codes for c in choice.numeric if c.missing_codes},
        former=former_columns(table, choice),
        orders=orders,
        labels={c.name: labels for c in choice.numeric if (labels := labels_of(c.raw))},
        notations={c.name: own for c in choice.numeric if (own := notation_to_keep(c.raw))},
        dummies={c.name: c.dummies for c in choice.categorical if c.dummies},
        read=spec.read,
        spelled=[
            c.name for c in table.columns if c.name in names and (c.kind == "date" or c.notation)
        ],
    )


def _named_by(table: Table, names: list[str] | None) -> Table:
    """A table with no names takes them from `columns`, if that has a new one for each column."""
    if table.named or names is None or len(names) != len(table.columns):
        return table
    if any(is_generated(fold(name)) or not tidy(name) for name in names):
        return table
    pairs = zip(table.columns, names, strict=True)
    return replace(table, columns=[replace(column, name=tidy(name)) for column, name in pairs])


def _nothing_to_fit(choice: ColumnChoice) -> InputError:
    considered = [c for c in choice.joined if c.name in choice.reasons]
    why = listing([f"{quote(c.name)} ({choice.reasons[c.name]})" for c in considered])
    numeric = [candidate for candidate in considered if candidate.is_numeric]
    if considered and all(candidate.role is Role.CONSTANT for candidate in numeric or considered):
        return InputError(
            "all_rows_equal",
            f"All rows are equal in the columns that could be used, so there is nothing to "
            f"cluster: {why}. Send a column whose values vary.",
        )
    cure = (
        "Name one in `columns` to use it anyway."
        if numeric
        else "If it holds numbers, set the `separator`, `decimal`, `header` or `missing` option."
    )
    left_out = f" Left out: {why}." if considered else ""
    return InputError(
        "no_numeric_column",
        f"The table has no column of numbers or categories to cluster on.{left_out} {cure}",
    )


def _class_codes(column: Column) -> Ints:
    """Codes follow the sorted classes, so they do not depend on the order of the rows."""
    if column.kind == "empty":
        raise InputError(
            "empty_truth", f"Column {quote(column.name)} is empty. Name another as `truth`."
        )
    if column.texts is not None:
        labels = column.texts.labels
        ranks = np.argsort(sorted(range(len(labels)), key=labels.__getitem__))
        keys = np.append(ranks, math.nan)[column.texts.codes]
    else:
        assert column.numbers is not None
        keys = column.numbers
    codes = np.unique(keys, return_inverse=True)[1]
    return np.where(np.isnan(keys), -1, codes)
