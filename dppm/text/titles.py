"""A title for each group of texts, made of the phrases that set it apart."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dppm.arrays import Ints
from dppm.tables.table import Texts
from dppm.text.tokens import ADDRESS, FUNCTION_WORDS, MARKS, UNSPACED

Phrase = tuple[str, ...]

_TEXTS_IN_ALL, _FEWEST_TEXTS, _MOST_TEXTS, _OPENING = 8000, 40, 400, 300
_LONGEST_PHRASE, _MOST_PARTS, _MOST_WORDS, _LONGEST_TITLE = 4, 3, 5, 60
# A phrase is far rarer than its words, and says more. By its number of telling words:
_WORTH = (0, 1, 2.6, 3.5, 3.5)
# A title gains parts until this share of its texts have a telling word of it.
_COVERED = 0.6
# A part must score this share of the first one's score or, once they are covered, this.
_WEAK, _STRONG = 0.12, 0.25
_COMMONER = 1.3  # A phrase begins and ends with words this many times commoner than elsewhere.

_TOKEN = rf"[{UNSPACED}]|(?:[^\W_{UNSPACED}]|[{MARKS}])+(?:['’]\w+|[#+]+)?|[^\s/-]"
_UNSPACED = f"[{UNSPACED}]"
_NEGATION = re.compile(
    r"(?i)\b(?:\w+n['’]t|cannot|(?:did|does|do|has|have|is|was|ca|wo|[cw]ould)nt)\b"
)
# As in a headline: "my card has still not arrived" becomes "card not arrived".
_SKIPPED = frozenset(
    re.findall(
        r"\w+",
        """a am an are be been being can could did do does had has have her his is its my our still
        the their this was were will would yet your""",
    )
)
_EMPTY = FUNCTION_WORDS | frozenset(
    re.findall(
        r"\w+",
        """against because between during got hello hi i know like need over said says thanks
        through under use using want way without""",
    )
)


class Tally(NamedTuple):
    """Of a sample of a group's distinct texts."""

    size: int  # of the whole group
    texts: list[set[Phrase]]
    shares: dict[Phrase, float]
    refrain: str  # the text of most of its rows, if they have one


