"""Each cluster's mean or rate of the columns that were kept out of the fit."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri, stdtrit

from dppm.arrays import Floats, Ints
from dppm.prepare.aside import OutcomeColumn
from dppm.prepare.prepared import Prepared
from dppm.schemas.result import Interval, Outcome, Result

_UPPER = 0.975


def add_outcomes(result: Result, table: Prepared, positions: Ints) -> None:
    """`positions` has each row's place in `result.clusters`, or −1."""
    if not table.outcomes:
        return
    rows = np.arange(len(positions)) if table.order is None else table.order.rows
    rows = rows[(positions[rows] >= 0) & (table.row_weights[rows] > 0)]
    members = [rows[positions[rows] == place] for place in range(len(result.clusters))]
    for column in table.outcomes:
        for level, values in _series(column):
            key = column.name if level is None else f"{column.name}={level}"
            blank = Outcome(
                column=column.name, level=level, is_rate=column.is_rate or level is not None
            )
            whole = _estimate(blank, table, values, rows)
            result.outcomes[key] = _with_lift(whole, whole)
            for cluster, own in zip(result.clusters, members, strict=True):
                cluster.outcomes[key] = _with_lift(_estimate(blank, table, values, own), whole)


def _series(column: OutcomeColumn) -> Iterator[tuple[str | None, Floats]]:
    if column.numbers is not None:
        yield None, column.numbers
    elif column.codes is not None:
        for code, level in enumerate(column.levels or ()):
            yield level, np.where(column.codes < 0, np.nan, column.codes == code)


def _with_lift(own: Outcome, whole: Outcome) -> Outcome:
    if own.mean is None or not whole.mean or not math.isfinite(own.mean / whole.mean):
        return own
    return own.model_copy(update={"lift": own.mean / whole.mean})


def _estimate(blank: Outcome, table: Prepared, values: Floats, rows: Ints) -> Outcome:
    rows = rows[~np.isnan(values[rows])]
    if not len(rows):
        return blank.model_copy()
    weights, size = table.row_weights[rows], float(np.abs(values[rows]).max()) or 1.0
    shares, own = weights / weights.sum(), values[rows] / size  # so that squares cannot overflow
    mean = float(np.clip(shares @ own, own.min(), own.max()))
    apart = own - mean
    if table.counted_rows:
        count = effective = float(weights.sum())
        variance = float(shares @ apart**2) / count
    else:  # Kish's number of rows, and the linearised variance of a weighted mean
        count, effective = len(rows), float(1 / (shares @ shares))
        variance = float(shares**2 @ apart**2)
    repetition = 1.0 if table.order is None else _repetition(apart)
    interval: Interval | None = None
    if blank.is_rate:
        interval = _wilson(mean, effective / repetition)
    elif count >= 2:
        freedom = max(effective / repetition - 1, 1)
        reach = stdtrit(freedom, _UPPER) * math.sqrt(variance * repetition * count / (count - 1))
        interval = float(size * (mean - reach)), float(size * (mean + reach))
    return blank.model_copy(update={"mean": size * mean, "interval": interval, "rows": len(rows)})


def _wilson(rate: float, count: float) -> Interval:
    pull = float(ndtri(_UPPER)) ** 2 / count
    centre, reach = rate + pull / 2, math.sqrt(pull * (rate * (1 - rate) + pull / 4))
    low, high = (centre - reach) / (1 + pull), (centre + reach) / (1 + pull)
    return float(np.clip(low, 0, rate)), float(np.clip(high, rate, 1))


def _repetition(apart: Floats) -> float:
    """How many rows of a recording are worth one independent row, if they follow an AR(1)."""
    if not (total := float(apart @ apart)):
        return 1.0
    likeness = max(float(apart[1:] @ apart[:-1]) / total, 0)
    return min((1 + likeness) / max(1 - likeness, 1e-9), len(apart))
