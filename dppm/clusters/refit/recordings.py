"""The refit of a hidden Markov model's components."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.em import Family, Rows, Sums, shares_of
from dppm.clusters.markov import Markov
from dppm.clusters.mixture import Mixtures
from dppm.clusters.sample import cells_of
from dppm.prepare.prepared import Prepared

_CELLS_AT_A_TIME = 1 << 21


def along_the_recordings(table: Prepared, family: Family, mixture: Mixtures, steps: Ints) -> Sums:
    """The E step over every row, each given its whole recording."""
    assert table.order is not None
    rows = np.flatnonzero(table.sound)
    width = max(len(mixture.weight), table.values.shape[1], mixture.levels.shape[1])
    blocks = np.array_split(rows, 1 + len(rows) * width // _CELLS_AT_A_TIME)
    members = mixture.group[:, None] == np.arange(mixture.groups)

    alone: Floats = np.full((len(table.values), mixture.groups), np.nan)
    for block in blocks:
        alone[block] = shares_of(Rows(cells_of(table, block)), mixture).T @ members
    pinned = alone.copy()
    if table.known is not None:
        pinned[table.known.rows] = np.eye(mixture.groups)[table.known.codes[table.known.rows]]
    gains = Markov.of(steps, mixture).in_order(pinned, table.order)[0] / alone

    def summed(block: Ints) -> Sums:
        own = Rows(cells_of(table, block))
        return family.summed(own, shares_of(own, mixture) * gains[block].T[mixture.group], mixture)

    return Sums.of(map(summed, blocks))
