"""The evidence, by Chib's (1995) identity on a reference partition z* with K components.

    p(X) = p(X, z*) / p(z* | X)
    p(z* | X) = p(K | X) · p(anchors apart | K, X) · Π_s p(z* on block s | z* on earlier blocks, X)

The first two factors are shares of the free chain's draws. Each of the others is a ratio of
normalising constants, found by bridging between runs with one block more and one block less
pinned (Bennett 1976; Meng and Wong 1996). Where numbers are missing, X is the observed cells, and
z* stands for a row's label together with the values of its gaps.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, gammaincc, gammaln

from dppm.arrays import Floats, Ints
from dppm.engine.chain import State
from dppm.engine.draws import draw_weights, head, spread_out, take
from dppm.engine.errors import require_finite
from dppm.engine.evidence.integration import FIT, HEAT, integrate_parameters
from dppm.engine.evidence.pinning import (
    LOG_LIKELIHOOD,
    LOG_PINNED,
    LOG_PRIOR,
    run_pinned,
    score_draws,
    score_table,
)
from dppm.engine.model import count_covariance_parameters, is_conjugate
from dppm.engine.observations import Observations
from dppm.engine.state import KAPPA, SCALE, Draws, Hyperprior, Model, Parameters, Pins, Rows
from dppm.engine.workspace import cells_of, workspace

# The variance of log p(z* | θ) that one bridge is asked to span.
SPAN_OF_A_BRIDGE = 2.0
# Rival references are compared on this many draws and rows.
_COMPARED_DRAWS, _COMPARED_ROWS = 30, 30
_ANCHORS_CONSIDERED = 60
_NO_CELLS = np.zeros(0)


class Reference(NamedTuple):
    """z*, with the draw that it came from, and one row to stand for each of its components."""

    state: State
    anchors: Ints

    @property
    def pins(self) -> Pins:
        is_anchor = np.zeros(len(self.state.labels), bool)
        is_anchor[self.anchors] = True
        return Pins(self.state.labels, is_anchor, self.state.cells)


def choose_reference(
    model: Model, data: Observations, draws: Draws, tries: int, rng: np.random.Generator
) -> Reference:
    """Any z* gives the same value in the end, but an improbable one gives it slowly."""
    smallest = draws.parameters.count.reshape(len(draws.k), -1).min(axis=1)
    typical = rng.choice(np.flatnonzero(smallest >= np.median(smallest)), (tries, 1))
    references = [_draw_reference(model, data, take(draws, draw), rng) for draw in typical]
    if tries == 1:
        return references[0]
    some = take(draws, spread_out(len(draws.k), _COMPARED_DRAWS))
    return max(references, key=lambda reference: _support(model, data, some, reference, rng))


def _support(
    model: Model, data: Observations, draws: Draws, reference: Reference, rng: np.random.Generator
) -> float:
    """How well the draws agree with z* on its anchors and a few rows more."""
    rows = np.union1d(reference.anchors, np.arange(min(data.n, _COMPARED_ROWS)))
    labels, draw, cells = reference.state
    state = State(labels[rows], draw, cells[np.isin(data.gaps()[0], rows)])
    few = Reference(state, np.searchsorted(rows, reference.anchors))
    scores = score_free_draws(model, data.take(rows), draws, few, len(rows), rng)[1]
    return float(np.logaddexp.reduce(scores, initial=-np.inf))


def _draw_reference(
    model: Model, data: Observations, draw: Draws, rng: np.random.Generator
) -> Reference:
    k = int(draw.k[0])
    weights = draw_weights(draw, model.mass_offset, rng)
    rows = _score(model, data, draw, weights, None, 0, rng)[1]
    labels = rows.trial
    for empty in np.flatnonzero(np.bincount(labels, minlength=k) == 0):
        spare = np.flatnonzero(np.bincount(labels, minlength=k)[labels] > 1)
        parameters = Parameters(*(part[[empty]] for part in draw.parameters))
        alone = Draws(np.ones(1, np.int64), draw.hyper, parameters)
        labels[spare[log_densities(model, data, alone)[0, spare].argmax()]] = empty
    rivals = np.concatenate([np.flatnonzero(labels == j)[:_ANCHORS_CONSIDERED] for j in range(k)])
    joint = np.log(weights) + log_densities(model, data.take(rivals), draw).T
    own = joint[np.arange(len(rivals)), labels[rivals]]
    # A good anchor is sure of its component, and central, so that it stays so from draw to draw.
    merit = own - np.logaddexp.reduce(joint, axis=1) + 0.02 * own
    order = np.lexsort((-merit, labels[rivals]))
    best = order[np.searchsorted(labels[rivals][order], np.arange(k))]
    return Reference(State(labels, draw, cells_of(rows)), rivals[best])


def log_densities(model: Model, data: Observations, draw: Draws) -> Floats:
    """Component × row: the log likelihood of each row's observed cells under one draw."""
    out = np.empty((int(draw.k[0]), data.n))
    components, rows = workspace(model, data, np.zeros(0, np.int8), _NO_CELLS, len(out))
    score_table(model, components, rows, draw, out)
    require_finite("A row's likelihood", out)
    return out


