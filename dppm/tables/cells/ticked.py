"""Cells that list the options that were ticked, as in 2,6 or Email; Phone."""

import re
from collections.abc import Sequence
from itertools import pairwise

_JOINTS = ";|,"
_MOST_OPTIONS = 40
# So many numerals such as 2,6 would seldom all rise if they were decimals.
_FEWEST_RISING = 6
_CODE = re.compile(r"[1-9][0-9]?")


def items_in(cell: str, joint: str) -> list[str]:
    return [item for part in cell.split(joint) if (item := part.strip())]


def find_joint(cells: Sequence[str]) -> str | None:
    """What stands between the options, if these distinct cells list them."""
    return next((joint for joint in _JOINTS if _are_lists(cells, joint)), None)


def _are_lists(cells: Sequence[str], joint: str) -> bool:
    leading: set[str] = set()
    later: set[str] = set()
    lists = []
    for cell in cells:
        items = items_in(cell, joint)
        leading.update(items[:1])
        later.update(items[1:])
        if len(leading) > _MOST_OPTIONS or len(set(items)) < len(items):
            return False
        if len(items) > 1:
            lists.append(items)
    options = leading | later
    # In "Lyon, France" each part keeps its place. An option may come first or later.
    if not 3 <= len(options) <= min(_MOST_OPTIONS, 2 * len(leading & later), len(cells) - 1):
        return False
    if joint != "," or not all(item.lstrip("+-").isdecimal() for item in options):
        return True
    if not all(map(_CODE.fullmatch, options)):
        return False
    rising = all(int(one) < int(other) for items in lists for one, other in pairwise(items))
    return max(map(len, lists)) > 2 or (rising and len(lists) >= _FEWEST_RISING)
