"""What sets each cluster apart from the others, in words and in values that its rows have."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats
from dppm.figures.text import cell_value, display_name, listing, share_of_rows
from dppm.schemas.result import QUARTILES, Cluster, Result
from dppm.segments.titles import comparable

Summary = dict[str, float]

_MAX_TRAITS, _MAX_PROFILED, _MAX_MIXED = 3, 2, 3
_MAX_CANDIDATES = 300  # Of a wider table, only the most important numeric columns are weighed.
# Gaps between two clusters, in their own standard deviations. Between shares p and q it is
# Cohen's h, 2 arcsin √p − 2 arcsin √q, which is on about the same scale.
_VISIBLE = 1.0
_AMPLE = 4.0
_WELL_MEASURED = 0.5  # A column that fewer of a cluster's rows have comes after all others.
_SPREAD_RATIO = 1.5
_QUARTILE_RANGE = 1.35  # of a Gaussian, in standard deviations
_DOMINANT = 0.7  # the share of a level that describes a cluster by itself
_TELLING = 0.05  # the importance that an unused column needs to be mentioned


class _Trait(NamedTuple):
    gaps: Floats  # to each other cluster
    words: Callable[[], str]
    measured: float = 1.0  # the share of the cluster's rows that it rests on
    importance: float = 0.0  # of its column, as a share of the greatest
    visible: float = _VISIBLE


def describe_traits(result: Result) -> list[str]:
    """A sentence for each cluster, from the columns that were fitted."""
    if len(result.clusters) == 1:
        return ["Every row belongs to it."]
    if result.from_vectors:
        return list(map(_topic, result.clusters))
    summaries = [cluster.summary or _from_model(result, cluster) for cluster in result.clusters]
    passed_over = set(list(result.importance)[_MAX_CANDIDATES:])
    columns = [_Column(result, n, True, summaries) for n in result.columns if n not in passed_over]
    numeric = list(columns)
    columns += [_Column(result, name, False, summaries) for name in result.categorical_columns]
    # Among many levels, no one of them may tell a cluster that their mix does.
    categories = zip(result.categorical_columns, columns[len(numeric) :], strict=True)
    mixes = [own for name, own in categories if result.importance.get(name, 0) >= _TELLING]
    sentences = []
    for label in range(len(summaries)):
        traits = [column.trait(label) for column in columns]
        traits += [trait for column in columns if (trait := column.blankness(label))]
        words = listing(
            _telling(traits, _MAX_TRAITS)
            or _telling([column.trait(label, True) for column in mixes], _MAX_PROFILED)
        )
        sentences.append(_sentence(words or _spread_trait(numeric, label, len(columns))))
    return sentences


def _topic(cluster: Cluster) -> str:
    if cluster.typical_texts:
        return f"Such as “{display_name(cluster.typical_texts[0], 200)}”."
    rows = [str(row + 1) for row in cluster.typical_rows]
    return f"Such as {'rows' if len(rows) > 1 else 'row'} {listing(rows)}."


def describe_profiles(result: Result) -> list[str]:
    """A sentence for each cluster, from the columns that were not fitted, or ""."""
    profiles = [cluster.profile for cluster in result.clusters]
    columns = [
        _Column(result, column.name, column.kind == "number", profiles)
        for column in result.unused_columns
        if column.importance >= _TELLING
    ]
    said = [
        listing(_telling([column.trait(label, True) for column in columns], _MAX_PROFILED))
        for label in range(len(profiles))
    ]
    return [words and f"Outside the fit: {words}." for words in said]


def _from_model(result: Result, cluster: Cluster) -> dict[str, Summary]:
    """For the reply of an older service, which says nothing of the rows themselves."""
    offsets = np.outer(np.sqrt(np.diagonal(cluster.covariance)), [-2, -0.675, 0, 0.675, 2])
    fives = (np.array(cluster.mean)[:, None] + offsets).tolist()
    return {
        name: dict(zip(QUARTILES, five, strict=True))
        for name, five in zip(result.columns, fives, strict=True)
    }


class _Column:
    """One column's summaries in every cluster."""

    def __init__(
        self, result: Result, name: str, numeric: bool, summaries: list[dict[str, Summary]]
    ) -> None:
        self.name, self._numeric = display_name(name), numeric
        greatest = max(result.importance.values(), default=0)
        self._importance = result.importance.get(name, 0) / greatest if greatest else 0.0
        self._period = (result.spec.cyclic or {}).get(name)
        self._summaries = [own[name] for own in summaries]
        self._sizes = np.array([cluster.size for cluster in result.clusters])
        self._known = self._sizes - [cluster.missing.get(name, 0) for cluster in result.clusters]
        self._keys = list(QUARTILES if numeric else next(filter(None, self._summaries), [""]))
        self._table = np.array(
            [[own.get(key, np.nan) for key in self._keys] for own in self._summaries]
        )
        if name in result.transforms:
            self._table = comparable(self._table, logged=True)

    @property
    def spreads(self) -> Floats:
        least, lower, _, upper, greatest = self._table.T
        return np.where(upper > lower, (upper - lower) / _QUARTILE_RANGE, (greatest - least) / 4)

    def trait(self, label: int, commonest: bool = False) -> _Trait:
        """A category is told by its most telling level or, if asked, by its commonest."""
        return self._trait(label, commonest)._replace(
            measured=self._known[label] / self._sizes[label],
            importance=self._importance,
            # A long tail hides a gap from standard deviations, and not from importance.
            visible=_VISIBLE / 2 if self._numeric and self._importance == 1 else _VISIBLE,
        )

    def _trait(self, label: int, commonest: bool) -> _Trait:
        others = np.arange(len(self._sizes)) != label
        if self._numeric:
            centres, spreads = self._table[:, 1:4] @ [0.25, 0.5, 0.25], self.spreads
            apart = centres[label] - centres[others]
            if self._period:
                apart -= self._period * np.rint(apart / self._period)
            pooled = np.hypot(spreads[label], spreads[others]) / np.sqrt(2)
            gaps = np.nan_to_num(apart / np.maximum(pooled, np.abs(apart) / 100 + 1e-300))
            return _Trait(np.abs(gaps), lambda: self._amount(label, gaps, self._sizes[others]))
        shares = np.nan_to_num(self._table[label])
        angles = 2 * np.arcsin(np.sqrt(self._table))
        gaps = np.nan_to_num(angles[label] - angles[others])
        # What a cluster has reads better than what it lacks.
        telling = np.maximum(gaps, -gaps / 2).T @ self._sizes[others] + shares
        if commonest and shares.max() < _DOMINANT:
            # Cohen's h for any number of levels.
            overlap = np.nan_to_num(
                np.sqrt(self._table[others]) @ np.sqrt(self._table[label]), nan=1
            )
            return _Trait(2 * np.arccos(np.minimum(overlap, 1)), lambda: self._mix(label))
        level = int(np.argmax(shares if commonest else telling))
        return _Trait(np.abs(gaps[:, level]), lambda: self._level(label, level))

    def blankness(self, label: int) -> _Trait | None:
        """For a cluster that mostly skips the column."""
        shares = 1 - self._known / self._sizes
        if shares[label] <= 0.5:
            return None
        angles = 2 * np.arcsin(np.sqrt(shares))
        words = f"mostly no value for {self.name} ({share_of_rows(shares[label])})"
        return _Trait(
            np.delete(angles[label] - angles, label),
            lambda: words if self._known[label] else f"no value for {self.name}",
        )

    def _amount(self, label: int, gaps: Floats, weights: Floats) -> str:
        summary = self._summaries[label]
        value = cell_value(summary)
        if self._sizes[label] > 1:
            value = f"{'all' if summary['min'] == summary['max'] else 'around'} {value}"
        if self._period:  # Nothing is high or low on a circle.
            value = value if self._sizes[label] > 1 else f"at {value}"
            return f"its {self.name} {value}{self._among(label)}"
        return f"{_standing(gaps, weights)} {self.name} ({value}{self._among(label)})"

    def _level(self, label: int, level: int) -> str:
        share, among = self._table[label, level], self._among(label)
        what = f"“{display_name(self._keys[level])}” for {self.name}"
        if share in (0, 1) and not among:
            return f"{'always' if share else 'never'} {what}"
        word = "mostly" if share > 0.5 else "often" if share >= 0.25 else "seldom"
        return f"{word} {what} ({share_of_rows(share)}{among})"

    def _mix(self, label: int) -> str:
        shares = self._table[label]
        levels = [
            f"{share_of_rows(shares[level])} “{display_name(self._keys[level])}”"
            for level in np.argsort(-shares, kind="stable")[:_MAX_MIXED]
            if shares[level] >= shares.max() / 4
        ]
        if len(levels) == 1:
            return self._level(label, int(shares.argmax()))
        return f"a mix for {self.name} ({', '.join(levels)}{self._among(label)})"

    def _among(self, label: int) -> str:
        known = self._known[label]
        return f", in the {known:,} without a gap" if known < 0.8 * self._sizes[label] else ""


