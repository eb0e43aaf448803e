"""Giving columns distinct names, and finding the column that a user means."""

import re
import unicodedata
from collections.abc import Sequence

from dppm.errors import InputError
from dppm.names import fold, suggestion
from dppm.schemas.base import Notice
from dppm.tables.wording import listing, quote, quote_all, shorten

_LONGEST_NAME = 500
_GENERATED = re.compile(r"column_[0-9]+")


def tidy(name: str) -> str:
    """One line, in one Unicode form, without padding."""
    name = name.encode(errors="replace").decode().replace("\ufeff", "").replace("\u200b", "")
    return shorten(" ".join(unicodedata.normalize("NFC", name).split()), _LONGEST_NAME)


def is_generated(name: str) -> bool:
    return _GENERATED.fullmatch(name) is not None


def distinct_names(given: Sequence[str]) -> tuple[list[str], list[Notice]]:
    """A blank name becomes column_N, after its place. A second x becomes x_2."""
    given = [tidy(name) for name in given]
    taken = set(given)
    copies: dict[str, int] = {}
    names, renamed = [], []
    for place, original in enumerate(given, 1):
        name = stem = original or f"column_{place}"
        if stem in copies or (not original and stem in taken):
            while name in taken:
                copies[stem] = copies.get(stem, 1) + 1
                name = f"{stem}_{copies[stem]}"
            renamed.append(f"column {place} is called {quote(name)}")
        copies.setdefault(stem, 1)
        taken.add(name)
        names.append(name)
    message = f"Some column names are repeated, so {listing(renamed)}."
    return names, [Notice(code="column_renamed", message=message)] if renamed else []


class NameIndex:
    """Finds names regardless of case and padding. An exact match comes first."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._places: dict[str, list[int]] = {}
        for place, name in enumerate(names):
            self._places.setdefault(fold(name), []).append(place)

    def __contains__(self, name: str) -> bool:
        return fold(tidy(name)) in self._places

    def find(self, name: str) -> int:
        name = tidy(name)
        places = self._places.get(fold(name), [])
        places = [place for place in places if self._names[place] == name] or places
        if len(places) == 1:
            return places[0]
        if places:
            rivals = quote_all([self._names[place] for place in places])
            raise InputError(
                "unknown_column", f"{quote(name)} matches {rivals}. Spell it as one of them."
            )
        hint = suggestion(shorten(name), map(shorten, self._names))
        raise InputError(
            "unknown_column",
            f"The table has no column {quote(name)}.{hint} "
            f"Its columns are {quote_all(self._names, 12)}.",
        )
