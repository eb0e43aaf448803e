"""How a fit turned its texts into vectors, so that new texts are turned in the same way."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from dppm.arrays import Floats
from dppm.cores import available_cores
from dppm.errors import InputError
from dppm.names import suggestion
from dppm.schemas.base import Notice
from dppm.tables.cells.vectors import from_sparse
from dppm.tables.naming import NameIndex, is_generated
from dppm.tables.table import Column, Table, Texts, Vectors
from dppm.tables.wording import list_rows, quote_all
from dppm.text.columns import join_texts
from dppm.text.folders import WORDS
from dppm.text.sentences import Identity, SentenceModel, model_for
from dppm.text.weighted_words import WeightedWords

# Nominal seconds of one core, for the default model.
_SECONDS_A_TEXT, _SECONDS_A_CHARACTER, _SECONDS_A_PART = 1e-3, 3.5e-5, 0.4


@dataclass(frozen=True, eq=False)
class Encoding:
    """It is stored, and holds no text. It has an `encoder` or `words`."""

    columns: list[str]
    encoder: Identity | None = None
    words: WeightedWords | None = None

    @property
    def name(self) -> str:
        return self.encoder.name if self.encoder else WORDS

    def columns_in(self, table: Table) -> list[Column]:
        """By name or, if either side has no names, by position."""
        index = NameIndex(table.names)
        if not (absent := [name for name in self.columns if name not in index]):
            return [table.columns[index.find(name)] for name in self.columns]
        unnamed = not table.named or all(map(is_generated, self.columns))
        worded = [column for column in table.columns if column.kind == "text"] or table.columns
        if unnamed and len(worded) in (1, len(self.columns)):
            return worded
        raise InputError(
            "unknown_column",
            f"The model needs the text in {quote_all(absent)}, which the new rows lack."
            f"{suggestion(absent[0], table.names)} Send it under that name, or as a plain list.",
        )

    def encode(self, table: Table) -> tuple[Vectors, list[Notice]]:
        columns = self.columns_in(table)
        # A job with `like` has put its own vectors there, by the same encoder.
        if self.encoder and columns[0].vectors is not None:
            return columns[0].vectors, []
        texts, notes = join_texts(columns)
        if self.words is not None:
            vectors, more = by_words(texts, self.words)
            return vectors, notes + more
        assert self.encoder is not None
        return by_row(texts, encode_all(model_for(self.encoder), texts.labels)), notes


def seconds_of(texts: Sequence[str]) -> float:
    return _SECONDS_A_TEXT * len(texts) + _SECONDS_A_CHARACTER * sum(map(len, texts))


def parts_of(texts: Sequence[str]) -> list[slice]:
    """Runs of texts that each take a fraction of a second."""
    ends = np.cumsum([seconds_of([text]) for text in texts]) // _SECONDS_A_PART
    edges = [0, *(np.flatnonzero(np.diff(ends)) + 1).tolist(), len(texts)]
    return list(map(slice, edges, edges[1:]))


def encode_all(
    model: SentenceModel,
    texts: Sequence[str],
    threads: int | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Floats:
    vectors, parts = np.empty((len(texts), model.length), np.float16), parts_of(texts)
    pool = ThreadPoolExecutor(threads or available_cores(), "dppm")
    try:
        encoded = pool.map(lambda part: model.encode(texts[part]), parts)
        for done, (part, own) in enumerate(zip(parts, encoded, strict=True), 1):
            vectors[part] = own
            progress(done / len(parts))
    finally:
        pool.shutdown(cancel_futures=True)
    return vectors


def by_row(texts: Texts, distinct: Floats) -> Vectors:
    """From a vector for each distinct text. A row with no text has none."""
    present = texts.codes >= 0
    starts = np.append(0, np.cumsum(present)) * distinct.shape[1]
    return Vectors(distinct[texts.codes[present]].ravel(), starts)


def by_words(texts: Texts, words: WeightedWords) -> tuple[Vectors, list[Notice]]:
    rows = words.encode([*texts.labels, ""])[texts.codes]
    lost = np.flatnonzero((np.diff(rows.indptr) == 0) & (texts.codes >= 0))
    message = (
        f"The texts of {list_rows(lost[:5].tolist(), len(lost))} have none of the words that the "
        "fitted texts share, so they count as missing."
    )
    return from_sparse(rows), [Notice(code="unknown_words", message=message)] if len(lost) else []
