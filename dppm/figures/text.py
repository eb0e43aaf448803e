"""Names and numbers, as people read them."""

import math
import re

from dppm.schemas.result import Cluster, Result
from dppm.tables.wording import is_year

_MOST_DIGITS = 6
_THINGS = re.compile(
    "customer|client|user|visitor|patient|account|member|employee|student|respondent|participant"
    "|subject|person|player|household|device|machine|vehicle|sample|store|product|invoice|order"
)


def display_name(name: str, width: int = 40) -> str:
    """A user's name on one line, without control characters, and cut in the middle if long."""
    words = "".join(char if char.isprintable() else " " for char in name).split()
    name = " ".join(words) or "(no name)"
    if len(name) <= width:
        return name
    tail = (width - 1) // 3
    return f"{name[: width - 1 - tail]}…{name[-tail:]}"


def called(name: str | None, width: int = 40) -> str:
    """What follows a cluster's number."""
    return "" if name is None else f" “{display_name(name, width)}”"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """Never 0% or 100%: an estimate cannot vouch for either."""
    return "<1%" if share < 0.005 else ">99%" if share >= 0.995 else f"{share:.0%}"


def measure(value: float, spread: float) -> str:
    """`value`, to the second digit of `spread`, so that means near 1.7e9 or 1e-9 still differ."""
    scale = spread if spread > 0 else abs(value) or 1.0
    place = math.floor(math.log10(scale)) - 1
    if place >= -6 and abs(value) < 1e13:
        written = f"{value:z,.{max(-place, 0)}f}"
    else:
        digits = math.floor(math.log10(abs(value) or scale)) - place
        written = f"{value:z.{min(max(digits, 0), 15)}e}"
    return written.replace("-", "−")


def unit_of(result: Result) -> str:
    """What the rows are: with the `entity` CustomerID, customers."""
    if result.spec.entity is None:
        return "row"
    return found[0] if (found := _THINGS.search(result.spec.entity.lower())) else "id"


def size_of(cluster: Cluster, unit: str = "row") -> str:
    """Its rows and, where they are weighted, their total and its share."""
    rows = count(cluster.size, unit)
    if cluster.total_weight is None:
        return rows
    return f"{rows}, {amount(cluster.total_weight)} or {percent(cluster.weight)} by weight"


def amount(total: float) -> str:
    """Of rows or of their weights, which may be shares or millions."""
    return f"{total:,.0f}" if total >= 100 else f"{total:.3g}"


def share_of_rows(share: float) -> str:
    """A count, unlike an estimate, can vouch for none and for all."""
    return f"{share:.0%}" if share in (0, 1) else percent(share)


def plain_number(value: float, as_year: bool = False) -> str:
    """A cell as a table would have it, or rounded if it has too many digits to read."""
    if as_year:
        return f"{value:g}"
    if float(f"{value:.{_MOST_DIGITS}g}") != value:
        return measure(value, abs(value) / 10_000)
    return format(value, "z,.15g").replace("-", "−")


def cell_value(summary: dict[str, float], key: str = "median") -> str:
    """One of the quartiles of a cluster's rows, as a person would say it.

    The last digit is worth under half the range of their middle half, and there are at least two.
    """
    value, spread = summary[key], summary["upper_quartile"] - summary["lower_quartile"]
    as_year = is_year(summary["min"], summary["max"])
    if as_year or not (spread > 0 and value):
        return plain_number(value, as_year)
    place = min(math.floor(math.log10(spread / 2)), math.floor(math.log10(abs(value))) - 1)
    return format(round(value, -place), "z,.15g").replace("-", "−")


def listing(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
