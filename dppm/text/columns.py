"""A table's free text: which columns hold it, and each row's as one text."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from dppm.arrays import Ints
from dppm.schemas.base import Notice
from dppm.tables.table import Column, Table, Texts
from dppm.tables.wording import list_rows, quote_all
from dppm.text.tokens import MARKS, UNSPACED

# About two pages, which say what a text is about. It bounds the time that a row can take.
LONGEST = 4000
_CELLS_JUDGED = 200
# A category has fewer distinct values than this number, and than this share of its rows.
_MANY, _MANY_SHARE, _FEWEST = 100, 0.25, 5
# Words a cell, on average. Names and addresses are short, and their words begin with capitals.
_PHRASE, _HEADLINE = 2.5, 5
_WORD = rf"[{UNSPACED}]{{2}}|(?<![\w/.@-])(?:[^\W\d_{UNSPACED}]|[{MARKS}])+(?![\w/@])"


class Joined(NamedTuple):
    texts: Texts  # each distinct text once, and none that is empty
    notes: list[Notice]


def prose_columns(table: Table) -> list[str]:
    return [column.name for column in table.columns if is_prose(column)]


def text_offer(names: list[str]) -> Notice:
    return Notice(
        code="text_not_clustered",
        message=f"The free text in {quote_all(names)} was not read for its meaning. To find its "
        "topics, name it in `text`.",
    )


def is_prose(column: Column) -> bool:
    texts = column.texts
    if texts is None or column.kind != "text" or column.vectors is not None:
        return False
    if len(texts.labels) < np.clip(_MANY_SHARE * (texts.codes >= 0).sum(), _FEWEST, _MANY):
        return False
    judged = [text[:500] for text in texts.labels[:: len(texts.labels) // _CELLS_JUDGED + 1]]
    words = [word for text in judged for word in re.findall(_WORD, text)]
    if 3 * sum(map(len, words)) < sum(map(len, judged)):
        return False
    named = 3 * sum(word[0].isupper() for word in words) > 2 * len(words)
    return len(words) >= (_HEADLINE if named else _PHRASE) * len(judged)


def join_texts(columns: list[Column]) -> Joined:
    each = [own.texts or Texts.of(own.cells(slice(None))) for own in columns]
    patterns, which = np.unique([own.codes for own in each], axis=1, return_inverse=True)
    # In the order of their first rows, so that no reader's own order of labels counts.
    order = np.argsort(np.unique(which, return_index=True)[1])
    whole = [_joined(each, codes) for codes in patterns.T[order].tolist()]
    which = np.argsort(order)[which.ravel()]
    distinct = Texts.of(text[:LONGEST] or None for text in whole)
    cut: Ints = np.flatnonzero(np.array([len(text) > LONGEST for text in whole], bool)[which])
    message = (
        f"Only the first {LONGEST:,} characters were read in "
        f"{list_rows(cut[:5].tolist(), len(cut))}. To use all of a long text, give each of its "
        "parts a row."
    )
    notes = [Notice(code="texts_cut", message=message)] if len(cut) else []
    return Joined(Texts(distinct.codes[which], distinct.labels), notes)


def _joined(each: list[Texts], codes: list[int]) -> str:
    cells = (own.labels[code] for own, code in zip(each, codes, strict=True) if code >= 0)
    return "\n".join(" ".join(cell.split()) for cell in cells if _says_something(cell))


def _says_something(cell: str) -> bool:
    """A dash or a question mark is how people leave a box empty."""
    return any(unicodedata.category(char)[0] not in "PZC" for char in cell)
