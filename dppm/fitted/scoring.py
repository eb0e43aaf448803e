"""The clusters against the `truth` column."""

from collections.abc import Iterator

import numpy as np

from dppm.arrays import Flags, Ints
from dppm.engine.agreement import error_rate, rand_indices
from dppm.prepare.prepared import Prepared
from dppm.schemas.base import Notice
from dppm.schemas.result import Agreement


def agreement_of(table: Prepared, labels: Ints, k: int) -> Agreement | None:
    if table.truth is None or not (scored := _scored(table, labels)).any():
        return None
    truth, labels, weights = table.truth[scored], labels[scored], table.row_weights[scored]
    rand, adjusted = rand_indices(truth, labels, weights)
    agreement = Agreement(
        rand=rand,
        adjusted_rand=adjusted,
        error_rate=error_rate(truth, labels, weights),
        rows=len(labels),
    )
    # The classes' names are those of the first unused column, which the first release lacks.
    if table.unused and (codes := table.unused[0].codes) is not None:
        names = table.unused[0].levels
        counts = np.zeros((len(names) + 1, k))
        np.add.at(
            counts, (codes[scored], labels), weights * (table.weights.unit if table.weights else 1)
        )
        agreement.classes = {
            name: own.tolist() for name, own in zip(names, counts, strict=False) if own.any()
        }
    return agreement


def about_score(table: Prepared, labels: Ints) -> Iterator[Notice]:
    if table.truth is None or table.known is None:
        return
    scored = _scored(table, labels)
    rows, given = int(scored.sum()), int((table.known.codes[scored] >= 0).sum())
    if 2 * given > rows:
        yield Notice(
            code="truth_was_known",
            message=f"The score against `truth` is no test: {given:,} of the {rows:,} rows that "
            "were scored had their class from `known`, and such a row keeps it. For a test, copy "
            "the column, blank most of the copy, and name it as `known`.",
        )


def _scored(table: Prepared, labels: Ints) -> Flags:
    assert table.truth is not None
    return (table.truth >= 0) & (labels >= 0) & (table.row_weights > 0)
