"""Showing how a table was read, before anything is fitted."""

from dppm.errors import InputError
from dppm.prepare.columns.choice import choose
from dppm.prepare.columns.features import gather
from dppm.prepare.columns.numbers import dates_as_days
from dppm.prepare.columns.roles import Candidate, Role
from dppm.schemas.base import Notice
from dppm.schemas.dataset import ColumnSummary, TableSummary, Use
from dppm.schemas.spec import Spec
from dppm.tables.table import Table
from dppm.tables.wording import shorten

_PREVIEW_ROWS = 5
# Numbers with more values than this are not offered as a category.
_MOST_CODES = 32


def describe(table: Table) -> TableSummary:
    """What would refuse a default fit is a warning here, since a spec may yet get round it."""
    choice = choose(table, Spec(), None)
    try:
        warnings = gather(table, choice)[2]
    except InputError as error:
        warnings = [*table.warnings, Notice(code=error.code, message=error.detail)]
    uses: dict[Candidate, Use] = dict.fromkeys(choice.numeric, "number")
    uses.update(dict.fromkeys(choice.categorical, "category"))
    whole = {own: choice.category_of.get(own, own) for own in choice.candidates}
    first = [column.cells(slice(_PREVIEW_ROWS)) for column in table.columns]
    return TableSummary(
        n_rows=table.n_rows,
        read=table.reading,
        columns=[
            ColumnSummary(
                name=candidate.name,
                kind=candidate.raw.kind,
                missing=candidate.column.missing(),
                used=whole[candidate] in uses,
                reason=choice.reasons.get(whole[candidate].name),
                use=uses.get(whole[candidate]),
                can_be=_possible_uses(candidate),
            )
            for candidate in choice.candidates
        ],
        preview=[[shorten(cell) for cell in row] for row in zip(*first, strict=True)],
        warnings=warnings,
    )


def _possible_uses(candidate: Candidate) -> list[Use]:
    if candidate.role is Role.CONSTANT:
        return []
    uses: list[Use] = []
    if dates_as_days(candidate.raw).kind in ("number", "boolean"):
        uses.append("number")
    if candidate.is_numeric:
        repeats = len(candidate.distinct) <= min(_MOST_CODES, candidate.tally[1].sum() / 2)
    else:
        repeats = candidate.role is Role.KEY
    if repeats or candidate.role is Role.CATEGORY:
        uses.append("category")
    return uses
