"""Which of a table's columns are fitted and as what, and finding them again in new rows."""

from dppm.prepare.columns.features import Features, select_features
from dppm.prepare.columns.layout import ColumnLayout
from dppm.prepare.columns.matching import match_rows, read_new_rows
from dppm.prepare.columns.summary import describe
from dppm.prepare.columns.unused import Unused

__all__ = [
    "ColumnLayout",
    "Features",
    "Unused",
    "describe",
    "match_rows",
    "read_new_rows",
    "select_features",
]
