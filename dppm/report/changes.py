"""What has changed since the model that a fit is `like`."""

from math import sqrt

from dppm.figures.text import display_name, listing, percent
from dppm.schemas.result import Change, Result

# A change is told if it is this many standard errors, taking the earlier table to be as large,
_BEYOND_CHANCE = 3.0
# and if it matters: a move in deviations, or the ratio of two shares.
_LEAST_MOVE, _LEAST_RATIO = 0.3, 1.15
_MOST_TOLD = 12


def describe_drift(result: Result) -> list[str]:
    if (drift := result.drift) is None:
        return []
    sizes = {cluster.label: cluster.size for cluster in result.clusters}
    changes = []
    for change in drift.clusters:
        size = sizes[change.label]
        parts = _growth(change, sum(sizes.values())), _move(change, size, result)
        if any(parts):
            changes.append(f"Cluster {change.label} has {', and '.join(filter(None, parts))}.")
    if len(changes) > _MOST_TOLD:
        changes[_MOST_TOLD - 1 :] = [f"{len(changes) - _MOST_TOLD + 1} more have changed."]
    told = [*_these(drift.new, "new"), *_these(drift.gone, "gone"), *changes]
    share = "all" if drift.unchanged == 1 else f"{percent(drift.unchanged)} of"
    return [
        f"The earlier model gives {share} the rows the same number.",
        *(told or ["No cluster is new or gone, and none has clearly moved, grown or shrunk."]),
    ]


def _these(numbers: list[int], state: str) -> list[str]:
    if len(numbers) > _MOST_TOLD:
        return [f"{len(numbers)} clusters are {state}."]
    if len(numbers) > 1:
        return [f"Clusters {listing(list(map(str, numbers)))} are {state}."]
    return [f"Cluster {number} is {state}." for number in numbers]


def _growth(change: Change, rows: int) -> str:
    before, now = change.earlier_weight, change.earlier_weight * change.growth
    error = sqrt(max((before + now) * (1 - (before + now) / 2), 0) / rows)
    slight = 1 / _LEAST_RATIO < change.growth < _LEAST_RATIO
    if slight or abs(now - before) < _BEYOND_CHANCE * error:
        return ""
    verb = "grown" if now > before else "shrunk"
    return f"{verb} from {percent(before)} to {percent(now)} of the rows"


def _move(change: Change, size: int, result: Result) -> str:
    if change.moved < max(_LEAST_MOVE, _BEYOND_CHANCE * sqrt(2 / size)):
        return ""
    column, shift = next(iter(change.shifts.items()))
    if column in result.categorical_columns:
        return f"moved to another mix of {display_name(column)}"
    way = "up" if shift > 0 else "down"
    return f"moved {way} in {display_name(column)} by {abs(shift):.1f} standard deviations"
