"""Carrying the draws of a chain on unweighted rows over to the posterior of weighted ones."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats
from dppm.engine.draws import draw_weights, head
from dppm.engine.errors import require_finite
from dppm.engine.moves.weighted import Weighted, run_weighted
from dppm.engine.observations import Observations
from dppm.engine.state import Draws, Model
from dppm.engine.workspace import workspace

# As a share of the heaviest. The square of a lighter survey weight might underflow.
_LIGHTEST = 1e-100


class Reweighted(NamedTuple):
    draws: Draws
    shares: Floats  # of each of the draws' components
    log_likelihood: Floats  # of the counted rows at each draw, before its last sweep


def reweighted(
    model: Model,
    data: Observations,
    weights: Floats,
    are_counts: bool,
    draws: Draws,
    sweeps: int,
    rng: np.random.Generator,
) -> Reweighted:
    """Each draw after so many sweeps on the weighted rows. It keeps its number of components."""
    moved, most = head(draws, len(draws.k)), int(draws.k.max())
    shares, log_likelihood = draw_weights(draws, model.mass_offset, rng), np.zeros(len(draws.k))
    weighted = Weighted(
        np.array(weights if are_counts else np.maximum(weights / weights.max(), _LIGHTEST), float),
        bool(are_counts),
        anchors=np.zeros(most, np.int64),
        worth=np.zeros(most),
        room=np.zeros((3, len(data.x))),
    )
    components, rows = workspace(model, data, np.zeros(0, np.int8), np.zeros(0))
    run_weighted(model, components, rows, weighted, moved, shares, int(sweeps), log_likelihood, rng)
    require_finite("A weighted run", log_likelihood, shares, moved.hyper, *moved.parameters)
    return Reweighted(moved, shares, log_likelihood)