def _telling(traits: list[_Trait], most: int) -> list[str]:
    """The words of the traits that together tell a cluster from each other one."""
    if not traits:
        return []
    chosen: list[str] = []
    gaps = np.column_stack([trait.gaps for trait in traits])
    importance = np.array([trait.importance for trait in traits])
    gaps = np.where(gaps >= [trait.visible for trait in traits], gaps, 0)
    measured = np.array([trait.measured for trait in traits])
    told = np.zeros((len(gaps), 1))
    while len(chosen) < most and gaps.any():
        # A gap counts for less once it is ample, or once that neighbour has been told apart.
        gains = np.tanh(np.hypot(told, gaps) / _AMPLE) - np.tanh(told / _AMPLE) + 1e-6 * gaps
        # A gain is at most 1 for each other cluster, so what is well measured always comes first.
        # The most telling column takes the last place, if it has not earned an earlier one.
        merits = gains.mean(axis=0) * measured * (1 + importance) / 2
        merits += 2 * (measured >= _WELL_MEASURED) + (importance == 1) * (len(chosen) == most - 1)
        column = int(np.argmax(np.where(gaps.any(axis=0), merits, -1)))
        chosen.append(traits[column].words())
        told = np.hypot(told, gaps[:, [column]])
        gaps[:, column] = 0
    return chosen


