"""Pieces of messages. Users' text is cut short, so that a message stays readable."""

from collections.abc import Sequence

_LONGEST_QUOTE = 60


def shorten(text: str, length: int = _LONGEST_QUOTE) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def quote(text: str) -> str:
    return repr(shorten(text))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(items: Sequence[str], total: int | None = None, most: int = 5) -> str:
    """'a, b and c', or 'a, b and 7 more'. Give `total` if `items` are only the first few."""
    shown = list(items[:most])
    left = (len(items) if total is None else total) - len(shown)
    if left:
        shown.append(f"{left:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def quote_all(names: Sequence[str], most: int = 5) -> str:
    return listing([quote(name) for name in names[:most]], len(names), most)


def list_rows(indices: Sequence[int], total: int | None = None) -> str:
    """'row 3' or 'rows 3 and 8', for indices that count from 0."""
    total = len(indices) if total is None else total
    numbers = listing([str(index + 1) for index in indices[:5]], total)
    return f"{'row' if total == 1 else 'rows'} {numbers}"


def is_year(least: float, greatest: float) -> bool:
    """Whether numbers of this range may be years, which are written with no separator."""
    return 1400 <= least <= greatest <= 2200 and not (least % 1 or greatest % 1)
