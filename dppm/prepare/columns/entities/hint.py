"""Noticing a table of events that came without `entity`."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from dppm.prepare.columns import keys
from dppm.prepare.columns.entities import groups
from dppm.prepare.columns.entities.guess import guessed
from dppm.schemas.base import Notice
from dppm.schemas.rollup import Pivot, Rollup
from dppm.tables.table import Column, Table
from dppm.tables.wording import quote

# Things that have events, and the ids that are rather those of an event or of what it is about.
_OWNER = re.compile(
    r"(?P<before>.* )?(customer|cust|client|user|visitor|patient|account|member|employee|student"
    r"|respondent|participant|subject|person|player|household|device|machine|vehicle|sample|kunde"
    r"|cliente) ?(?P<id>id|uid|uuid|no|nr|num|number|key|code|name|email)?|e ?mail"
)
_PLACE_WORDS = {"zip", "zipcode", "postcode", "postal", "plz", "fips", "code"}
_FEWEST_IDS, _ROWS_AN_ID = 10, 1.5
_WIDEST_LONG = 6  # columns


def repeated_id_notes(table: Table) -> list[Notice]:
    """Only the likeliest id counts: a table of customers may well repeat the ids of stores."""
    for column in chain(_named_as_ids(table), _ids_of_long_table(table)):
        codes = groups.codes_of(column)
        ids, rows = int(codes.max()) + 1, int(np.count_nonzero(codes >= 0))
        if ids >= _FEWEST_IDS:
            name = quote(column.name)
            message = (
                f"The ids in {name} repeat: {ids:,} of them share {rows:,} rows, and it is "
                f"the rows that are clustered. To cluster the ids, set `entity` to {name}."
            )
            return [Notice(code="ids_repeat", message=message)] * (rows >= _ROWS_AN_ID * ids)
    return []


def _named_as_ids(table: Table) -> Iterator[Column]:
    owners, others = [], []
    for column in table.columns:
        words = keys.name_words(column.name)
        owner = _OWNER.fullmatch(" ".join(words))
        # Numbers under first_person or per_customer count something.
        if owner and (column.kind == "text" or owner["id"] or not owner["before"]):
            owners.append(column)
        elif keys.has_key_name(column.name, 3) and words[-1] not in _PLACE_WORDS:
            others.append(column)
    return filter(_can_be_ids, owners + others)


def _ids_of_long_table(table: Table) -> Iterator[Column]:
    """Whatever they are called, they have each of a few measures once."""
    if len(table.columns) > _WIDEST_LONG or all(own.kind != "text" for own in table.columns):
        return
    for column in filter(_can_be_ids, table.columns):
        owners = groups.codes_of(column)
        if not _FEWEST_IDS <= owners.max() + 1 <= table.n_rows / _ROWS_AN_ID:
            continue
        others = {own.name: own for own in table.columns if own is not column}
        pivot = guessed(Rollup(pivot=Pivot()), list(others.values()), owners).pivot
        if pivot and pivot.names:
            measures = groups.codes_of(others[pivot.names])
            is_once = groups.pairs(owners, measures).max() + 1 == table.n_rows
            if is_once and measures.max() < owners.max():
                yield column


def _can_be_ids(column: Column) -> bool:
    if column.kind == "number" and column.numbers is not None:
        return keys.is_whole(column.numbers[~np.isnan(column.numbers)])
    return column.kind == "text" and column.vectors is None
