"""The tree that a model file keeps. It holds thresholds, common levels and totals, and no row."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats

MOST_LEAVES = 500
FEWEST_ROWS = 5  # behind a rule or a title, so that none points at a row


class Option(NamedTuple):
    """One item of a "select all" column, which is 1 where the cell lists it."""

    column: str
    joint: str
    item: str


@dataclass(frozen=True)
class RuleColumn:
    """One of the table's own columns. A "code" is a category whose levels are numbers."""

    name: str
    kind: Literal["number", "date", "code", "text"]
    levels: list[str] = field(default_factory=list)  # "" for one that is too rare to name
    spellings: list[list[str]] = field(default_factory=list)  # of each level
    has_gaps: bool = False  # or rare levels
    missing_codes: list[float] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)  # if it counts as its share of their total
    caveat: str = ""  # how a database must hold it, where that is not as the table had it
    option: Option | None = None

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "date")


@dataclass(frozen=True)
class Split:
    """The first branch takes what is below the threshold, or is of one of the levels."""

    column: int
    threshold: float = 0
    levels: list[int] = field(default_factory=list)
    gaps_first: bool = False  # never for a category, whose gaps go with unseen levels

    def takes_first(self, cells: Floats) -> Flags:
        if self.levels:
            return np.isin(cells, self.levels)
        return ~(cells >= self.threshold) if self.gaps_first else cells < self.threshold


@dataclass
class Node:
    cluster: int  # the position of the commonest
    weight: float = 0  # of its rows
    hits: float = 0  # of those in that cluster
    split: Split | None = None
    first: int = 0  # the place of its first branch, which is after its own; the second is next


@dataclass(frozen=True)
class RuleTree:
    columns: list[RuleColumn]
    nodes: list[Node]
    cluster_weights: list[float]
    titles: list[str]  # of the clusters
    fidelities: list[float]  # on unseen rows, of at most 1, 2… rules
    entity: str | None = None  # if the columns are those of a roll-up

    @property
    def is_whole(self) -> bool:
        """Whether each branch has one parent. A file that says otherwise could take for ever."""
        firsts = sorted(node.first for node in self.nodes if node.split)
        is_small = max(len(firsts) + 1, len(self.fidelities)) <= MOST_LEAVES
        return is_small and firsts == list(range(1, len(self.nodes), 2))


class Prunings(NamedTuple):
    """For at most 1, 2… leaves, the subtree of a node with the most hits."""

    hits: Floats
    tested: Floats  # its hits on other rows
    leaves: list[tuple[int, int]]  # how many each branch may have; (0, 0) if it is a leaf


def prunings(nodes: list[Node], tested: Floats | None = None) -> list[Prunings]:
    """Of each node. Of two subtrees with equal hits, the smaller is taken."""
    found: dict[int, Prunings] = {}
    for place in reversed(range(len(nodes))):
        node, own = nodes[place], 0.0 if tested is None else tested[place]
        hits, others, leaves = [node.hits], [own], [(0, 0)]
        if node.split:
            first, second = found[node.first], found[node.first + 1]
            both = np.fliplr(first.hits[:, None] + second.hits)
            for size in range(sum(both.shape) - 1):
                offset = len(second.hits) - 1 - size
                best = int((ways := both.diagonal(offset)).argmax())
                left = best + max(-offset, 0)
                if ways[best] > hits[-1] * (1 + 1e-12):
                    hits.append(ways[best])
                    others.append(first.tested[left] + second.tested[size - left])
                    leaves.append((left + 1, size - left + 1))
                else:
                    hits.append(hits[-1])
                    others.append(others[-1])
                    leaves.append(leaves[-1])
        found[place] = Prunings(np.array(hits), np.array(others), leaves)
    return [found[place] for place in range(len(nodes))]


Path = list[tuple[Split, bool]]  # each split on the way, and whether it takes the first branch


def leaves_of(nodes: list[Node], pruned: list[Prunings], most: int) -> list[tuple[Node, Path]]:
    leaves: list[tuple[Node, Path]] = []
    waiting: list[tuple[int, int, Path]] = [(0, most, [])]
    while waiting:
        place, most, path = waiting.pop()
        node, choices = nodes[place], pruned[place].leaves
        first, second = choices[min(most, len(choices)) - 1]
        if first and node.split:
            waiting.append((node.first + 1, second, [*path, (node.split, False)]))
            waiting.append((node.first, first, [*path, (node.split, True)]))
        else:
            leaves.append((node, path))
    return leaves
