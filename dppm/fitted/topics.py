"""Describing clusters whose columns mean nothing to a reader: by typical rows, and by words."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.fitted.words import distinctive_words
from dppm.prepare.geometry import are_vectors, directions
from dppm.prepare.prepared import Prepared
from dppm.schemas.result import Result
from dppm.tables.wording import shorten

_TYPICAL_ROWS, _SAMPLED_ROWS = 3, 500
_LONGEST_TEXT = 200


def add_topics(result: Result, table: Prepared, labels: Ints) -> None:
    """Fill in `from_vectors`, `text_column`, and each cluster's `words` and `typical_texts`."""
    result.from_vectors = table.layout.basis is not None or are_vectors(table.values)
    column = next((unused for unused in table.unused if unused.texts is not None), None)
    if column is None or column.texts is None:
        return
    texts, rng = column.texts, np.random.default_rng(0)
    result.text_column, labels = column.name, np.where(table.row_weights > 0, labels, -1)
    each = zip(result.clusters, distinctive_words(texts, labels, result.k), strict=True)
    for position, (cluster, words) in enumerate(each):
        rows = np.flatnonzero((labels == position) & (texts.codes >= 0))
        if not len(rows):
            continue
        rows = np.sort(rng.permutation(rows)[:_SAMPLED_ROWS])
        points = table.space.project(table.space.scale(table.values[rows]))
        typical: dict[str, int] = {}
        for row in rows[np.argsort(-_likeness(np.nan_to_num(points)), kind="stable")].tolist():
            typical.setdefault(shorten(" ".join(texts.cell(row).split()), _LONGEST_TEXT), row)
            if len(typical) == _TYPICAL_ROWS:
                break
        cluster.words = words
        cluster.typical_texts, cluster.typical_rows = list(typical), list(typical.values())


def _likeness(points: Floats) -> Floats:
    """To their mean, by angle. By distance, the rows that say nothing much would be nearest."""
    return directions(points) @ points.mean(axis=0)
