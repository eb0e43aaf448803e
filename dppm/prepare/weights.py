"""Weighted rows, and the unweighted ones that stand in for them while clusters are sought.

Weights are *counts* if they are whole, or if the rows are a frequency table's. The stand-in is then
the repeated table, or a bounded part of it. Other weights are *survey weights*, and so are counts
of rows that are too finely measured to have real copies. Their stand-in has each row once.
"""

from dataclasses import dataclass

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.prepare.columns.frequencies import is_frequency_table
from dppm.prepare.repeats import twins, without_copies
from dppm.schemas.base import Notice
from dppm.tables.wording import list_rows

# A stand-in has at most this many rows, or two for each of the table's: a job of a few seconds.
STAND_IN_ROWS = 10_000
# Beyond this total, rounding errors in a component's sums would outweigh the prior.
_LARGEST_TOTAL = 1e12
# A survey row this much lighter than the heavy ones has no say in which clusters there are.
_NEGLIGIBLE, _HEAVY_QUANTILE = 1e-3, 0.98
_DWARFING = 10


@dataclass(frozen=True)
class Weights:
    each: Floats  # of every data row; counts are in rows, and survey weights have mean 1
    unit: float  # what 1 of `each` is in the user's column
    rows: Ints  # those that are fitted, shuffled
    are_counts: bool
    exact: bool  # the stand-in is the repeated table itself

    @property
    def total(self) -> float:
        return float(self.each[self.rows].sum())


def stand_in(
    values: Floats, codes: Ints, rows: Ints, given: Floats, seed: int
) -> tuple[Ints, Weights]:
    """For these rows, whose weights are above 0. A row may stand in many times."""
    rng, own = np.random.default_rng([seed, 1]), given[rows]
    shuffled, whole = rng.permutation(rows).astype(np.int32), not (own % 1).any()
    tallied = is_frequency_table(column[rows] for column in (*values.T, *codes.T))
    if tallied or (whole and not _is_lone_pile(values, codes, rows, own)):
        # Shares add up to less than the rows. The rarest pattern was seen at least once.
        unit = float(max(own.min() if own.mean() < 1 else 1, own.sum() / _LARGEST_TOTAL))
        copies = _copies(values[rows], codes[rows], own / unit, rng)
        repeated = rows.repeat(copies)
        if len(without_copies(values, codes, repeated, [])) == len(repeated):
            exact = bool(np.abs(copies - own / unit).max() < 1e-6)
            return repeated, Weights(given / unit, unit, shuffled, True, exact)
    least = 0 if whole else _NEGLIGIBLE * np.quantile(own, _HEAVY_QUANTILE, method="lower")
    weights = Weights(given / own.mean(), float(own.mean()), shuffled, False, False)
    return without_copies(values, codes, rows[own >= least], []), weights


def _dwarfing(weights: Floats) -> Ints:
    """The places of the few weights that are far above even the heavy ones, heaviest first."""
    heavy = np.quantile(weights, _HEAVY_QUANTILE, method="lower")
    places = np.flatnonzero(weights > _DWARFING * heavy)
    return places[np.argsort(-weights[places], kind="stable")]


def _is_lone_pile(values: Floats, codes: Ints, rows: Ints, counts: Floats) -> bool:
    """Among rows that seldom have copies, a pile of copies of one would be a cluster of its own."""
    if not len(heavy := _dwarfing(counts)):
        return False
    distinct = len(np.unique(twins(values[rows], codes[rows])))
    return bool(3 * distinct > np.delete(counts, heavy).sum())


def _copies(values: Floats, codes: Ints, counts: Floats, rng: np.random.Generator) -> Ints:
    """How often each row stands in: in proportion to its count, rounded up or down."""
    most = max(STAND_IN_ROWS, 2 * len(counts))
    if counts.sum() > most:
        # A few huge counts must not crowd every other row out.
        heavy = np.quantile(counts, _HEAVY_QUANTILE, method="lower")
        counts = np.minimum(counts, max(heavy, most * np.quantile(counts, 0.5, method="lower")))
        counts = counts * min(most / counts.sum(), 1)
    if not (counts % 1).any():
        return counts.astype(np.int64)
    # Systematic rounding in sorted order, so that like rows make up for each other.
    order = np.lexsort([*values.T, *codes.T])
    edges = np.floor(np.cumsum(counts[order]) + rng.uniform(0.001, 0.999))
    return np.diff(edges, prepend=0).astype(np.int64)[np.argsort(order)]


def weight_notices(weights: Weights, standing_in: int) -> list[Notice]:
    """How the weights were taken, unless it is as plain counts."""
    own = weights.each[weights.rows]
    if not weights.are_counts:
        code = "weights_as_shares"
        whole = np.allclose(own * weights.unit, np.rint(own * weights.unit))
        reason = (
            "the rows are too finely measured to have copies" if whole else "they are not whole"
        )
        message = (
            f"The weights set each row's share, and their scale has no effect: {reason}. So the "
            f"{len(own):,} rows say as much as {own.sum() ** 2 / (own @ own):,.0f} of equal weight."
        )
    elif round(weights.total) > standing_in + 1:
        code = "weights_as_counts"
        message = (
            f"The weights count as {weights.total:,.0f} rows. Shares, means and intervals use them "
            f"all, but the clusters were sought in {standing_in:,}, so a very rare one may be "
            "missed. If they are survey weights and not counts, divide them by their mean."
        )
    elif weights.unit != 1:
        code = "weights_as_counts"
        message = (
            f"The weights are shares of a frequency table, and count as {weights.total:,.0f} rows, "
            "so that the rarest is one. Multiply them by the real number of rows if you know it."
        )
    else:
        return []
    notes = [Notice(code=code, message=message)]
    if not weights.are_counts and len(heavy := weights.rows[_dwarfing(own)]):
        message = (
            f"The weight of {list_rows(heavy[:5].tolist(), len(heavy))} is far above the others: "
            f"up to {own.max() * weights.unit:,.6g}, or {own.max() / own.sum():.0%} of the total. "
            "Such a row makes no cluster, but its weight counts in the shares and means. Check it."
        )
        notes.append(Notice(code="heavy_rows", message=message))
    return notes
