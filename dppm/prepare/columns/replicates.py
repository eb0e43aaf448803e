"""A survey's replicate weights. They say how it was sampled, and nothing of who answered."""

import re

import numpy as np

from dppm.arrays import Floats
from dppm.tables.table import Column
from dppm.tables.wording import quote

_FEWEST = 8
_NAMED = re.compile(r"(rep|jk|brr|boot|bs).*(wt|wg|weight)|(wt|wg|weight).*(rep|jk|brr|boot)|wgtp")
_NUMBER = re.compile(r"[0-9]+(?=\D*$)")
_ROWS = 1000


def find_replicates(columns: list[Column], weights: Floats | None) -> dict[str, str]:
    """Why each is left out: numbered columns whose mean is the weight, or that are named so."""
    sets: dict[str, list[Column]] = {}
    numeric = [column for column in columns if column.kind == "number"]
    for column in numeric:
        sets.setdefault(_NUMBER.sub("#", column.name.lower()), []).append(column)
    reasons: dict[str, str] = {}
    for stem, members in sets.items():
        named = _NAMED.search(stem)
        if len(members) < _FEWEST or not (named or weights is not None):
            continue
        mean = np.mean([_some(column.numbers) for column in members], axis=0)
        if named or _is_mean_of(_some(weights), mean):
            reasons |= {column.name: "it is a replicate weight" for column in members}
            reasons |= {
                column.name: f"{quote(members[0].name)} and the like are its replicates. "
                "Name it as `weights` to weigh the rows by it"
                for column in numeric
                if column.name not in reasons and _is_mean_of(_some(column.numbers), mean)
            }
    return reasons


def _some(numbers: Floats | None) -> Floats:
    assert numbers is not None
    return numbers[:: len(numbers) // _ROWS + 1].astype(float)


def _is_mean_of(weights: Floats, mean: Floats) -> bool:
    usable = (weights > 0) & np.isfinite(weights) & np.isfinite(mean)
    weights, mean = weights[usable], mean[usable]
    if len(weights) < 2 or not (np.ptp(weights) and np.ptp(mean)):
        return False
    with np.errstate(all="ignore"):
        close = np.median(np.abs(mean / weights - 1)) < 0.25
        return bool(close and np.corrcoef(mean, weights)[0, 1] > 0.5)
