"""Whether rows resemble the ones before them."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from dppm.arrays import Flags, Floats, Ints
from dppm.engine.draws import spread_out
from dppm.prepare.columns import Unused
from dppm.schemas.base import Notice

_FALSE_ALARMS = 1e-4  # of shuffled tables
_MOST_ROWS, _MOST_COLUMNS = 20_000, 30
# The note looks at windows that are short beside the blocks of a sorted table, and long beside the
# states of a recording.
_WINDOWS, _SHORTEST, _LONGEST = 20, 25, 150
# A correlation between neighbours that is plain to see. Shuffled tables stay under 5 / √n.
_PLAIN, _DEVIATIONS = 0.2, 5.0
_ONE_WAY = 0.85  # of the steps of a column that a table is sorted by, perhaps as its second key


def order_shows(values: Floats, codes: Ints, begins: Flags) -> bool:
    """Whether the level or the spread of any column, or any category, depends on the row before.
    The rows are in the order of their recordings."""
    goes_on, scores = ~begins[1:_MOST_ROWS], []
    for marks in _series(values[:_MOST_ROWS], codes[:_MOST_ROWS]):
        products = (marks[1:] * marks[:-1]).sum(axis=1)[goes_on]
        # A rare level's few meetings are far from normal, so each counts for one deviation at most.
        spread = max(np.mean((marks.T @ marks / len(marks)) ** 2) * marks.shape[1] ** 2, 1e-300)
        scores.append(
            products.sum() / np.sqrt(max(spread * len(products), products @ products, 1e-300))
        )
    return bool(np.abs(scores).max() > -ndtri(_FALSE_ALARMS / (2 * len(scores))))


def sequence_notes(values: Floats, codes: Ints, unused: list[Unused]) -> list[Notice]:
    """For rows that plainly follow each other. In a sorted table, neighbours are alike only
    through its keys, a slow trend or blocks, so those are taken out."""
    values, codes = values[:_MOST_ROWS], codes[:_MOST_ROWS]
    n = len(values)
    length = int(np.clip(n // _WINDOWS, _SHORTEST, _LONGEST))
    if n < 8 * length:
        return []
    columns = [*values.T[spread_out(values.shape[1], _MOST_COLUMNS)]]
    columns += [np.where(own < 0, np.nan, own) for own in codes.T[:_MOST_COLUMNS]]
    others = [own.codes if own.numbers is None else own.numbers for own in unused]
    blocks = _blocks([*columns, *(own[:n] for own in others if own is not None)])
    ranks = np.array([_centred_ranks(column) for column in columns])
    rises, falls = ((sign * np.diff(ranks) > 0).sum(axis=1) for sign in (1, -1))
    keys = np.maximum(rises, falls) >= _ONE_WAY * (rises + falls)
    ranks -= np.array([np.bincount(blocks, own) / np.bincount(blocks) for own in ranks])[:, blocks]
    # Window × row × column.
    trends, windows = (
        part[:, : n - n % length].T.reshape(n // length, length, -1)
        for part in (np.vstack([np.ones(n), np.arange(n) / n, *ranks[keys][:2]]), ranks)
    )
    basis = np.linalg.qr(trends)[0]
    left = (windows - basis @ (basis.mT @ windows))[..., ~keys]
    products = (left[:, 1:] * left[:, :-1]).sum(axis=1)
    likeness = np.median(products / ((left**2).sum(axis=1) + 1e-12), axis=0)
    telling = sorted(likeness)[len(likeness) // 2 :]
    if not telling or np.mean(telling) < max(_PLAIN, _DEVIATIONS / np.sqrt(n)):
        return []
    message = (
        "Each row is much like the one before, as in a recording, but the rows were fitted as "
        "independent, which can give too many clusters. If they are in order, give `sequence` as "
        "true, or as the column that names each row's recording."
    )
    return [Notice(code="rows_in_sequence", message=message)]


def _series(values: Floats, codes: Ints) -> Iterator[Floats]:
    """Row × coordinate, centred, with 0 for a gap."""
    for column in values.T:
        ranks = _centred_ranks(column)
        yield ranks[:, None]
        yield _centred_ranks(np.where(np.isnan(column), np.nan, np.abs(ranks)))[:, None]
    for own in codes.T:
        marks, answered = own[:, None] == np.arange(int(own.max()) + 1), own[:, None] >= 0
        if marks.size:
            yield (marks - marks.sum(axis=0) / answered.sum()) * answered


def _centred_ranks(column: Floats) -> Floats:
    known, ranks = ~np.isnan(column), np.zeros(len(column))
    _, which, counts = np.unique(column[known], return_inverse=True, return_counts=True)
    ranks[known] = (np.cumsum(counts) - counts / 2)[which] / max(len(which), 1) - 0.5
    return ranks


def _blocks(columns: list[Floats | Ints]) -> Ints:
    """Each row's block, by the column of which each value fills one run, and that has most."""
    best = np.zeros(len(columns[0]), np.int64)
    for column in map(np.nan_to_num, columns):
        runs = np.cumsum(np.diff(column, prepend=column[0]) != 0)
        if best[-1] < runs[-1] < len(runs) / 5 and runs[-1] + 1 == len(np.unique(column)):
            best = runs
    return best
