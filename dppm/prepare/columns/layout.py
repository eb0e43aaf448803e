"""What a fit remembers of its table's columns. It is stored, and holds none of the rows."""

from dataclasses import dataclass, field, replace

import numpy as np

from dppm.arrays import Ints
from dppm.prepare.columns.basis import Basis
from dppm.prepare.columns.circles import Circles
from dppm.prepare.columns.depth import Depth
from dppm.prepare.columns.dummies import Dummies
from dppm.prepare.columns.entities.recipe import Recipe
from dppm.prepare.columns.levels import Levels
from dppm.prepare.columns.options import Options
from dppm.schemas.read_options import ReadOptions
from dppm.tables.table import Notation


@dataclass(frozen=True)
class ColumnLayout:
    numeric: list[str]
    categorical: list[str] = field(default_factory=list)
    levels: list[Levels] = field(default_factory=list)  # one for each categorical column
    missing_codes: dict[str, list[float]] = field(default_factory=dict)  # by numeric column
    # The columns that a release without categories would have fitted: see `former`.
    former: list[str] = field(default_factory=list)
    # More orders in which rows without names may come.
    orders: list[list[str]] = field(default_factory=list)
    # By numeric column: the number that each of a survey file's labels stands for.
    labels: dict[str, dict[str, float]] = field(default_factory=dict)
    notations: dict[str, Notation] = field(default_factory=dict)  # by numeric column
    dummies: dict[str, Dummies] = field(default_factory=dict)  # by categorical column
    circles: Circles | None = None  # if any numeric columns are cyclic
    read: ReadOptions = field(default_factory=ReadOptions)  # as the fitted table was read
    # The columns that were written as dates or quantities. The others take a date's serial number.
    spelled: list[str] = field(default_factory=list)
    basis: Basis | None = None  # if the numeric columns are the principal components of vectors
    depth: Depth | None = None  # if the rows are clustered by their shares
    options: dict[str, Options] = field(default_factory=dict)  # by "select all" column
    clock: str | None = None  # with `sequence`: the column that keeps the time
    recipe: Recipe | None = None  # with `entity`

    @property
    def sources(self) -> list[str]:
        """The table's own columns: `names`, with its dummies in place of a category."""
        return [source for name in self.names for source in self.sources_of(name)]

    def sources_of(self, name: str) -> list[str]:
        return list(self.dummies[name].levels) if name in self.dummies else [name]

    def without_rare_names(self) -> "ColumnLayout":
        return replace(self, levels=[levels.without_rare_name() for levels in self.levels])

    @property
    def names(self) -> list[str]:
        return self.numeric + self.categorical

    @property
    def level_counts(self) -> Ints:
        return np.array([len(levels) for levels in self.levels], np.int64)

    def without(self, numeric: list[str]) -> "ColumnLayout":
        """Rows without names may still come with those columns."""
        kept = [name for name in self.numeric if name not in numeric]
        return replace(self, numeric=kept, orders=[*self.orders, self.sources])

    @property
    def required(self) -> list[str]:
        """What new rows must have. Any other column is a gap where it is absent."""
        former = set(self.former)
        return [name for name in self.sources if name in former] or self.sources
