"""A few words for each cluster, from the columns that set it apart. No two are alike."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats
from dppm.names import fold
from dppm.schemas.result import QUARTILES, Cluster, Result
from dppm.tables.wording import shorten

_MOST_COLUMNS, _LONGEST_NAME = 24, 30
_USUAL_PHRASES, _MOST_PHRASES = 2, 3
# Two clusters' distance in a column runs from 0, if they are alike, to 1, if they do not overlap.
_VISIBLE = 0.3
_UNFITTED = 0.7  # what a column that was not fitted counts for
_LOW, _HIGH = -0.5, 0.5  # a cluster's standing, from −1 if it is below all others to 1
# "High recency" would be read as its opposite.
_ROLLED_UP = {
    "recency": ("recent", "fairly recent", "lapsed"),
    "frequency": ("occasional", "fairly frequent", "frequent"),
    "tenure": ("new", "mid tenure", "long-standing"),
}
_NONE = {
    "occasional": "only returns",
    "new": "new",
    "recent": "recent",
}  # where the column is all 0


class _Phrase(NamedTuple):
    words: str
    exact: str  # with a figure, for clusters that the words do not tell apart
    distances: Floats  # to each cluster
    merit: float
    fitted: bool


def add_titles(result: Result) -> None:
    """For the clusters that have none."""
    if all(cluster.title for cluster in result.clusters):
        return
    sizes, phrases = np.sqrt([own.weight for own in result.clusters]), _phrases(result)
    best = [_choose(own, sizes, any_first=result.from_vectors) for own in phrases]
    titles = [
        cluster.title or _title(result, cluster, [own.words for own in chosen[:_USUAL_PHRASES]])
        for cluster, chosen in zip(result.clusters, best, strict=True)
    ]
    for place in _twins(titles):
        titles[place] = _title(result, result.clusters[place], [own.words for own in best[place]])
    for place, twins in _twins(titles).items():
        if fitted := [own for own in phrases[place] if own.fitted]:
            telling = max(fitted, key=lambda own: own.merit * own.distances[twins].sum())
            words = [own.words for own in best[place] if own is not telling][:1]
            titles[place] = _title(result, result.clusters[place], [*words, telling.exact])
    while alike := _twins(titles):
        for place in alike:
            titles[place] += f" ({result.clusters[place].label})"
    for cluster, title in zip(result.clusters, titles, strict=True):
        cluster.title = title


def _twins(titles: list[str]) -> dict[int, list[int]]:
    """The places of titles that others have too, in any order of their phrases."""
    places = defaultdict[frozenset[str], list[int]](list)
    for place, title in enumerate(titles):
        places[frozenset(fold(title).split(", "))].append(place)
    return {place: alike for alike in places.values() if len(alike) > 1 for place in alike}


def _title(result: Result, cluster: Cluster, phrases: list[str]) -> str:
    if len(result.clusters) == 1:
        return "All rows"
    words = ", ".join(cluster.words[:_MOST_PHRASES] or phrases) or f"cluster {cluster.label}"
    first = words.split()[0]
    return words[0].upper() + words[1:] if first.islower() else words


def _phrases(result: Result) -> list[list[_Phrase]]:
    """For each cluster, one for each telling column."""
    clusters = result.clusters
    fitted = {} if result.from_vectors else dict(list(result.importance.items())[:_MOST_COLUMNS])
    others = [own for own in result.unused_columns if own.name != result.spec.truth]
    unfitted = {own.name: own.importance for own in others[:_MOST_COLUMNS]}
    numeric = {*result.columns, *(own.name for own in others if own.kind == "number")}
    sizes = np.sqrt([cluster.weight for cluster in clusters])
    phrases: list[list[_Phrase]] = [[] for _ in clusters]
    for name, importance in (fitted | unfitted).items() if len(clusters) > 1 else ():
        summaries = [own.summary.get(name) or own.profile.get(name) or {} for own in clusters]
        words, exact, distances = (
            _of_numbers(result, name, summaries, sizes)
            if name in numeric
            else _of_levels(name, summaries, sizes)
        )
        merit = (1 + importance) * (1 if name in fitted else _UNFITTED)
        for place, cluster in enumerate(clusters):
            measured = 1 - cluster.missing.get(name, 0) / max(cluster.size, 1)
            # An end of the scale says more than its middle.
            plain = 0.8 if words[place].startswith(("mid ", "fairly ")) else 1
            worth = merit * measured * plain
            phrases[place].append(
                _Phrase(words[place], exact[place], distances[place], worth, name in fitted)
            )
    return phrases


def _choose(phrases: list[_Phrase], sizes: Floats, any_first: bool) -> list[_Phrase]:
    """Those that together tell a cluster from the most other rows."""
    left = [phrase for phrase in phrases if phrase.distances.max() >= _VISIBLE]
    chosen, untold = list[_Phrase](), sizes.copy()
    while len(chosen) < _MOST_PHRASES:
        allowed = [place for place, own in enumerate(left) if own.fitted or chosen or any_first]
        if not allowed:
            break
        best = left.pop(max(allowed, key=lambda i: left[i].merit * (left[i].distances @ untold)))
        chosen.append(best)
        untold = untold * (1.02 - best.distances)
    return chosen


def _of_numbers(
    result: Result, name: str, summaries: list[dict[str, float]], sizes: Floats
) -> tuple[list[str], list[str], Floats]:
    fives = np.array([[own.get(key, np.nan) for key in QUARTILES] for own in summaries])
    _, lower, median, upper, _ = comparable(fives, name in result.transforms).T
    centre = (lower + 2 * median + upper) / 4
    apart = centre[:, None] - centre
    if period := (result.spec.cyclic or {}).get(name):
        turn = period / (np.nanmax(np.abs(fives), initial=0) or 1)
        apart -= turn * np.rint(apart / turn)
    # Only the sides that face each other count, so a long tail hides no difference.
    reach = (centre - lower)[:, None] + (upper - centre)
    reach = np.maximum(np.where(apart > 0, reach, reach.T), 0)
    signed = np.nan_to_num(np.tanh(apart / np.maximum(2 * reach, 1e-12)))
    sides = np.sign(signed) * (np.abs(signed) > _VISIBLE / 2)
    standing = sides @ sizes**2 / np.maximum(np.abs(sides) @ sizes**2, 1e-12)
    shown = _shown(name)
    scale = f"low {shown}", f"mid {shown}", f"high {shown}"
    scale = _ROLLED_UP.get(name, scale) if result.entities else scale
    words = [scale[int(own > _LOW) + int(own >= _HIGH)] for own in standing]
    exact = [f"{shown} near {_rounded(own)}" if own else f"no {shown}" for own in summaries]
    for place, (least, *_, greatest) in enumerate(fives.tolist()):
        if least == greatest == 0 and words[place] == scale[0]:
            words[place] = _NONE.get(scale[0], f"no {shown}")
    return exact if period else words, exact, np.abs(signed)


def comparable(fives: Floats, logged: bool) -> Floats:
    """Cluster × quartile, on the kind of scale that was fitted, and no larger than 1."""
    if logged and (sizes := np.abs(fives[:, 1:4])).any():
        fives = np.arcsinh(fives / np.min(sizes, where=sizes > 0, initial=np.inf))
    return fives / (np.nanmax(np.abs(fives), initial=0) or 1)


def _rounded(summary: dict[str, float]) -> str:
    """The median, to the first digit of the range of the middle half."""
    median, spread = summary["median"], summary["upper_quartile"] - summary["lower_quartile"]
    if 0 < spread < math.inf:
        median = round(median, -math.floor(math.log10(spread)))
    return f"{median:z.12g}"


def _of_levels(
    name: str, summaries: list[dict[str, float]], sizes: Floats
) -> tuple[list[str], list[str], Floats]:
    levels = list(dict.fromkeys(level for own in summaries for level in own)) or [""]
    shares = np.array([[own.get(level, 0) for level in levels] for own in summaries])
    words, distances = [], np.zeros((len(shares), len(shares)))
    for place, own in enumerate(shares):
        level = int(np.argmax(sizes @ (own - shares) * (own >= 0.5) + 1e-6 * own))
        if own[level] >= 0.5:
            distances[place] = np.maximum(own[level] - shares[:, level], 0) * shares.any(axis=1)
        words.append(_level_words(_shown(name), levels[level], len(levels)))
    return words, words, distances


def _level_words(name: str, level: str, levels: int) -> str:
    if levels == 2 and fold(level) in ("1", "true", "yes", "y"):
        return name
    if fold(level) in ("0", "false", "no", "(none)") or (levels == 2 and fold(level) == "n"):
        return f"no {name}"
    return f"{name} {_shown(level)}"


def _shown(name: str) -> str:
    words = "".join(char if char.isprintable() else " " for char in name).replace("_", " ").split()
    return shorten(" ".join(words), _LONGEST_NAME) or "?"
