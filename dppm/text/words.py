"""The words that set each cluster apart."""

import math
from collections import Counter

import numpy as np

from dppm.arrays import Ints
from dppm.tables.table import Texts
from dppm.text.tokens import words_of

_WORDS = 6
_SAMPLED_ROWS = 300  # of each cluster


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
        tally = Counter(word for code in sample for word in words_of(texts.labels[code]))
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


def _without_plurals(ranked: list[str]) -> list[str]:
    forms: dict[str, str] = {}
    for word in ranked:
        forms.setdefault(word.removesuffix("s"), word)
    return list(forms.values())[:_WORDS]
