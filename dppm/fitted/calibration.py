"""Honest probabilities for the known classes of a wide table.

Its mixture is fitted to rows that were classed by a few known ones, in many directions, and is far
too sure of them. So its probabilities are raised to a power that makes them as sure, on average,
as cross-validation was right: temperature scaling (Guo et al. 2017). No label changes.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from dppm.engine.draws import spread_out
from dppm.fitted.predictor import Predictor, softened
from dppm.prepare.prepared import Prepared

_FEWEST_ROWS, _MOST_ROWS = 10, 1000
_LEAST_SHARPNESS = 1e-4


def calibrated(predictor: Predictor, table: Prepared) -> Predictor:
    """A recording is left alone, since its labels would change."""
    known = table.known
    if known is None or known.accuracy is None or predictor.markov is not None:
        return predictor
    rows = np.setdiff1d(table.fitted_rows, known.rows)
    rows = rows if len(rows) >= _FEWEST_ROWS else np.union1d(rows, known.rows)
    rows = rows[spread_out(len(rows), _MOST_ROWS)]
    said = predictor.predict_cells(table.values[rows], table.codes[rows])
    named = np.array([name is not None for name in [*predictor.names, None]])[said.labels]
    shares, accuracy = said.probabilities[named], known.accuracy

    def excess(log_sharpness: float) -> float:
        return float(softened(shares, np.exp(log_sharpness)).max(axis=1).mean() - accuracy)

    if not named.any() or excess(0) <= 0:
        return predictor
    least = np.log(_LEAST_SHARPNESS)
    found = least if excess(least) >= 0 else brentq(excess, least, 0)
    return replace(predictor, sharpness=float(np.exp(found)))