def _standing(gaps: Floats, weights: Floats) -> str:
    """Where a cluster stands in one column, from its signed gap to each other cluster."""
    above, below = gaps > _VISIBLE / 2, gaps < -_VISIBLE / 2
    if above.all():
        return "higher" if len(gaps) == 1 else "the highest"
    if below.all():
        return "lower" if len(gaps) == 1 else "the lowest"
    share_beneath = weights[above].sum() / weights[above | below].sum()
    return "high" if share_beneath > 0.75 else "low" if share_beneath < 0.25 else "middling"


def _spread_trait(numeric: list[_Column], label: int, n_columns: int) -> str:
    """For a cluster whose centre is where the others' are."""
    if numeric:
        spreads = np.column_stack([column.spreads for column in numeric])
        own, others = spreads[label], np.delete(spreads, label, axis=0)
        for words, larger, smaller in (
            ("more spread out", own, others.max(axis=0)),
            ("more tightly packed", others.min(axis=0), own),
        ):
            ratios = np.nan_to_num(larger / np.where(smaller > 0, smaller, np.inf))
            if ratios.max() >= _SPREAD_RATIO:
                return f"a similar centre, but {words} in {numeric[ratios.argmax()].name}"
    if n_columns == 1:
        return "little sets it apart from the others"
    return "no single column sets it apart, only the columns taken together"


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."
