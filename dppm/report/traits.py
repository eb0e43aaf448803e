"""What sets each cluster apart from the others, in words."""

import numpy as np

from dppm.arrays import Floats
from dppm.figures.text import display_name, listing, measure
from dppm.schemas.result import Result

_MAX_TRAITS = 3
# Gaps between two clusters' means, in their own standard deviations.
_VISIBLE = 1.0
_AMPLE = 4.0
_SPREAD_RATIO = 1.5


def describe_traits(result: Result) -> list[str]:
    """A sentence for each cluster."""
    names = [display_name(name) for name in result.columns]
    weights = np.array([cluster.weight for cluster in result.clusters])
    means = np.array([cluster.mean for cluster in result.clusters])
    spreads = np.sqrt([np.diagonal(cluster.covariance) for cluster in result.clusters])
    if len(means) == 1:
        return ["Every row belongs to it."]

    sentences = []
    for label in range(len(means)):
        others = np.arange(len(means)) != label
        pooled = np.hypot(spreads[label], spreads[others]) / np.sqrt(2)
        gaps = (means[label] - means[others]) / np.where(pooled > 0, pooled, np.inf)
        traits = [
            f"{_level(gaps[:, column], weights[others])} {names[column]} "
            f"(around {measure(means[label, column], spreads[:, column].min())})"
            for column in _telling_columns(np.abs(gaps))
        ]
        sentence = listing(traits) or _spread_trait(spreads[label], spreads[others], names)
        sentences.append(f"{sentence[0].upper()}{sentence[1:]}.")
    return sentences


def _telling_columns(gaps: Floats) -> list[int]:
    """Columns that together tell a cluster from each other one; `gaps` is others × columns."""
    chosen: list[int] = []
    gaps = np.where(gaps >= _VISIBLE, gaps, 0)
    told = np.zeros((len(gaps), 1))
    while len(chosen) < _MAX_TRAITS and gaps.any():
        # A gap counts for less once it is ample, or once that neighbour has been told apart.
        gains = np.tanh(np.hypot(told, gaps) / _AMPLE).sum(axis=0) + 1e-6 * gaps.sum(axis=0)
        column = int(np.argmax(np.where(gaps.any(axis=0), gains, -1)))
        chosen.append(column)
        told = np.hypot(told, gaps[:, [column]])
        gaps[:, column] = 0
    return chosen


def _level(gaps: Floats, weights: Floats) -> str:
    """Where a cluster stands in one column, from its signed gap to each other cluster."""
    above, below = gaps > _VISIBLE / 2, gaps < -_VISIBLE / 2
    if above.all():
        return "higher" if len(gaps) == 1 else "the highest"
    if below.all():
        return "lower" if len(gaps) == 1 else "the lowest"
    share_beneath = weights[above].sum() / weights[above | below].sum()
    return "high" if share_beneath > 0.75 else "low" if share_beneath < 0.25 else "middling"


def _spread_trait(own: Floats, others: Floats, names: list[str]) -> str:
    """For a cluster whose centre is where the others' are."""
    for words, larger, smaller in (
        ("more spread out", own, others.max(axis=0)),
        ("more tightly packed", others.min(axis=0), own),
    ):
        ratios = larger / np.where(smaller > 0, smaller, np.inf)
        if ratios.max() >= _SPREAD_RATIO:
            return f"a similar centre, but {words} in {names[ratios.argmax()]}"
    if len(names) == 1:
        return "little sets it apart from the others"
    return "no single column sets it apart, only the columns taken together"
