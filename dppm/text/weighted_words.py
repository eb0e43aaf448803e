"""Texts as vectors of weighted words (TF-IDF), where no sentence model is at hand."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.text.tokens import words_of

MOST_WORDS = 8000
_TEXTS_JUDGED = 20_000


@dataclass(frozen=True, eq=False)
class WeightedWords:
    """A word is held as its checksum, and only if several texts have it."""

    checksums: Ints  # rising
    weights: Floats

    @classmethod
    def of(cls, texts: Sequence[str]) -> Self:
        judged = texts[:: len(texts) // _TEXTS_JUDGED + 1]
        found, counts = np.unique(_checksums(judged)[1], return_counts=True)
        kept = np.sort(np.argsort(-counts, kind="stable")[: min((counts > 1).sum(), MOST_WORDS)])
        return cls(found[kept], np.log((len(judged) + 1) / counts[kept]))

    def encode(self, texts: Sequence[str]) -> Any:
        """Sparse rows of length 1, or of zeros for a text with none of the words."""
        from scipy.sparse import csr_array

        owners, found = _checksums(texts)
        known = np.isin(found, self.checksums)
        owners, places = owners[known], np.searchsorted(self.checksums, found[known])
        cells = self.weights[places]
        cells = cells / np.sqrt(np.bincount(owners, cells**2))[owners]
        return csr_array((cells, (owners, places)), (len(texts), len(self.weights)))


def _checksums(texts: Sequence[str]) -> tuple[Ints, Ints]:
    """For each word of each text: the text's position, and the word's checksum."""
    each = [sorted({zlib.crc32(_stem(word).encode()) for word in words_of(own)}) for own in texts]
    found = np.array([word for own in each for word in own], np.int64)
    return np.repeat(np.arange(len(each)), list(map(len, each))), found


def _stem(word: str) -> str:
    """Its opening, which serves for the endings of many languages."""
    return word.removesuffix("s")[:6]
