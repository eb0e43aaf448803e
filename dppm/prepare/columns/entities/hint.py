"""Noticing a table of events that came without `entity`."""

import re

import numpy as np

from dppm.prepare.columns import keys
from dppm.prepare.columns.entities import groups
from dppm.schemas.base import Notice
from dppm.tables.table import Table
from dppm.tables.wording import quote

# Things that have events, and the ids that are rather those of an event or of what it is about.
_OWNER = re.compile(
    r"(.* )?(customer|cust|client|user|visitor|patient|account|member|employee|student|respondent"
    r"|participant|subject|person|player|household|device|machine|vehicle|sample|kunde|cliente)"
    r" ?(id|uid|uuid|no|nr|num|number|key|code|name|email)?|e ?mail"
)
_PLACE_WORDS = {"zip", "zipcode", "postcode", "postal", "plz", "fips", "code"}
_FEWEST_IDS, _ROWS_AN_ID = 10, 1.5


def repeated_id_notes(table: Table) -> list[Notice]:
    """Only the likeliest id counts: a table of customers may well repeat the ids of stores."""
    found: list[tuple[bool, int, str, int, int]] = []
    for column in table.columns:
        words = keys.name_words(column.name)
        is_owner = _OWNER.fullmatch(" ".join(words)) is not None
        is_key = keys.has_key_name(column.name, 3) and words[-1] not in _PLACE_WORDS
        if (is_owner or is_key) and column.vectors is None and column.kind != "empty":
            codes = groups.codes_of(column)
            ids, rows = int(codes.max()) + 1, int(np.count_nonzero(codes >= 0))
            if ids >= _FEWEST_IDS:
                found.append((not is_owner, len(found), column.name, ids, rows))
    if not found:
        return []
    _, _, name, ids, rows = min(found)
    if rows < _ROWS_AN_ID * ids:
        return []
    message = (
        f"The ids in {quote(name)} repeat: {ids:,} of them share {rows:,} rows, and it is "
        f"the rows that are clustered. To cluster the ids, set `entity` to {quote(name)}."
    )
    return [Notice(code="ids_repeat", message=message)]
