"""Taking `exclude` and `outcomes` out of a table, before anything can be judged by them."""

from dataclasses import dataclass, replace

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.errors import InputError
from dppm.names import fold
from dppm.prepare.columns.numbers import describe_words
from dppm.prepare.columns.roles import Examined, Role, examine
from dppm.schemas.base import Notice
from dppm.schemas.spec import Spec
from dppm.tables.naming import NameIndex
from dppm.tables.table import Column, Table, spell
from dppm.tables.wording import listing, quote

_YES = {"1", "true", "t", "yes", "y", "ja", "oui", "si", "sí", "sim"}
_NO = {"0", "false", "f", "no", "n", "nein", "non", "não"}
# The spec's fields whose columns shape the clusters.
_SHAPING = ("columns", "categorical", "cyclic", "known", "weights", "sequence", "text")


@dataclass(frozen=True, eq=False)
class OutcomeColumn:
    """For each row, `numbers` (NaN for a gap) or `codes` into `levels` (−1 for a gap)."""

    name: str
    numbers: Floats | None = None
    is_rate: bool = False  # the numbers are 1 for yes and 0 for no
    codes: Ints | None = None
    levels: list[str] | None = None


def set_aside(table: Table, spec: Spec, gone: list[str]) -> tuple[Table, Spec, list[OutcomeColumn]]:
    """The other columns, the spec with the table's own spelling of these, and the outcomes.

    The columns that are `gone` were the events', and may be in `exclude` all the same.
    """
    if not (spec.exclude or spec.outcomes):
        return table, spec, []
    left = NameIndex(table.names)
    earlier = [n for n in spec.exclude or () if n in NameIndex(gone) and n not in left]
    excluded = _find(table, [n for n in spec.exclude or () if n not in earlier], "exclude")
    compared = _find(table, spec.outcomes or [], "outcomes")
    _refuse_clashes(spec, "exclude", excluded, (*_SHAPING, "truth", "outcomes"))
    _refuse_clashes(spec, "outcomes", compared, _SHAPING)
    notes: list[Notice] = []
    outcomes = [_outcome(table, column, spec, notes) for column in compared]
    truth = NameIndex(spec.names_in("truth"))
    others = [c for c in table.columns if c.name in truth or c not in (*excluded, *compared)]
    if not others:
        raise InputError(
            "no_numeric_column",
            "`exclude` and `outcomes` leave no column to cluster on. Name fewer.",
        )
    weights = table.weight_column
    if any(column.name == weights for column in excluded + compared):
        weights = None
    names = {
        "exclude": earlier + [column.name for column in excluded] or None,
        "outcomes": [column.name for column in compared] or None,
    }
    table = replace(table, columns=others, warnings=table.warnings + notes, weight_column=weights)
    return table, spec.model_copy(update=names), outcomes


def _find(table: Table, names: list[str], field: str) -> list[Column]:
    index = NameIndex(table.names)
    try:
        return list(dict.fromkeys(table.columns[index.find(n)] for n in names))
    except InputError as error:
        raise InputError(error.code, f"{field}: {error.detail}") from None


def _refuse_clashes(spec: Spec, own: str, columns: list[Column], fields: tuple[str, ...]) -> None:
    for field in fields:
        named = NameIndex(spec.names_in(field))
        for column in (column for column in columns if column.name in named):
            why = "An outcome never shapes the clusters. " * (own == "outcomes")
            raise InputError(
                "invalid_spec",
                f"Column {quote(column.name)} is in both `{own}` and `{field}`. "
                f"{why}Name it only once.",
            )


def _outcome(table: Table, column: Column, spec: Spec, notes: list[Notice]) -> OutcomeColumn:
    found = examine(table, [column], spec.not_missing or [], {})[0]
    if found.is_quantity and len(found.distinct):
        notes += _gap_notes(found)
        numbers = np.array(found.column.numbers, np.float64)
        numbers[np.isinf(numbers)] = np.nan
        return OutcomeColumn(column.name, numbers, is_rate=set(found.distinct) <= {0, 1})
    if found.role is Role.NONE:
        raise InputError(
            "invalid_outcome",
            f"Column {quote(column.name)} cannot be an outcome: {found.reason}. "
            "Name a column of numbers, of yes and no, or of categories.",
        )
    levels, codes = found.categories
    words = list(map(fold, levels.names))
    if set(words) <= _YES | _NO and not _YES.isdisjoint(words) and not _NO.isdisjoint(words):
        yes = np.append([word in _YES for word in words], np.nan)[codes]
        return OutcomeColumn(column.name, yes, is_rate=True)
    return OutcomeColumn(column.name, codes=codes, levels=levels.names)


def _gap_notes(found: Examined) -> list[Notice]:
    """For the cells that hold something, and are left out of the means all the same."""
    faults = {}
    if codes := [spell(code) for code in found.missing_codes if code in found.tally[0]]:
        faults["missing_code"] = (
            f"has {listing(codes)} far outside its other values, which was taken as a code for a "
            "missing one. If it is real, list it in `not_missing`."
        )
    if len(found.raw.word_rows()):
        faults["text_in_numbers"] = f"{describe_words(found.raw)} Such cells were read as missing."
    if found.raw.numbers is not None and np.isinf(found.raw.numbers).any():
        faults["missing_values"] = "has infinite cells, which were read as missing."
    return [
        Notice(code=code, message=f"The outcome {quote(found.name)} {fault}")
        for code, fault in faults.items()
    ]
