"""The columns that the release before categories would have fitted.

A program written for it sends only these when it predicts, by name or by position, and must keep
working. So these rules are frozen, however the choice of columns changes.
"""

import numpy as np

from dppm.prepare.columns import keys
from dppm.prepare.columns.choice import ColumnChoice
from dppm.prepare.columns.combinations import find_combinations
from dppm.prepare.columns.numbers import complete_rows
from dppm.prepare.columns.roles import Examined, finite, has_few_values
from dppm.tables.cells.numerals import is_number
from dppm.tables.table import Table


def former_columns(table: Table, choice: ColumnChoice) -> list[str]:
    numeric = [c for c in choice.named or choice.candidates if _was_numeric(c)]
    varied = [candidate for candidate in numeric if len(candidate.tally[0]) > 1]
    kept = varied if choice.named else _without_combinations(table, choice, _usable(table, varied))
    if any(candidate.tally[1].sum() < table.n_rows for candidate in kept):
        values = complete_rows([candidate.raw for candidate in kept], table.n_rows)
        varies = (values != values[:1]).any(axis=0)
        kept = [kept[place] for place in np.flatnonzero(varies)]
    return [candidate.name for candidate in kept]


def _was_numeric(candidate: Examined) -> bool:
    """That release read plain numbers, and those with one unit of measure, among few words."""
    column = candidate.raw
    if column.notation is None or not candidate.is_numeric:
        return candidate.is_numeric
    if column.texts is None:
        return column.notation.ticks > 1
    unit, codes = column.notation.unit, column.texts.codes
    plain = np.array([is_number(label.removesuffix(unit)) for label in column.texts.labels])
    return bool(plain[codes[codes >= 0]].mean() >= 0.75)


def _usable(table: Table, varied: list[Examined]) -> list[Examined]:
    undated = [c for c in varied if not keys.is_date(c.name, c.tally[0])]
    kept = [c for c in undated if not keys.is_counter(table, c.raw, finite(c.raw), c.tally[0])]
    if not kept and (len(table.columns) == 1 or not table.named):
        return undated
    many = [c for c in kept if not has_few_values(int(c.tally[1].sum()), len(c.tally[0]))]
    return many if any(map(_is_finely_measured, many)) else kept


def _is_finely_measured(candidate: Examined) -> bool:
    distinct, counts = candidate.tally
    fine = len(distinct) > min(2 * keys.HANDFUL, counts.sum() / 2) or bool((distinct % 0.5).any())
    return fine and not keys.looks_like_id(candidate.raw, finite(candidate.raw))


def _without_combinations(
    table: Table, choice: ColumnChoice, kept: list[Examined]
) -> list[Examined]:
    if kept == choice.independent:
        return kept
    values = complete_rows([candidate.raw for candidate in kept], table.n_rows)
    found = find_combinations(values, tolerance=1e-5)
    return [candidate for place, candidate in enumerate(kept) if place not in found]
