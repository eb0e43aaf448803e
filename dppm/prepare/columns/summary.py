"""Showing how a table was read, before anything is fitted."""

from collections.abc import Container
from dataclasses import replace

from dppm.errors import InputError
from dppm.prepare.columns.choice import choose
from dppm.prepare.columns.entities.hint import repeated_id_notes
from dppm.prepare.columns.features import gather
from dppm.prepare.columns.numbers import dates_as_days
from dppm.prepare.columns.options import open_options, option_columns
from dppm.prepare.columns.roles import Examined, Role
from dppm.prepare.columns.vectors import find_block, open_vectors, widened
from dppm.schemas.base import Notice
from dppm.schemas.dataset import ColumnSummary, TableSummary, Use
from dppm.schemas.spec import Spec
from dppm.tables.table import Column, Table
from dppm.tables.wording import quote_all, shorten
from dppm.text.columns import prose_columns

_PREVIEW_ROWS = 5
# Numbers with more values than this are not offered as a category.
_MOST_CODES = 32


def describe(table: Table) -> TableSummary:
    """What would refuse a default fit is a warning here, since a spec may yet get round it."""
    try:
        if block := find_block(table, Spec()):
            return _describe_with_vectors(table, set(block.columns))
        table = open_vectors(table, Spec()).table
    except InputError as error:
        table = replace(table, warnings=[*table.warnings, _notice(error)])
    table, _, options = open_options(table, Spec())
    return _describe_columns(table, option_columns(options))


def _notice(error: InputError) -> Notice:
    return Notice(code=error.code, message=error.detail)


def _text_notice(names: list[str], is_alone: bool) -> Notice:
    use = (
        "There is nothing else to cluster on, so a fit finds its topics."
        if is_alone
        else "To find its topics, name it in `text`."
    )
    return Notice(code="free_text", message=f"There is free text in {quote_all(names)}. {use}")


def _describe_with_vectors(table: Table, used: set[str]) -> TableSummary:
    others = [column for column in table.columns if column.name not in used]
    summaries = _describe_columns(replace(table, columns=others)).columns
    left_out = {"used": False, "use": None, "reason": "the vectors are clustered on alone"}
    by_name = {own.name: own.model_copy(update=left_out) for own in summaries}
    return TableSummary(
        n_rows=table.n_rows,
        read=table.reading,
        columns=[by_name.get(own.name) or _used_as_vector(own) for own in table.columns],
        preview=_preview(table),
        warnings=table.warnings,
    )


def _used_as_vector(column: Column) -> ColumnSummary:
    return ColumnSummary(
        name=column.name,
        kind="number",
        missing=column.missing(),
        used=True,
        reason=None,
        use="number",
        can_be=["number"],
        length=_length(column),
    )


def _length(column: Column) -> int | None:
    return None if column.vectors is None or column.vectors.fault else column.vectors.length


def _preview(table: Table) -> list[list[str]]:
    first = [column.cells(slice(_PREVIEW_ROWS)) for column in table.columns]
    return [[shorten(cell) for cell in row] for row in zip(*first, strict=True)]


def _describe_columns(table: Table, ticked: Container[str] = ()) -> TableSummary:
    table = replace(table, columns=list(map(widened, table.columns)))
    choice = choose(table, Spec(), None, ticked=ticked)
    prose = prose_columns(table)
    try:
        warnings = gather(table, choice, table.weight_column is not None)[2]
    except InputError as error:
        warnings = [*table.warnings, *([] if prose else [_notice(error)])]
    if prose:
        fitted = {own.name for own in (*choice.numeric, *choice.categorical)}
        warnings = [*warnings, _text_notice(prose, is_alone=fitted <= set(prose))]
    warnings = warnings + repeated_id_notes(table)
    uses: dict[Examined, Use] = dict.fromkeys(choice.numeric, "number")
    uses.update(dict.fromkeys(choice.categorical, "category"))
    whole = {own: choice.category_of.get(own, own) for own in choice.candidates}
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
                length=_length(candidate.raw),
            )
            for candidate in choice.candidates
        ],
        preview=_preview(table),
        warnings=warnings,
    )


def _possible_uses(candidate: Examined) -> list[Use]:
    if candidate.role is Role.CONSTANT:
        return []
    uses: list[Use] = []
    if dates_as_days(candidate.raw).kind in ("number", "boolean") or _length(candidate.raw):
        uses.append("number")
    if candidate.is_numeric:
        repeats = len(candidate.distinct) <= min(_MOST_CODES, candidate.tally[1].sum() / 2)
    else:
        repeats = candidate.role is Role.KEY
    if repeats or candidate.role is Role.CATEGORY:
        uses.append("category")
    return uses
