"""Telling the user what became of each column, and of the cells that are missing."""

import json

import numpy as np

from dppm.arrays import Flags, Ints
from dppm.prepare.columns.choice import ColumnChoice
from dppm.prepare.columns.keys import has_class_name, is_short_code, looks_like_id
from dppm.prepare.columns.numbers import describe_words
from dppm.prepare.columns.periods import likely_period
from dppm.prepare.columns.roles import Examined, finite
from dppm.prepare.columns.sideways import sideways_notes
from dppm.schemas.base import Notice
from dppm.tables.cells.quantities import SECONDS, read_quantity
from dppm.tables.table import Column, Table, spell
from dppm.tables.wording import count, list_rows, listing, quote, quote_all

_MOST_WARNINGS_OF_A_KIND, _MOST_ALIKE = 25, 7


def column_notes(table: Table, choice: ColumnChoice) -> list[Notice]:
    ignored = {
        candidate.name: f"was left out: {choice.reasons[candidate.name]}."
        for candidate in choice.joined
        if candidate.name in choice.reasons
    }
    words = {
        candidate.name: f"{describe_words(candidate.raw)} Such cells were read as missing. "
        "Correct them, or list them in the `missing` option."
        for candidate in choice.numeric
        if len(candidate.raw.word_rows())
    }
    ids = {
        candidate.name: "looks like an id, and was clustered on. "
        "If it is no measurement, leave it out of `columns`."
        for candidate in choice.numeric
        if len(table.columns) > 1 and _may_be_id(candidate.raw)
    }
    classes = {
        candidate.name: "looks like the known classes, and was clustered on. If it is, name it "
        "as `truth`, and the clusters will be scored against it instead."
        for candidate in choice.categorical
        if has_class_name(candidate.name) and candidate not in choice.asked_for
    }
    pooled = {
        candidate.name: f"has {levels.pooled:,} rare levels, which count as one, "
        f"{quote(levels.names[-1])}."
        for candidate in choice.categorical
        if (levels := candidate.categories[0]).pooled
    }
    limits = {c.name: _limits_in(c.raw) for c in choice.numeric if c.raw.bounds}
    durations = {
        candidate.name: f"holds lengths of time, which count in seconds{_example(candidate.raw)}."
        for candidate in choice.numeric
        if candidate.raw.notation and candidate.raw.notation.unit == SECONDS
    }
    dummies = {
        candidate.name: f"is one category, made of the dummies {quote_all([*own.levels])}."
        for candidate in choice.categorical
        if (own := candidate.dummies)
    }
    return [
        *_each("column_ignored", ignored),
        *_each("column_looks_cyclic", _cyclic_advice(choice)),
        *_each("limits_used", limits),
        *_each("durations_read", durations),
        *_each("dummies_joined", dummies),
        *_each("text_in_numbers", words),
        *_each("column_looks_like_id", ids),
        *_each("column_looks_like_truth", classes),
        *_each("levels_pooled", pooled),
        *_code_notes(choice.numeric + choice.categorical),
        *sideways_notes(table, choice),
    ]


def _cyclic_advice(choice: ColumnChoice) -> dict[str, str]:
    advice = {}
    for candidate in choice.numeric:
        name, distinct = candidate.name, candidate.distinct
        if period := choice.periods.get(name):
            if distinct[-1] - distinct[0] > 1.01 * period:
                advice[name] = (
                    f"runs from {distinct[0]:g} to {distinct[-1]:g}, which is more than its period "
                    f"of {period:g}. Values a whole period apart count as the same."
                )
            elif name in choice.guessed_periods:
                advice[name] = (
                    "is a longitude with rows on both sides of its ends, so it was fitted as going "
                    "round. Set `cyclic` to {} to fit it as a line."
                )
        elif period := likely_period(name, finite(candidate.column)):
            advice[name] = (
                "may go round, as hours and angles do, and then a group at its two ends is cut in "
                f"two. If so, set `cyclic` to {json.dumps({name: period}, ensure_ascii=False)}."
            )
    return advice


def _may_be_id(column: Column) -> bool:
    values = finite(column)
    return (
        not column.notation and looks_like_id(column, values) and not is_short_code(column, values)
    )


def _example(column: Column) -> str:
    assert column.numbers is not None
    row = int(np.nanargmax(column.numbers))
    return f": {quote(column.cell(row))} is {column.numbers[row]:,.10g}" if column.texts else ""


