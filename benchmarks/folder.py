"""A folder of CSV files, each with its known classes in a column named `label`.

Its `index.tsv` names each `table`, and may give its `kind` and its `family`. The tables of a family
describe the same things, and stay on one side of any split.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from dppm.arrays import Floats, Ints

NUMERIC, MIXED = ("numeric", "wide"), ("mixed", "categorical")


@dataclass(frozen=True)
class RealTable:
    path: Path
    kind: str
    family: str

    @property
    def name(self) -> str:
        return self.path.stem

    @cached_property
    def _whole(self) -> pd.DataFrame:
        return pd.read_csv(self.path)

    @property
    def frame(self) -> pd.DataFrame:
        return self._whole.drop(columns="label")

    @property
    def labels(self) -> Ints:
        return pd.factorize(self._whole["label"])[0]

    @property
    def k(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def most(self) -> int:
        """The largest K that a peer tries."""
        return max(9, self.k + 3)

    @property
    def values(self) -> Floats:
        """For the peers, which take no gaps: those are filled with medians."""
        numbers = self.frame.select_dtypes("number")
        return np.ascontiguousarray(numbers.fillna(numbers.median()), float)


def tables_of(folder: Path, *kinds: str) -> list[RealTable]:
    """Of these kinds, or of all."""
    index = pd.read_csv(folder / "index.tsv", sep="\t").sort_values("table")
    every = (
        RealTable(folder / f"{name}.csv", row.get("kind", "numeric"), row.get("family", name))
        for name, row in index.set_index("table").iterrows()
    )
    return [table for table in every if not kinds or table.kind in kinds]
