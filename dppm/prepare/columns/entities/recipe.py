"""What a model remembers of a roll-up. It is stored, and holds no id and no event."""

from dataclasses import dataclass, field
from typing import Literal

from dppm.prepare.columns.levels import Levels
from dppm.schemas.rollup import Rollup


@dataclass(frozen=True)
class Clock:
    """In days since 1970 or, unless `dated`, in the column's own numbers."""

    dated: bool
    first: float  # with `last`, the whole days that the fitted events reach into
    last: float
    as_of: float
    whole_days: bool


@dataclass(frozen=True)
class Shares:
    levels: Levels
    columns: list[str]  # the new column of each level; the small ones have the same


@dataclass(frozen=True)
class Carried:
    """How one of the events' other columns keeps its name in the new table."""

    how: Literal["same", "mean", "commonest"]
    missing_codes: list[float] = field(default_factory=list)
    period: float = 0  # if it is cyclic


@dataclass(frozen=True)
class Recipe:
    entity: str
    rollup: Rollup  # with every guess filled in
    made: dict[str, str]  # the new columns' names, by what they are: recency, frequency…
    carried: dict[str, Carried]
    clock: Clock | None = None
    has_returns: bool = False  # whether a negative amount undoes a purchase
    once_an_order: bool = False  # whether each row repeats its order's total
    shares: dict[str, Shares] = field(default_factory=dict)
    measures: dict[str, str] = field(default_factory=dict)  # a pivot's columns, by folded name

    @property
    def new_columns(self) -> list[str]:
        shares = [name for own in self.shares.values() for name in own.columns]
        return list(dict.fromkeys([*self.made.values(), *shares, *self.measures.values()]))
