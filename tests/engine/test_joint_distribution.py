"""Geweke's (2004) test: sweeps and fresh data, in turn, must leave the prior as it is.

Many short chains, each started from an exact draw, stand in for one long one. The start and the
end of a chain then have one distribution, and their differences are independent.
"""

import numpy as np
import pytest

from dppm.engine.chain import Moves, State, sample
from dppm.engine.draws import covariances
from dppm.engine.model import Priors, build_model
from dppm.engine.state import Hyperprior, Parts, Record
from dppm.structures import STRUCTURES
from tests.engine import prior

COVARIANCE = np.array([[3.0, 1.0, -0.4], [1.0, 1.0, 0.2], [-0.4, 0.2, 0.6]])
ROWS, NU, CHAINS, TURNS, SWEEPS = 9, 6, 500, 2, 25
KAPPA, SCALE = {"shape": 4, "rate": 8}, {"shape": 4, "rate": 3}
ALPHA = {"shape": 3, "rate": 3}
PRIORS = Priors(
    COVARIANCE,
    NU,
    *(Hyperprior(float(p["shape"]), float(p["rate"]), 1e-9) for p in (KAPPA, SCALE, ALPHA)),
)
MOVES = {"gibbs": Moves(True, 0), "split-merge": Moves(False, 4)}
# With 12 statistics in each of 28 cases, a right sampler passes them all 98 times in 100.
LIMIT = 4.0


def as_state(model, labels, hyper, volume, shape, axes):
    size, d = len(volume), len(COVARIANCE)
    root = np.linalg.inv(np.linalg.cholesky(shape))
    if model.shape_scale.shape[1] == 1:
        root = np.diagonal(root, axis1=1, axis2=2)[..., None]
    rotated = d if model.orientation else 0
    parts = Parts(
        np.bincount(labels), np.zeros((size, d)), volume, root, axes[:, :rotated, :rotated]
    )
    return State(labels, Record(np.array([size]), hyper[None], parts))


def matrices_of(parts):
    matrices = covariances(parts)
    return matrices * np.eye(len(COVARIANCE)) if matrices.shape[2] == 1 else matrices


def statistics(state, x, mean_length):
    labels, (kappa, scale) = state.labels, state.draw.hyper[0]
    own = matrices_of(state.draw.parts)[labels]
    first, variances = own[0], np.diagonal(own, axis1=1, axis2=2)
    lengths = np.linalg.eigvalsh(own)
    together = labels[:, None] == labels
    centres = together @ x / together.sum(axis=1, keepdims=True)
    apart = np.stack([x - centres, centres])
    misfit = (apart * np.linalg.solve(own, apart[..., None])[..., 0]).sum(axis=(1, 2))
    return [
        state.size,
        together.mean(),
        *np.log([kappa, scale, mean_length, *(misfit + 1)]),
        np.log(lengths).mean() - np.log(scale),
        np.log(lengths[:, -1] / lengths[:, 0]).mean(),
        np.log(variances[:, 0] / variances[:, 2]).mean(),
        first[0, 1] / np.sqrt(first[0, 0] * first[1, 1]),
        np.log(state.draw.parts.volume[labels]).mean(),
    ]


def mean_length(means, matrices, kappa):
    return kappa * (means * np.linalg.solve(matrices, means[..., None])[..., 0]).mean()


def largest_z_score(structure, moves, priors):
    rng = np.random.default_rng(list(STRUCTURES).index(structure))
    model = build_model(structure, priors, ROWS)
    kappa, scale, alpha = (prior.draw_value(given, CHAINS, rng) for given in (KAPPA, SCALE, ALPHA))
    drawn = prior.draw_covariances(structure, COVARIANCE, NU, scale, ROWS, rng)
    keep = np.arange(SWEEPS) == SWEEPS - 1
    changes = []
    for c in range(CHAINS):
        labels = prior.draw_partition(ROWS, alpha[c], rng)
        parts = (part[c, : labels.max() + 1] for part in drawn)
        state = as_state(model, labels, np.array([kappa[c], scale[c]]), *parts)
        for turn in range(TURNS):
            matrices, hyper = matrices_of(state.draw.parts), state.draw.hyper[0]
            means, x = prior.draw_rows(state.labels, matrices, hyper[0], rng)
            if turn == 0:
                before = statistics(state, x, mean_length(means, matrices, hyper[0]))
            state, trace = sample(model, x.T, state, keep, moves, rng)
        last = trace.record
        length = mean_length(last.parts.mean, matrices_of(last.parts), last.hyper[0, 0])
        changes.append(np.subtract(statistics(state, x, length), before))
    errors = np.std(changes, axis=0, ddof=1) / np.sqrt(CHAINS)
    assert errors[0] > 0, "The labels never moved."
    return np.max(np.abs(np.mean(changes, axis=0)) / (errors + 1e-9))


@pytest.mark.parametrize("moves", MOVES)
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_sampler_keeps_the_joint_distribution(structure, moves):
    assert largest_z_score(structure, MOVES[moves], PRIORS) < LIMIT


@pytest.mark.parametrize(
    ("structure", "moves", "wrong"),
    [
        ("VVV", "gibbs", {"nu": NU + 1}),
        ("EEV", "gibbs", {"nu": NU + 1}),
        ("EVV", "split-merge", {"covariance": np.diag(np.diag(COVARIANCE))}),
        ("VEI", "split-merge", {"alpha": Hyperprior(3.0, 2.0, 0.0)}),
    ],
    ids=["own degrees", "shared degrees", "shape's scale", "new cluster's weight"],
)
def test_a_wrong_conditional_fails_it(structure, moves, wrong):
    assert largest_z_score(structure, MOVES[moves], PRIORS._replace(**wrong)) > LIMIT
