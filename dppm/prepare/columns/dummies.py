"""Finding the sets of yes/no columns that are one category, with one column for each level.

Such columns never hold a 1 in the same row. Rare flags do not either, by chance, so a column joins
a set only if chance would hardly keep it apart from the others, or its name or place speaks for it.
Flags that suit different people keep apart too, so a set must also look like one: see `_is_likely`.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from os.path import commonprefix
from string import digits

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.names import fold
from dppm.tables.naming import is_generated
from dppm.tables.table import Column, Texts

# About the chance that a table of independent flags has any taken for a set.
_FALSE_SETS = 0.01
_FIRST_BYTES = 64
_NONE, _SEVERAL = "(none)", "(several)"
_STEM = re.compile(r".*[\W_]")
_JOINTS = " _.:=-["


@dataclass(frozen=True)
class Dummies:
    levels: dict[str, str]  # each column, and the name of its level

    def as_category(self, name: str, flags: Mapping[str, Floats]) -> Column:
        """A row of zeros is a level too: the one that was dropped. `flags` may lack columns."""
        rows = len(next(iter(flags.values())))
        codes, unknown = np.zeros(rows, np.int32), np.zeros(rows, bool)
        for code, source in enumerate(self.levels, 2):
            if (cells := flags.get(source)) is not None:
                ones = cells == 1
                codes[ones] = np.where(codes[ones] > 0, 1, code)
                codes[~ones & (cells != 0) & ~np.isnan(cells)] = 1
                unknown |= np.isnan(cells)
        codes[unknown & (codes == 0)] = -1
        return Column(name, "text", None, Texts(codes, [_NONE, _SEVERAL, *self.levels.values()]))


def find_dummies(flags: dict[str, Floats], taken: list[str]) -> dict[str, Dummies]:
    """Each set among `flags`, which are in the table's order, under a name that is not `taken`."""
    if len(flags) < 2:
        return {}
    names, search = list(flags), _Search(flags)
    found: dict[str, Dummies] = {}
    folded = set(map(fold, taken))
    for members in search.sets():
        name, levels = _names([names[member] for member in members])
        while fold(name) in folded:
            name += " (dummies)"
        folded.add(fold(name))
        found[name] = Dummies(levels)
    return found


class _Search:
    def __init__(self, flags: dict[str, Floats]) -> None:
        self._ones = np.array([np.packbits(cells == 1) for cells in flags.values()])
        self._known = np.array([np.packbits(~np.isnan(cells)) for cells in flags.values()])
        first = self._ones[:, :_FIRST_BYTES]
        self._first_words = np.pad(first, ((0, 0), (0, -first.shape[1] % 8))).view("u8").T.copy()
        self._names = list(flags)
        self._counts = np.bitwise_count(self._ones).sum(axis=1, dtype=np.int64)
        self._stems = np.array([stem[0] if (stem := _STEM.match(name)) else "" for name in flags])
        self._free = np.ones(len(flags), bool)

    def sets(self) -> list[list[int]]:
        """First those that stand side by side and leave no row out, and then any others."""
        found = []
        for start in range(len(self._free)):
            run = self._run(start)
            if self._free[run].all() and self._is_complete(run):
                found.append(self._take(run))
        # Common columns come first, since chance keeps them apart least often.
        common = np.argsort(-self._counts, kind="stable")
        stems = np.unique(self._stems, return_inverse=True)[1]
        for start in common.tolist():
            if self._free[start]:
                others = self._apart_from(start, common[self._free[common]])
                others = others[np.argsort(stems[others] != stems[start], kind="stable")]
                found.append(self._take(self._apart(start, others)))
        return sorted(filter(None, found))

    def _run(self, start: int) -> list[int]:
        """The columns from `start` on, until one shares a row with those before it."""
        end, covered = start + 1, self._ones[start].copy()
        while end < len(self._ones) and not (covered & self._ones[end]).any():
            covered |= self._ones[end]
            end += 1
        return list(range(start, end))

    def _apart(self, start: int, others: Ints) -> list[int]:
        """`start`, and each of the others in turn that shares no row with those before it."""
        members = [start]
        while len(others):
            members.append(int(others[0]))
            others = self._apart_from(members[-1], others)
        return members

    def _apart_from(self, column: int, others: Ints) -> Ints:
        # The first rows rule most columns out.
        for word in self._first_words:
            others = others[word[others] & word[column] == 0]
        if self._ones.shape[1] <= _FIRST_BYTES:
            return others
        later = self._ones[:, _FIRST_BYTES:]
        return others[~(later[others] & later[column]).any(axis=1)]

    def _rows(self, members: list[int]) -> int:
        """Those in which the set has a level."""
        answered = np.bitwise_and.reduce(self._known[members])
        return int(np.bitwise_count(answered | np.bitwise_or.reduce(self._ones[members])).sum())

    def _is_complete(self, members: list[int]) -> bool:
        return bool(self._counts[members].sum() == self._rows(members))

    def _take(self, members: list[int]) -> list[int]:
        """Those of them that are a set, which are then no longer free."""
        while len(sure := self._beyond_chance(members)) > 1:
            stems = set(self._stems[sure]) - {""}
            kept = [
                member
                for member in members
                if (min(sure) <= member <= max(sure) and (member in sure or self._is_run(members)))
                or self._stems[member] in stems
            ]
            if kept == members or self._is_complete(members):
                if not self._is_likely(members):
                    break
                self._free[members] = False
                return sorted(members)
            members = kept
        return []

    def _is_likely(self, members: list[int]) -> bool:
        """Either most rows have a level, or the names share a stem that no other flag has."""
        if 2 * self._counts[members].sum() >= self._rows(members):
            return True
        names = [self._names[member] for member in members]
        prefix = commonprefix(names).rstrip(digits)  # noqa: RUF071
        if stem := _STEM.match(prefix):
            return not np.delete(self._stems == stem[0], members).any()
        numbered = all(name.removeprefix(prefix).isdecimal() for name in names)
        sharing = sum(name.startswith(prefix) for name in self._names)
        return len(prefix) > 1 and not numbered and sharing == len(members)

    @staticmethod
    def _is_run(members: list[int]) -> bool:
        return max(members) - min(members) < len(members)

    def _beyond_chance(self, members: list[int]) -> list[int]:
        if len(members) < 2:
            return []
        rows, total = self._rows(members), int(self._counts[members].sum())
        needed = math.log(len(self._free) ** 2 / 2 / _FALSE_SETS)
        return [
            member
            for member, own in zip(members, self._counts[members].tolist(), strict=True)
            if _log_choose(rows, own) - _log_choose(rows - total + own, own) > needed
        ]


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _names(columns: list[str]) -> tuple[str, dict[str, str]]:
    """region_east and region_west are the levels east and west of region."""
    stem = _STEM.match(commonprefix(columns))  # noqa: RUF071
    name = stem[0].rstrip(_JOINTS) if stem else ""
    levels = [column[stem.end() if stem else 0 :] for column in columns]
    distinct = len(set(map(fold, levels)) - {""}) == len(columns)
    if name and distinct and not all(map(is_generated, columns)):
        return name, dict(zip(columns, levels, strict=True))
    name = " / ".join(columns if len(columns) < 4 else [columns[0], "…", columns[-1]])
    return name, dict(zip(columns, columns, strict=True))
