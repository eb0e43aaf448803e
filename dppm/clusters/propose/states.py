"""A recording's states: every hidden Markov model that the searches passed through."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Ints
from dppm.clusters.choice import Path
from dppm.clusters.propose.offer import Offer
from dppm.engine.sequence.criterion import Rung
from dppm.engine.sequence.search import Ladder
from dppm.engine.sequence.transitions import count_steps

STATES = "states"
_RESERVED = 4


class Searched(NamedTuple):
    """The rows in which states were sought, in their order."""

    rows: Ints  # of the table
    begins: Flags  # whether each starts afresh
    sound: Flags  # whether each was fitted


def offers(ladders: list[Ladder], searched: Searched, seen: Ints) -> list[Offer]:
    """`seen` has the place of each of the sample's rows among the searched ones."""
    strongest = max(ladder.evidence for ladder in ladders)
    # Where all the searches but one find the same number of states, that one is not believed.
    ((usual, count),) = Counter(ladder.best.states for ladder in ladders).most_common(1)
    agreed = usual > 1 and count == len(ladders) - 1 > 1
    trust = [float(not agreed or ladder.best.states == usual) for ladder in ladders]
    return [_offer(*each, searched, seen, strongest) for each in zip(ladders, trust, strict=True)]


def _offer(ladder: Ladder, trust: float, searched: Searched, seen: Ints, strongest: float) -> Offer:
    assert ladder.chances is not None
    lumped = [(rung, float(rung is ladder.best)) for rung in ladder.lumped[1:]]
    # States that swap with no memory are one state, whatever the criterion says of them.
    chances = (ladder.chances * (ladder.chosen == 0)).tolist()
    rungs = [
        (rung, trust * chance)
        for rung, chance in (*lumped, *zip(ladder.merged, chances, strict=True))
        if len(np.unique(rung.path[seen])) == rung.states
    ]
    behind = float(np.arcsinh(10 * (strongest - ladder.evidence) / len(searched.rows)))
    return Offer(
        STATES,
        [rung.path[seen] for rung, _ in rungs],
        _RESERVED,
        [_path(rung, searched) for rung, _ in rungs],
        [_measures(ladder, *each, searched.begins) | {"search_behind": behind} for each in rungs],
        next((place for place, (rung, _) in enumerate(rungs) if rung is ladder.best), None),
    )


def _path(rung: Rung, searched: Searched) -> Path:
    steps = count_steps(rung.labels, searched.begins, len(rung.owners))
    return Path(rung.labels[searched.sound], rung.owners, steps)


def _measures(ladder: Ladder, rung: Rung, chance: float, begins: Flags) -> dict[str, float]:
    steps = count_steps(rung.path, begins, rung.states)
    rows, visits = steps.sum(axis=0), steps.sum(axis=0) - np.diag(steps)
    lasting = np.log((rows + 1) / (visits + 1))
    # Pieces of one state trade rows all the time. This is the share of the busiest pair's.
    trade = (steps[:-1] + steps[:-1].T + 0.5) / np.minimum.outer(rows + 1, rows + 1)
    np.fill_diagonal(trade, 1e-4)
    return {
        "criterion": float(np.log1p(100 * chance)),
        "beyond_criterion": float(np.log(rung.states / ladder.best.states)),
        "lasting": float(lasting.mean()),
        "briefest": float(lasting.min()),
        "visits": float(np.log1p(visits).mean()),
        "trade": float(-np.log(trade.max())),
        "jumps": float(rung.jumps),
        "drift": float(np.log(np.mean(rung.drift.columns))),
    }
