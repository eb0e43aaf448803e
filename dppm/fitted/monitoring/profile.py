"""Each column of some rows, summed up."""

from dataclasses import dataclass

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.fitted.monitoring.cells import Cells, affordable, slots_of, some_of
from dppm.prepare.space import Space

_QUANTILES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
_MOST_ROWS = 100_000
_TRIMMED = 0.05
_FARTHEST = 6  # deviations, so that a wild cell cannot move a scaled mean


@dataclass(frozen=True, eq=False)
class Profile:
    """The arrays go by numeric column, but for `slots`."""

    rows: float  # how many independent rows the shares are worth
    known: Floats  # the share of the rows that have a number
    cuts: Floats  # column × quantile, in the user's units. Each lies between two cells
    below: Floats  # column × quantile: the share of the numbers that are below the cut
    mean: Floats
    # These two are of the numbers with their most extreme ones drawn in.
    centre: Floats
    spread: Floats
    scaled_mean: Floats
    scaled_deviation: Floats
    slots: Floats  # the share of the rows in each of the categories' slots


def profile_of(
    cells: Cells,
    space: Space,
    level_counts: Ints,
    weights: Floats | None = None,
    are_counts: bool = False,
    cuts: Floats | None = None,
) -> Profile:
    """At the `cuts` of another profile, or else at its own quantiles."""
    every = np.arange(len(cells.values)) if weights is None else np.flatnonzero(weights)
    rows = np.sort(some_of(every, affordable(cells.width, _MOST_ROWS)))
    values, codes = cells.take(rows)
    own = np.ones(len(rows)) if weights is None else weights[rows]
    counted = own.sum() if are_counts and len(rows) == len(every) else effective_rows(own)
    own, known = own / own.sum(), ~np.isnan(values)
    present = own @ known

    def average(cells: Floats) -> Floats:
        return own @ np.where(known, cells, 0) / np.maximum(present, 1e-300)

    def moments(cells: Floats) -> tuple[Floats, Floats]:
        mean = average(cells)
        return mean, np.sqrt(average((cells - mean) ** 2))

    ordered = np.sort(values, axis=0)
    cuts = _cuts(ordered) if cuts is None else cuts
    low, high = _at(ordered, np.array([_TRIMMED, 1 - _TRIMMED]))
    slots = slots_of(codes, level_counts).ravel()
    tallies = np.bincount(slots, own.repeat(codes.shape[1]), int(np.sum(level_counts + 2)))
    return Profile(
        float(counted),
        np.minimum(present, 1),
        cuts,
        np.minimum(np.stack([average(values < cut) for cut in cuts.T], axis=1), 1),
        average(values),
        *moments(values.clip(low, high).clip(-1e150, 1e150)),
        *moments(space.scale(values).clip(-_FARTHEST, _FARTHEST)),
        tallies.astype(float),
    )


def effective_rows(weights: Floats) -> float:
    """Kish's."""
    weights = weights / weights.max()
    return float(weights.sum() ** 2 / (weights @ weights))


def _at(ordered: Floats, shares: Floats) -> Floats:
    """Share × column, from sorted columns, whose gaps come last."""
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=0) - 1, 0)
    return np.take_along_axis(ordered, np.rint(shares[:, None] * last).astype(int), axis=0)


def _cuts(ordered: Floats) -> Floats:
    """Part of the way from each quantile to the next value, so that ties fall on one side."""
    cuts = []
    for quantile in _at(ordered, _QUANTILES):
        above = np.fmin.reduce(np.where(ordered > quantile, ordered, np.nan), axis=0)
        below = np.fmax.reduce(np.where(ordered < quantile, ordered, np.nan), axis=0)
        cuts.append(quantile + (np.where(np.isnan(above), below, above) - quantile) / np.e)
    return np.nan_to_num(np.stack(cuts, axis=1))
