"""A leaf's path as one condition for each column, and those in words."""

import math
from dataclasses import dataclass, field
from datetime import date, timedelta

from dppm.segments.rules.tree import Path, RuleColumn
from dppm.tables.wording import is_year


@dataclass
class Condition:
    column: RuleColumn
    low: float = -math.inf  # a number is at least this
    high: float = math.inf  # and below this
    levels: set[int] = field(default_factory=set)
    gaps: bool = True  # whether a gap meets it, and so does a rare or unseen level

    @property
    def other_levels(self) -> set[int]:
        return {place for place, name in enumerate(self.column.levels) if name} - self.levels


def conditions_of(path: Path, columns: list[RuleColumn]) -> list[Condition]:
    found: dict[int, Condition] = {}
    for split, first in path:
        if split.column not in found:
            found[split.column] = Condition(columns[split.column])
            found[split.column].levels = found[split.column].other_levels
        own = found[split.column]
        own.gaps &= split.gaps_first == first
        if split.levels:
            own.levels = own.levels & {*split.levels} if first else own.levels - {*split.levels}
        elif first:
            own.high = min(own.high, split.threshold)
        else:
            own.low = max(own.low, split.threshold)
    return list(found.values())


def in_words(conditions: list[Condition]) -> str:
    words = [(_range if own.column.is_numeric else _choice)(own) for own in conditions]
    return " and ".join(words) or "every row"


def as_date(days: float) -> str:
    return (date(1970, 1, 1) + timedelta(math.ceil(days))).isoformat()


def _range(own: Condition) -> str:
    def shown(number: float) -> str:
        if own.column.kind == "date":
            return as_date(number)
        return format(number, "z.15g" if is_year(number, number) else "z,.15g").replace("-", "−")

    name = f"share of {own.column.name}" if own.column.parts else own.column.name
    if own.low >= own.high:
        return f"{name} is missing"
    if own.low == -math.inf:
        words = f"{name} is not missing" if own.high == math.inf else f"{name} < {shown(own.high)}"
    elif own.high == math.inf:
        words = f"{name} ≥ {shown(own.low)}"
    else:
        words = f"{shown(own.low)} ≤ {name} < {shown(own.high)}"
    return f"{words} (or missing)" if own.gaps and own.column.has_gaps else words


def _choice(own: Condition) -> str:
    column, others = own.column, own.other_levels
    negated = own.gaps and (column.has_gaps or not 0 < len(own.levels) <= len(others))
    names = [column.levels[place] for place in sorted(others if negated else own.levels)]
    names = names if column.kind == "code" else [f"“{name}”" for name in names]
    return f"{column.name} is {'not ' * negated}{' or '.join(names)}"
