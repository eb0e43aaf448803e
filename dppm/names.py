"""Matching the names that users type."""

from collections.abc import Iterable
from difflib import get_close_matches


def fold(name: str) -> str:
    """The form in which names are compared: case and padding do not count."""
    return name.strip().casefold()


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing if none is near."""
    by_fold = {fold(candidate): candidate for candidate in known}
    nearest = get_close_matches(fold(name), by_fold, n=1, cutoff=0.5)
    return f" Did you mean {by_fold[nearest[0]]!r}?" if nearest else ""
