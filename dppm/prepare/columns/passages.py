"""The column of free text that was left out of a fit, kept to say what the clusters are about."""

import re

import numpy as np

from dppm.tables.table import Column, Texts

# Of a longer text only the opening is kept, which bounds what a job stores.
_LONGEST, _CHARACTERS_IN_ALL, _SHORTEST = 1000, 20_000_000, 120
_LABELS_JUDGED = 200
# Letters between spaces or punctuation, which ids, hashes and addresses seldom have.
_WORD = re.compile(r"(?<![\w/.-])[^\W\d_]{2,}(?![\w/])")


def find_passages(columns: list[Column]) -> tuple[str, Texts] | None:
    """Of the columns that seldom repeat, the one with the most letters in words."""
    found = [
        (_letters_a_cell(column.texts), column.name, column.texts)
        for column in columns
        if column.kind == "text" and column.texts is not None and column.texts.labels
    ]
    letters, name, texts = max(found, key=lambda entry: entry[0], default=(0, "", None))
    if texts is None or letters < 3:
        return None
    return name, openings(texts)


def openings(texts: Texts) -> Texts:
    longest = int(np.clip(_CHARACTERS_IN_ALL / len(texts.labels), _SHORTEST, _LONGEST))
    return Texts(texts.codes, [label[:longest] for label in texts.labels])


def _letters_a_cell(texts: Texts) -> float:
    judged = texts.labels[:: len(texts.labels) // _LABELS_JUDGED + 1]
    letters = [sum(map(len, _WORD.findall(label[:_LONGEST]))) for label in judged]
    return float(np.mean(letters) * np.mean(texts.codes >= 0))
