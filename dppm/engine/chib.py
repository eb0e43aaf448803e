"""The evidence, by Chib's identity on a reference partition z* with K clusters.

    p(X) = p(X, z*) / p(z* | X)
    p(z* | X) = p(K | X) · p(anchors apart | K, X) · Π_s p(z* on block s | z* on earlier blocks, X)

The first two factors are shares of the free chain's draws. Each of the others is a ratio of
normalising constants, found by bridging between runs with one block more and one block less
pinned (Bennett 1976; Meng and Wong 1996).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, gammaincc, gammaln

from dppm.arrays import Floats, Ints
from dppm.engine.chain import State, read_only, with_room
from dppm.engine.draws import covariances, draw_weights, spread_out, take
from dppm.engine.gaussians import log_gaussians
from dppm.engine.kernels.integration import integrate_parameters
from dppm.engine.kernels.pinning import run_pinned, score_draws
from dppm.engine.model import is_conjugate
from dppm.engine.state import KAPPA, SCALE, Hyperprior, Model, Record, blank_clusters, blank_rows

# The variance of log p(z* | θ) that one bridge is asked to span.
SPAN_OF_A_BRIDGE = 2.0
_JURY_DRAWS, _JURY_ROWS = 30, 30


class Reference(NamedTuple):
    """z*, with the draw that it came from, and one row to stand for each of its clusters."""

    state: State
    anchors: Ints

    @property
    def scored_labels(self) -> Ints:
        labels = self.state.labels.copy()
        labels[self.anchors] = -1
        return labels


def choose_reference(
    model: Model, x: Floats, draws: Record, tries: int, rng: np.random.Generator
) -> Reference:
    """Any z* gives the same value in the end, but an improbable one gives it slowly."""
    count = len(draws.size)
    smallest = draws.parts.count.reshape(count, -1).min(axis=1)
    typical = rng.choice(np.flatnonzero(smallest >= np.median(smallest)), (tries, 1))
    references = [_draw_reference(model, x, take(draws, draw), rng) for draw in typical]
    if tries == 1:
        return references[0]
    jury = take(draws, spread_out(count, _JURY_DRAWS))
    return max(references, key=lambda reference: _support(model, x, jury, reference, rng))


def _support(
    model: Model, x: Floats, draws: Record, reference: Reference, rng: np.random.Generator
) -> float:
    """How well the draws agree with z* on its anchors and a few rows more."""
    rows = np.union1d(reference.anchors, np.arange(min(x.shape[1], _JURY_ROWS)))
    state = reference.state._replace(labels=reference.state.labels[rows])
    few = Reference(state, np.searchsorted(rows, reference.anchors))
    scores = score_free_draws(model, x[:, rows], draws, few, len(rows), rng)[:, 1]
    return float(np.logaddexp.reduce(scores[~np.isnan(scores)], initial=-np.inf))


def _draw_reference(model: Model, x: Floats, draw: Record, rng: np.random.Generator) -> Reference:
    size = int(draw.size[0])
    weights = draw_weights(draw, model.size_offset, rng)
    labels = _score(model, x, draw, weights, None, 0, rng)[1]
    spreads = covariances(draw.parts)

    def log_joint(rows: Ints) -> Floats:
        return np.log(weights) + log_gaussians(x[:, rows].T, draw.parts.mean, spreads)

    for empty in np.flatnonzero(np.bincount(labels, minlength=size) == 0):
        spare = np.flatnonzero(np.bincount(labels, minlength=size)[labels] > 1)
        nearest = log_gaussians(x.T, draw.parts.mean[[empty]], spreads[[empty]])[spare].argmax()
        labels[spare[nearest]] = empty
    candidates = np.concatenate([np.flatnonzero(labels == k)[:60] for k in range(size)])
    joint = log_joint(candidates)
    own = joint[np.arange(len(candidates)), labels[candidates]]
    # A good anchor is sure of its cluster, and central, so that it stays so from draw to draw.
    merit = own - np.logaddexp.reduce(joint, axis=1) + 0.02 * own
    order = np.lexsort((-merit, labels[candidates]))
    best = order[np.searchsorted(labels[candidates][order], np.arange(size))]
    return Reference(State(labels, draw), candidates[best])


def score_free_draws(
    model: Model,
    x: Floats,
    draws: Record,
    reference: Reference,
    stop: int,
    rng: np.random.Generator,
) -> Floats:
    """For each draw: its log likelihood, and log p(z* on the first block | θ) or NaN."""
    weights = draw_weights(draws, model.size_offset, rng)
    return _score(model, x, draws, weights, reference, stop, rng)[0][:, :2]


def log_heights(
    model: Model, x: Floats, draws: Record, weights: Floats, rng: np.random.Generator
) -> Floats:
    """log p(X | weights, θ) + log p(covariances) for each draw."""
    return _score(model, x, draws, weights, None, 0, rng)[0][:, [0, 2]].sum(axis=1)


def _score(
    model: Model,
    x: Floats,
    draws: Record,
    weights: Floats,
    reference: Reference | None,
    stop: int,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:
    unscored = np.full(x.shape[1], -1, np.int8)
    rows = blank_rows(model, read_only(x), unscored)
    scores = np.full((len(draws.size), 3), np.nan)
    score_draws(
        *(model, blank_clusters(model), rows, take(draws, np.arange(len(draws.size)))),
        weights.reshape(len(draws.size), -1),
        reference.scored_labels if reference else unscored,
        reference.anchors.copy() if reference else np.zeros(0, np.int64),
        *(int(stop), scores, rng),
    )
    return scores, rows.trial


def score_pinned(
    model: Model,
    x: Floats,
    state: State,
    reference: Reference,
    edges: Ints,
    sweeps: int,
    rng: np.random.Generator,
) -> tuple[State, Floats]:
    """Sweep with the rows before edges[1] pinned, and score the block on each side of that edge."""
    rows, current = blank_rows(model, read_only(x), state.labels), with_room(model, state.draw)
    scores = np.zeros((sweeps, 3))
    run_pinned(
        *(model, blank_clusters(model), rows, current, reference.scored_labels),
        *(np.append(edges, x.shape[1]), np.zeros(state.size), np.arange(state.size, dtype=np.int8)),
        *(scores, rng),
    )
    return State(rows.labels, take(current, np.arange(1))), scores[:, :2]


def block_edges(n: int, pinned_scores: Floats, most: int) -> Ints:
    """The more p(z* | θ) varies, the more blocks. The first rows pinned say most, so are fewest."""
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
    model: Model, x: Floats, state: State, steps: int, rng: np.random.Generator
) -> float:
    """log p(X, z). A learnt κ or scale is integrated out by Chib's identity once more."""
    learnt = [(w, p) for w, p in ((KAPPA, model.kappa), (SCALE, model.scale)) if p.shape]
    clusters, rows = blank_clusters(model), blank_rows(model, read_only(x), state.labels)
    conditionals = np.zeros((20 + steps // 8 if learnt else 1, 2, 2))
    total = integrate_parameters(
        *(model, clusters, rows, with_room(model, state.draw)),
        *(0 if is_conjugate(model) else int(steps), conditionals, rng),
    )
    ordinates = np.zeros(len(conditionals))
    for which, prior in learnt:
        value, (shapes, rates) = clusters.hyper[which], conditionals[:, which].T
        total += float(log_hyperprior(value, prior))
        ordinates += _log_gamma_above(value, shapes, rates, prior.floor)
    return total - np.logaddexp.reduce(ordinates) + np.log(len(ordinates))


def log_hyperprior(value: Floats, prior: Hyperprior) -> Floats:
    """The density of log(value)."""
    return _log_gamma_above(value, np.array(prior.shape), np.array(prior.rate), prior.floor)


def _log_gamma_above(value: Floats, shape: Floats, rate: Floats, floor: float) -> Floats:
    edge = np.maximum(rate * floor, 1e-300)
    tail = gammaincc(shape, edge)
    far_tail = shape * np.log(edge) - edge - np.log(np.maximum(edge - shape, 0) + 1)
    log_mass = np.where(tail > 1e-200, np.log(tail + 1e-300) + gammaln(shape), far_tail)
    return shape * np.log(rate * value) - rate * value - log_mass