class Phrases:
    def __init__(self, texts: Texts, labels: Ints, k: int) -> None:
        self._spellings: dict[str, Counter[str]] = {}
        rng = np.random.default_rng(0)
        most = int(np.clip(_TEXTS_IN_ALL // k, _FEWEST_TEXTS, _MOST_TEXTS))
        self._tallies = []
        for label in range(k):
            own = texts.codes[(labels == label) & (texts.codes >= 0)]
            codes, counts = np.unique(own, return_counts=True)
            sample = rng.permutation(codes)[:most].tolist()
            found = [set(self._phrases_in(texts.labels[code])) for code in sample]
            tally = Counter(phrase for phrases in found for phrase in phrases)
            shares = {own: n / len(found) for own, n in tally.items() if n >= min(2, len(found))}
            usual = len(own) and 2 * counts.max() > len(own) > 2
            refrain = " ".join(texts.labels[codes[counts.argmax()]].split()) if usual else ""
            self._tallies.append(Tally(len(codes), found, shares, refrain))
        self._size = sum(own.size for own in self._tallies)
        self._totals = _counts(self._tallies)

    def titles(self, groups: list[list[int]]) -> list[str]:
        """For groups of the labels. No two begin alike, and one with no telling word is empty."""
        ranked = [self._ranked([self._tallies[label] for label in group]) for group in groups]
        titles, taken = [""] * len(groups), set[frozenset[str]]()
        # The group that a phrase fits best has the first call on it.
        for place in sorted(range(len(groups)), key=lambda i: -max(ranked[i].values(), default=0)):
            tallies = [self._tallies[label] for label in groups[place]]
            if len(tallies) == 1 and 0 < len(tallies[0].refrain) <= _LONGEST_TITLE:
                titles[place] = tallies[0].refrain
            elif parts := _parts(ranked[place], tallies, taken):
                taken.add(_stems(parts[0]))
                title = ", ".join(map(self._spelled, parts))
                titles[place] = (
                    title[0].upper() + title[1:] if title.split()[0].islower() else title
                )
        return titles

    def _ranked(self, tallies: list[Tally]) -> dict[Phrase, float]:
        """A phrase in a share p of these texts and q of the others scores p log(p / q)."""
        size, counts = sum(own.size for own in tallies), _counts(tallies)
        others = self._size - size

        def ratio(phrase: Phrase) -> float:
            elsewhere = max(self._totals[phrase] - counts[phrase], 0)
            return counts[phrase] / size * (others + 2) / (elsewhere + 2) if others else math.e

        telling = {own[0] for own in counts if len(own) == 1 and ratio(own) > _COMMONER} - _EMPTY
        scores = {}
        for phrase, count in counts.items():
            words = sum(word in telling for word in phrase)
            words = words // 2 if re.match(_UNSPACED, phrase[0]) else words
            opens = phrase[0] in telling or phrase[0] == "not"
            if words and opens and phrase[-1] in telling and ratio(phrase) > 1:
                scores[phrase] = _WORTH[words] * count / size * math.log(ratio(phrase))
        return dict(sorted(scores.items(), key=lambda own: (-own[1], -len(own[0]), own[0])))

    def _phrases_in(self, text: str) -> Iterator[Phrase]:
        run: list[str] = []
        tokens = re.findall(_TOKEN, _NEGATION.sub("not", ADDRESS.sub(".", text[:_OPENING])))
        for token in tokens[: -1 if len(text) > _OPENING else None]:
            token = re.sub("['’](s|m|d|re|ve|ll)$", "", token) if len(token) > 2 else token
            word = token.lower()
            if word in _SKIPPED:
                continue
            # Figures and punctuation end a phrase. A lone letter is a word if it is a capital.
            if not word[0].isalpha() or len(word) > 30 or (len(word) == 1 and token.islower()):
                run = []
                continue
            self._spellings.setdefault(word, Counter())[token] += 1
            run = [*run[1 - _LONGEST_PHRASE :], word]
            yield from (tuple(run[start:]) for start in range(len(run)))

    def _spelled(self, phrase: Phrase) -> str:
        """Each word in lower case, unless it is seldom written so."""
        words = []
        for word in phrase:
            forms = self._spellings[word]
            words.append(word if 4 * forms[word] > forms.total() else forms.most_common(1)[0][0])
        return re.sub(f"(?<=[{UNSPACED}]) (?=[{UNSPACED}])", "", " ".join(words))


def _counts(tallies: list[Tally]) -> dict[Phrase, float]:
    counts: dict[Phrase, float] = {}
    for own in tallies:
        for phrase, share in own.shares.items():
            counts[phrase] = counts.get(phrase, 0) + share * own.size
    return counts


def _stems(phrase: Phrase) -> frozenset[str]:
    return frozenset(word.removesuffix("s")[:5] for word in phrase if word not in _EMPTY)


def _parts(
    ranked: dict[Phrase, float], tallies: list[Tally], taken: set[frozenset[str]]
) -> list[Phrase]:
    parts: list[Phrase] = []
    said, texts = frozenset[str](), [text for own in tallies for text in own.texts]
    left, least = texts, 0.0
    for phrase, score in ranked.items():
        if score < least or len(parts) == _MOST_PARTS:
            break
        stems = _stems(phrase)
        if stems & said or (len(said | stems) > _MOST_WORDS if parts else stems in taken):
            continue
        parts.append(phrase)
        said |= stems
        key = max(phrase, key=lambda word: ranked.get((word,), 0))
        left = [text for text in left if (key,) not in text]
        covered = len(left) <= (1 - _COVERED) * len(texts)
        if covered and len(parts) > 1:
            break
        least = ranked[parts[0]] * (_STRONG if covered else _WEAK)
    return parts
