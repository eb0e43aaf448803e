"""The choice of columns in the form that `dppm.tables` first offered it: numbers only."""

from typing import NamedTuple

from dppm.arrays import Floats, Ints
from dppm.prepare.columns import features
from dppm.prepare.columns.layout import ColumnLayout
from dppm.prepare.columns.matching import match_rows
from dppm.prepare.columns.summary import describe
from dppm.schemas.base import Notice
from dppm.schemas.spec import Preprocess, Spec
from dppm.tables.table import Table

__all__ = ["Features", "describe", "match_columns", "select_features"]


class Features(NamedTuple):
    values: Floats
    columns: list[str]
    truth: Ints | None
    warnings: list[Notice]


def select_features(
    table: Table, columns: list[str] | None = None, truth: str | None = None
) -> Features:
    spec = Spec(columns=columns, truth=truth, categorical=[], preprocess=Preprocess(shares=False))
    found = features.select_features(table, spec)
    return Features(found.values, found.layout.numeric, found.truth, found.warnings)


def match_columns(table: Table, columns: list[str]) -> Floats:
    return match_rows(table, ColumnLayout(columns))[0]
