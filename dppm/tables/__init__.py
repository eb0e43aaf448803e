"""Users' files and values → a table, notes on how it was read, and the numbers to fit."""

from dppm.tables.features import Features, match_columns, select_features
from dppm.tables.files import as_table, read_table
from dppm.tables.json_text import parse_json
from dppm.tables.limits import Limits
from dppm.tables.summary import describe
from dppm.tables.table import Table

__all__ = [
    "Features",
    "Limits",
    "Table",
    "as_table",
    "describe",
    "match_columns",
    "parse_json",
    "read_table",
    "select_features",
]
