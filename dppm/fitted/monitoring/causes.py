"""How a column has changed, in words. Each phrase follows the column's name."""

import math

import numpy as np

from dppm.fitted.monitoring.profile import Profile
from dppm.tables.wording import quote

_OTHER_SCALE = math.log(1.5)
_FEWEST_FOR_A_SPREAD = 5


def of_numbers(column: int, names: list[str], before: Profile, now: Profile, cyclic: bool) -> str:
    was, spread = float(before.centre[column]), max(float(before.spread[column]), 1e-300)
    centre, stretch = float(now.centre[column]), float(now.spread[column]) / spread
    if cyclic:
        return "lies elsewhere in its cycle: check its units, and any time zone"
    moved = f"is about {figure(centre, spread)}, where it was about {figure(was, spread)}"
    if now.rows * now.known[column] < _FEWEST_FOR_A_SPREAD:
        return f"{moved}: check its units"
    if not before.spread[column] > 1e-12 * abs(was):
        return f"was {was:.6g} in nearly every row, and is now about {figure(centre)}"
    if now.spread[column] <= 1e-12 * abs(centre):
        return f"is {centre:.6g} in nearly every row, which suggests a default or a placeholder"
    for other in np.flatnonzero(_resembles(before, now, column))[:10].tolist():
        if abs(centre - was) > spread and _resembles(before, now, other)[column]:
            return f"looks as {quote(names[other])} did, which suggests that the two are swapped"
    if abs(math.log(stretch)) > _OTHER_SCALE:
        if abs(centre - stretch * was) > (stretch * spread + abs(centre)) / 2:
            return f"{moved}, with {figure(stretch)} times the spread, which suggests another scale"
        factor = centre / was if abs(was) > spread / 3 and centre * was > 0 else stretch
        size = f"{figure(factor)} times" if factor > 1 else f"1/{figure(1 / factor)} of"
        return f"is about {size} what it was, which suggests other units"
    if abs(centre - was) > 2 * spread:
        way = "higher" if centre > was else "lower"
        return (
            f"is about {figure(abs(centre - was), spread)} {way} with the same spread, which "
            "suggests another zero or reference date"
        )
    return moved if abs(centre - was) > spread / 10 else "has the same centre, but another shape"


def of_share(what: str, before: float, now: float) -> str:
    return f"is {what} in {percent(now)} of the rows, where it was in {percent(before)}"


def of_unseen(share: float) -> str:
    return (
        f"has a level that the fit never saw in {percent(share)} of the rows, which suggests new "
        "codes or spellings"
    )


def percent(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.0095 else f"{share:.0%}"


def figure(value: float, spread: float = math.inf) -> str:
    """To two digits, or to the first two of the spread where those are finer."""
    unit = min(abs(value), spread)
    if not 1e-4 < unit <= abs(value) < 1e12:
        return f"{value:.3g}"
    places = 1 - math.floor(math.log10(unit))
    return f"{round(value, places):,.{max(places, 0)}f}"


def _resembles(before: Profile, now: Profile, column: int) -> np.ndarray:
    """Which of the earlier columns this one is now like."""
    near = np.abs(now.centre[column] - before.centre) < before.spread / 2
    return np.asarray(near & (np.abs(now.spread[column] - before.spread) < before.spread / 2))