def _limits_in(column: Column) -> str:
    assert column.numbers is not None and column.texts is not None
    rows = np.flatnonzero(np.isin(column.numbers, column.bounds))
    _, firsts, counts = np.unique(column.texts.codes[rows], return_index=True, return_counts=True)
    limits = {
        f"{quote(column.cell(row))} as {spell(float(column.numbers[row]))}": cells
        for row, cells in zip(rows[firsts].tolist(), counts.tolist(), strict=True)
        if read_quantity(column.cell(row)).side
    }
    return (
        f"has a limit in place of a value in {count(sum(limits.values()), 'cell')}, and the limit "
        f"was used: {listing(list(limits))}. "
        "If one means 'no value', list it in the `missing` option."
    )


def notes_on_new_rows(
    numeric: list[Column], unknown: list[tuple[Column, Ints, bool]], absent: list[str]
) -> list[Notice]:
    """`unknown` has each category, its rows of unknown level, and whether it had rare levels."""
    words = {
        column.name: f"{describe_words(column)} Such cells were read as missing."
        for column in numeric
        if len(column.word_rows())
    }
    unseen = {}
    for column, rows, has_rare in unknown:
        if not len(rows):
            continue
        cells = column.numbers if column.texts is None else column.texts.codes
        assert cells is not None
        firsts = np.sort(rows[np.unique(cells[rows], return_index=True)[1]]).tolist()
        shown = listing([quote(column.cell(row)) for row in firsts[:5]], len(firsts))
        seen, fate = ("saw rarely or never", "rare") if has_rare else ("never saw", "missing")
        unseen[column.name] = (
            f"has {count(len(firsts), 'level')} that the fit {seen}, in {count(len(rows), 'row')}: "
            f"{shown}. Such a cell counts as {fate}."
        )
    notes = [*_each("unseen_levels", unseen), *_each("text_in_numbers", words)]
    if absent:
        message = f"The new rows lack {quote_all(absent, 12)}, and are labelled from the rest."
        notes.append(Notice(code="columns_absent", message=message))
    return notes


def gap_notes(missing: Flags, names: list[str]) -> list[Notice]:
    """`missing` is row × column."""
    rows = np.flatnonzero(missing.any(axis=1))
    if not len(rows):
        return []
    totals, blank = missing.sum(axis=0), int(missing.all(axis=1).sum())
    worst = [place for place in np.argsort(-totals, kind="stable") if totals[place]]
    where = listing([f"{quote(names[place])} ({totals[place]:,} missing)" for place in worst])
    message = (
        f"{len(rows):,} of {len(missing):,} rows {'has' if len(rows) == 1 else 'have'} missing "
        f"values ({list_rows(rows[:5].tolist(), len(rows))}), in {where}."
    )
    if blank < len(rows):
        message += " Each row is fitted and labelled from the cells that it has."
    if blank:
        message += f" Rows with no usable cell ({blank:,}) get no label."
    return [Notice(code="missing_values", message=message)]


def _code_notes(used: list[Examined]) -> list[Notice]:
    """One for each code, over all the columns that have it."""
    cells: dict[float, dict[str, int]] = {}
    for candidate in used:
        for code in candidate.missing_codes:
            distinct, counts = candidate.tally
            if found := int(counts[distinct == code].sum()):
                cells.setdefault(code, {})[candidate.name] = found
    messages = [
        f"{spell(code)} lies far outside the other values of {quote_all(list(where))}, so it was "
        f"taken as a code for a missing value, in {count(sum(where.values()), 'cell')}. "
        f"If it is a real value, set `not_missing` to [{spell(code)}]."
        for code, where in cells.items()
    ]
    if len(messages) > _MOST_WARNINGS_OF_A_KIND + 1:
        rest = [spell(code) for code in cells][_MOST_WARNINGS_OF_A_KIND:]
        messages[_MOST_WARNINGS_OF_A_KIND:] = [f"So were {listing(rest, most=100)}."]
    return [Notice(code="missing_code", message=message) for message in messages]


def _each(code: str, sentences: dict[str, str]) -> list[Notice]:
    """One warning a column, until there are more than anyone would read. Many columns of which the
    same is said share one."""
    alike: dict[str, list[str]] = {}
    for name, sentence in sentences.items():
        alike.setdefault(sentence, []).append(name)
    sets, messages = [], []
    for name, sentence in sentences.items():
        if len(same := alike[sentence]) <= _MOST_ALIKE:
            sets.append([name])
            messages.append(f"Column {quote(name)} {sentence}")
        elif name == same[0]:
            sets.append(same)
            messages.append(f"Each of the columns {quote_all(same, 100)} {sentence}")
    if len(sets) > _MOST_WARNINGS_OF_A_KIND + 1:
        rest = [name for own in sets[_MOST_WARNINGS_OF_A_KIND:] for name in own]
        summary = f"There are {len(rest):,} more columns of this kind: {quote_all(rest, 100)}."
        messages[_MOST_WARNINGS_OF_A_KIND:] = [summary]
    return [Notice(code=code, message=message) for message in messages]