def score_free_draws(
    model: Model,
    data: Observations,
    draws: Draws,
    reference: Reference,
    stop: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Each draw's log likelihood, and log p(z* before `stop` | θ) where its anchors fell apart."""
    weights = draw_weights(draws, model.mass_offset, rng)
    scores = _score(model, data, draws, weights, reference, stop, rng)[0]
    pinned = scores[:, LOG_PINNED]
    return scores[:, LOG_LIKELIHOOD], pinned[~np.isnan(pinned)]


def log_likelihood_and_prior(
    model: Model, data: Observations, draws: Draws, weights: Floats, rng: np.random.Generator
) -> Floats:
    """log p(X | weights, θ) + log p(covariances) for each draw."""
    scores = _score(model, data, draws, weights, None, 0, rng)[0]
    return scores[:, LOG_LIKELIHOOD] + scores[:, LOG_PRIOR]


def _score(
    model: Model,
    data: Observations,
    draws: Draws,
    weights: Floats,
    reference: Reference | None,
    stop: int,
    rng: np.random.Generator,
) -> tuple[Floats, Rows]:
    components, rows = workspace(model, data, np.zeros(data.n, np.int8), _NO_CELLS, int(draws.k[0]))
    scores = np.full((len(draws.k), 3), np.nan)
    score_draws(
        *(model, components, rows, draws, weights.reshape(len(draws.k), -1)),
        reference.pins if reference else Pins(rows.labels, np.zeros(0, bool), _NO_CELLS),
        reference.anchors.copy() if reference else np.zeros(0, np.int64),
        *(int(stop), scores, rng),
    )
    require_finite("The likelihood", scores[:, [LOG_LIKELIHOOD, LOG_PRIOR]])
    return scores, rows


def score_pinned(
    model: Model,
    data: Observations,
    state: State,
    reference: Reference,
    edges: Ints,
    sweeps: int,
    rng: np.random.Generator,
) -> tuple[State, Floats]:
    """Sweep with the rows before edges[1] pinned, and score the block on each side of that edge."""
    components, rows = workspace(model, data, state.labels, state.cells, state.k)
    current, scores = head(state.draw, 1), np.zeros((sweeps, 3))
    run_pinned(
        *(model, components, rows, current, reference.pins, np.append(edges, data.n)),
        *(np.zeros(state.k), np.arange(state.k, dtype=np.int8), scores, rng),
    )
    require_finite("A pinned run", scores)
    return State(rows.labels, current, cells_of(rows)), scores[:, :2]


def block_edges(n: int, pinned_scores: Floats, most: int) -> Ints:
    """The more p(z* | θ) varies, the more blocks. The first rows pinned say most, so are fewest."""
    if most == 1:
        return np.array([0, n])
    blocks = int(np.clip(np.ceil(pinned_scores.var() / SPAN_OF_A_BRIDGE), 1, most))
    return np.unique(np.ceil(n * np.linspace(0, 1, blocks + 1) ** 1.5).astype(np.int64))


def bridge(free: Floats, pinned: Floats) -> float:
    """log E[exp(score)] with a block free, from its scores when free and when pinned."""
    if not len(free):
        return float(pinned.mean())
    shift = np.log(len(pinned) / len(free))

    def imbalance(value: float) -> float:
        return expit(free - value + shift).sum() - expit(value - shift - pinned).sum()

    if pinned.min() > free.max():  # no overlap, where the root below would be ill-determined
        return float(pinned.min() + free.max()) / 2
    low, high = min(free.min(), pinned.min()), max(free.max(), pinned.max())
    return brentq(imbalance, low - 30, high + 30, xtol=1e-4, disp=False)


def log_joint_of_partition(
    model: Model, data: Observations, state: State, steps: int, rng: np.random.Generator
) -> tuple[float, float]:
    """log p(X, z), and how much too low annealing for so few steps is likely to leave it.

    A learnt κ or scale is integrated out by Chib's identity once more.
    """
    learnt = [(w, p) for w, p in ((KAPPA, model.kappa), (SCALE, model.scale)) if p.shape]
    components, rows = workspace(model, data, state.labels, state.cells, state.k)
    path = np.zeros((0 if is_conjugate(model) else 2 * steps + 1, 2))
    # Annealing's own noise would drown the gain from a longer run here.
    conditionals = np.zeros(((8 if len(path) else 20) + steps // 8 if learnt else 1, 2, 2))
    dimension = count_covariance_parameters(model, state.k)
    total = integrate_parameters(
        *(model, components, rows, state.draw),
        *(dimension, path, conditionals, rng),
    )
    require_finite("The integral over the parameters", total, conditionals, path)
    ordinates = np.zeros(len(conditionals))
    for which, prior in learnt:
        value, (shapes, rates) = components.hyper[which], conditionals[:, which].T
        total += float(log_hyperprior(value, prior))
        ordinates += _log_gamma_above(value, shapes, rates, prior.floor)
    total -= np.logaddexp.reduce(ordinates) - np.log(len(ordinates))
    if not len(path):
        return total, 0.0
    # The two legs lag in opposite directions.
    cooling, heating = integrate_leg(path[steps::-1]), integrate_leg(path[steps:])
    return total + (cooling + heating) / 2, _shortfall(max(cooling - heating, 0.0), dimension)


def _shortfall(gap: float, dimension: int) -> float:
    """The legs' lags cancel only while the gap between them is small for each parameter.

    Beyond that the heating leg's is the larger. The two factors were fitted to runs of 2,000 steps
    on five real tables.
    """
    return gap**2 / (2.5 * gap + 2 * dimension)


def integrate_leg(leg: Floats) -> float:
    """∫ fit d heat, exact where the fit is a − b / (heat + c) and heat + c is geometric.

    Straight lines between the steps would run under that curve, by several nats where there are
    few steps and hundreds of parameters.
    """
    widths, fit = np.diff(leg[:, HEAT]), leg[:, FIT]
    growth = max((widths[-1] / widths[0]) ** (1 / max(len(widths) - 1, 1)) - 1, 1e-6)
    cooler_share = ((1 + growth) * np.log1p(growth) / growth - 1) / growth
    return float(widths @ (cooler_share * fit[:-1] + (1 - cooler_share) * fit[1:]))


def log_hyperprior(value: Floats, prior: Hyperprior) -> Floats:
    """The density of log(value)."""
    return _log_gamma_above(value, np.array(prior.shape), np.array(prior.rate), prior.floor)


def _log_gamma_above(value: Floats, shape: Floats, rate: Floats, floor: float) -> Floats:
    edge = np.maximum(rate * floor, 1e-300)
    tail = gammaincc(shape, edge)
    far_tail = shape * np.log(edge) - edge - np.log(np.maximum(edge - shape, 0) + 1)
    log_mass = np.where(tail > 1e-200, np.log(tail + 1e-300) + gammaln(shape), far_tail)
    return shape * np.log(rate * value) - rate * value - log_mass
