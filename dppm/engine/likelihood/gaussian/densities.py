"""Scoring rows under a Gaussian. The arithmetic runs across many rows at once.

A complete row scores log N(x; μ, Σ) − ½ Σ_j blur_j (Σ⁻¹)_jj: its log density, averaged over the
intervals that its cells were rounded from.
"""

import math

from dppm.arrays import Floats
from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.compile.lanes import LANES, load, repeat, store
from dppm.engine.likelihood.gaussian.sums import holder
from dppm.engine.numerics.distributions import LOG_TWO_PI
from dppm.engine.numerics.matrices import (
    assign,
    compose,
    diagonal_column,
    invert_from_root,
    is_diagonal,
    log_determinant,
    take_root,
    whitened,
)
from dppm.engine.state import ABSENT, CANDIDATE, KAPPA, NEWCOMER, Components, Model


@separate
def refresh_root(model: Model, components: Components, k: int) -> None:
    """Put Σ together from its parts."""
    parameters, root = components.parameters, components.scoring.root[k]
    volume = parameters.volume[holder(model.volume, k)]
    shape = parameters.shape[holder(model.shape, k)]
    if model.orientation == ABSENT:
        assign(root, 1 / math.sqrt(volume), shape)
    else:
        compose(parameters.axes[holder(model.orientation, k)], shape, volume, root)
        take_root(root)


@separate
def prepare_numbers(model: Model, components: Components, k: int, widening: float) -> None:
    """Work out the rest of `scoring` from the mean and a root of `widening` times Σ."""
    scoring, blur = components.scoring, model.blur
    root = scoring.root[k]
    log_peak = -0.5 * (len(root) * LOG_TWO_PI + log_determinant(root))
    for a in range(len(root)):
        scoring.centre[k, a] = whitened(root, components.parameters.mean[k], a)
    for a in range(len(blur)):
        precision, column = 0.0, diagonal_column(root, a)
        for b in range(a, a + 1 if is_diagonal(root) else len(root)):
            precision += root[b, column] * root[b, column]
        scoring.rounding[k, a] = 0.5 * blur[a] * precision * widening
        log_peak -= scoring.rounding[k, a]
    scoring.log_peak[k] = log_peak
    invert_from_root(root, scoring.precision[k])


@kernel
def prepare_first_numbers(model: Model, components: Components) -> None:
    """With the candidate's mean integrated out, its first row is N(0, Σ (1 + 1/κ))."""
    root, widening = components.scoring.root, 1 + 1 / components.hyper[KAPPA]
    assign(root[NEWCOMER], 1 / math.sqrt(widening), root[CANDIDATE])
    prepare_numbers(model, components, NEWCOMER, widening)


@kernel
def score_numbers(x: Floats, root: Floats, centre: Floats, log_peak: float, out: Floats) -> None:
    """out[i] = log_peak − ½ |root · x[:, i] − centre|², for a block's rows, and a few beyond."""
    d = len(root)
    alone = d if is_diagonal(root) else d % 2
    for i in range(0, len(out), LANES):
        distance = repeat(0.0, LANES)
        for a in range(alone):
            value = root[a, 0] * load(x[a], i, LANES) - centre[a]
            distance += value * value
        # Two coordinates at a time, so that each cell that is loaded serves twice.
        for a in range(alone + 1, d, 2):
            upper, lower = root[a - 1], root[a]
            first = repeat(-centre[a - 1], LANES)
            second = lower[a] * load(x[a], i, LANES) - centre[a]
            for b in range(a):
                cells = load(x[b], i, LANES)
                first += upper[b] * cells
                second += lower[b] * cells
            distance += first * first + second * second
        store(out, i, log_peak - 0.5 * distance)
