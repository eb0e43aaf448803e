"""The words that set each cluster apart, in a column of text that was not fitted."""

import math
import re
from collections import Counter

import numpy as np

from dppm.arrays import Ints
from dppm.tables.table import Texts

_WORDS = 6
_SAMPLED_ROWS = 300  # of each cluster
# Scripts without spaces are read as pairs of neighbouring characters.
_UNSPACED = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff"
_MARKS = "\u0300-\u036f\u0900-\u0963\u0966-\u0dff"  # Vowel signs, which \w leaves out.
_WORD = re.compile(
    rf"(?=([{_UNSPACED}]{{2}}))|([^\W\d_{_UNSPACED}](?:[^\W{_UNSPACED}]|[{_MARKS}]){{1,29}})"
)
_LETTER = re.compile(r"(?<!\S)[B-HJ-Z](?![^\s,;:])")  # as in R, or vitamin D
_ADDRESS = re.compile(r"https?://\S+")
# A turn of phrase can mark a cluster as surely as its subject does, but does not name it.
_FUNCTION_WORDS = frozenset(
    re.findall(
        r"\w+",
        """about after all also am an and any are as at be because been before being but by can
        could did didn do does doesn don for from get had has have he her here him his how if in
        into is isn it its just ll me might my no not of on or other our please re she should so
        some than that the their them then there these they this those to too us ve very was we
        were what when where which while who why will with would you your""",
    )
)


def distinctive_words(texts: Texts, labels: Ints, k: int) -> list[list[str]]:
    """For each cluster, the most telling first.

    A word that is in a share p of a cluster's rows and q of the other rows scores p log(p / q), its
    term of the Kullback–Leibler divergence: it must be both common there and rare elsewhere.
    """
    rng, shares, sizes, sampled = np.random.default_rng(0), [], [], []
    overall: dict[str, float] = {}
    for label in range(k):
        codes = texts.codes[(labels == label) & (texts.codes >= 0)]
        sample = rng.permutation(codes)[:_SAMPLED_ROWS].tolist()
        tally = Counter(word for code in sample for word in _words_of(texts.labels[code]))
        shares.append({word: rows / len(sample) for word, rows in tally.items()})
        sizes.append(len(codes))
        sampled.append(len(sample))
        for word, share in shares[-1].items():
            overall[word] = overall.get(word, 0) + share * len(codes)

    found = []
    for own, size, seen in zip(shares, sizes, sampled, strict=True):
        others = sum(sizes) - size
        scores = {
            word: p * math.log(p * (others + 1) / (max(overall[word] - p * size, 0) + 1))
            if others
            else p
            for word, p in own.items()
            if p * seen > 1.5
        }
        ranked = sorted(scores, key=lambda word: (-scores[word], word))
        found.append(_without_plurals([word for word in ranked[: 2 * _WORDS] if scores[word] > 0]))
    return found


def _words_of(text: str) -> set[str]:
    text = _ADDRESS.sub(" ", text)
    words = {pair or word for pair, word in _WORD.findall(text.lower())}
    return words - _FUNCTION_WORDS | set(_LETTER.findall(text))


def _without_plurals(ranked: list[str]) -> list[str]:
    forms: dict[str, str] = {}
    for word in ranked:
        forms.setdefault(word.removesuffix("s"), word)
    return list(forms.values())[:_WORDS]
