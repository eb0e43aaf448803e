"""Describing clusters whose columns mean nothing to a reader: by typical rows, and by words."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.prepare.geometry import are_vectors, directions
from dppm.prepare.prepared import Prepared
from dppm.schemas.result import BroaderTopic, Result
from dppm.tables.wording import shorten
from dppm.text.broader import broader_groups
from dppm.text.titles import Phrases
from dppm.text.words import distinctive_words

_TYPICAL_ROWS, _SAMPLED_ROWS = 3, 500
_LONGEST_TEXT = 200


def add_topics(result: Result, table: Prepared, labels: Ints) -> None:
    """Fill in `from_vectors`, and all that the result says of texts."""
    basis = table.layout.basis
    result.from_vectors = basis is not None or are_vectors(table.values)
    result.text_model = basis.text.name if basis and basis.text else None
    column = next((unused for unused in table.unused if unused.texts is not None), None)
    if column is None or column.texts is None:
        return
    texts, rng = column.texts, np.random.default_rng(0)
    result.text_column, labels = column.name, np.where(table.row_weights > 0, labels, -1)
    means = np.zeros((result.k, table.points(table.fitted_rows[:1]).shape[1]))
    each = zip(result.clusters, distinctive_words(texts, labels, result.k), strict=True)
    for position, (cluster, words) in enumerate(each):
        rows = np.flatnonzero((labels == position) & (texts.codes >= 0))
        if not len(rows):
            continue
        rows = np.sort(rng.permutation(rows)[:_SAMPLED_ROWS])
        points = np.nan_to_num(table.points(rows))
        means[position] = points.mean(axis=0)
        typical: dict[str, int] = {}
        for row in rows[np.argsort(-_likeness(points), kind="stable")].tolist():
            typical.setdefault(shorten(" ".join(texts.cell(row).split()), _LONGEST_TEXT), row)
            if len(typical) == _TYPICAL_ROWS:
                break
        cluster.words = words
        cluster.typical_texts, cluster.typical_rows = list(typical), list(typical.values())
    if result.from_vectors and result.k > 1:
        _add_titles(result, Phrases(texts, labels, result.k), means)


def _add_titles(result: Result, phrases: Phrases, means: Floats) -> None:
    clusters = result.clusters
    for cluster, title in zip(
        clusters, phrases.titles([[own] for own in range(result.k)]), strict=True
    ):
        cluster.title = title
    groups = broader_groups(means, np.array([cluster.size for cluster in clusters], float))
    result.broader_topics = [
        BroaderTopic(
            title=title,
            size=sum(clusters[own].size for own in group),
            clusters=[clusters[own].label for own in group],
        )
        for group, title in zip(groups, phrases.titles(groups), strict=True)
        if title
    ]


def _likeness(points: Floats) -> Floats:
    """To their mean, by angle. By distance, the rows that say nothing much would be nearest."""
    return directions(points) @ points.mean(axis=0)
