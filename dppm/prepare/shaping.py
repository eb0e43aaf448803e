"""What comes before any column is chosen: rolling events up, and setting columns aside."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from dppm.errors import InputError
from dppm.prepare.aside import OutcomeColumn, set_aside
from dppm.prepare.columns import ColumnLayout
from dppm.prepare.columns.entities.hint import repeated_id_notes
from dppm.prepare.columns.entities.plan import roll_up
from dppm.prepare.columns.entities.recipe import Recipe
from dppm.prepare.columns.entities.roll import is_rolled_up
from dppm.prepare.prepared import Prepared
from dppm.prepare.spellings import spellings_of
from dppm.schemas.spec import Spec
from dppm.tables.naming import NameIndex
from dppm.tables.table import Table
from dppm.tables.wording import quote


@dataclass(frozen=True)
class Shaped:
    whole: Table  # the rows that get a label
    table: Table  # and only their columns that may be fitted or described
    spec: Spec
    outcomes: list[OutcomeColumn]
    recipe: Recipe | None = None
    ids: list[str] | None = None

    def attached(self, prepared: Prepared) -> Prepared:
        """With what the result needs of the columns that the fit never saw."""
        layout = replace(prepared.layout, recipe=self.recipe)
        if self.table is not self.whole:  # Rows without names may come with them all.
            orders = [*(layout.orders or [layout.sources]), self.whole.names]
            layout = replace(layout, orders=orders)
        spec, warnings = self.spec, prepared.warnings
        if not (spec.entity or spec.sequence):
            warnings = warnings + repeated_id_notes(self.table)
        return replace(
            prepared,
            layout=layout,
            warnings=warnings,
            outcomes=self.outcomes,
            entities=self.ids,
            spellings=spellings_of(self.table, layout, prepared.codes),
        )


def shape(given: Table, spec: Spec, earlier: ColumnLayout | None = None) -> Shaped:
    """`earlier` is of the model that the job is `like`."""
    before = earlier.recipe if earlier else None
    spec = _inheriting(given, spec, before) if before else spec
    recipe, ids, whole, gone = None, None, given, []
    if spec.entity is not None:
        (whole, ids, _), recipe, spec = roll_up(given, spec, before)
        gone = [name for name in given.names if name not in whole.names] + [recipe.entity]
    with naming_rolled_columns(recipe):
        without_ids = whole if recipe is None else replace(whole, columns=whole.columns[1:])
        table, spec, outcomes = set_aside(without_ids, spec, gone)
    for outcome in outcomes:
        if earlier and outcome.name in NameIndex(earlier.sources):
            raise InputError(
                "invalid_spec",
                f"The earlier model was fitted on {quote(outcome.name)}, which would shape the "
                "clusters through it. Leave out `like`, or that column from `outcomes`.",
            )
    return Shaped(whole, table, spec, outcomes, recipe, ids)


def _inheriting(table: Table, spec: Spec, recipe: Recipe) -> Spec:
    """Next month's events are rolled up as the last month's were, but as of their own end."""
    index = NameIndex(table.names)
    needed = [recipe.entity, *recipe.rollup.sources]
    is_rolled = is_rolled_up(table, recipe)
    if spec.rollup or spec.sequence or is_rolled or not all(name in index for name in needed):
        return spec
    cancelled = {n: own for n, own in (recipe.rollup.cancelled or {}).items() if n in index}
    rollup = recipe.rollup.model_copy(update={"as_of": None, "cancelled": cancelled or None})
    if spec.entity is not None and recipe.entity not in NameIndex([spec.entity]):
        return spec
    return spec.model_copy(update={"entity": recipe.entity, "rollup": rollup})


@contextmanager
def naming_rolled_columns(recipe: Recipe | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if recipe is None or error.code != "unknown_column":
            raise
        hint = "With `entity`, the spec names the columns of the rolled-up table."
        raise InputError(error.code, f"{error.detail} {hint}") from None
