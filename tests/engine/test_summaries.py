"""The engine's plain numpy parts, each against another library."""

import warnings

import numpy as np
import pytest
from scipy import integrate, signal, special, stats
from sklearn import metrics

from dppm.engine import diagnostics, partitions
from dppm.engine.agreement import error_rate, rand_indices
from dppm.engine.gaussians import log_gaussians
from dppm.engine.relabel import match_clusters
from dppm.engine.state import Hyperprior

with warnings.catch_warnings(action="ignore"):
    import arviz


def chains(memory, length=501):
    noise = np.random.default_rng(0).standard_normal((4, length))
    return signal.lfilter([1], [1, -memory], noise)


@pytest.mark.parametrize(
    "draws",
    [
        chains(0),
        chains(0.95),
        chains(-0.5),
        chains(0.5, 20),
        chains(0.5) + np.arange(4)[:, None],
        chains(0.5) * np.arange(1, 5)[:, None],
        np.round(chains(0.9) / 3),
    ],
    ids=["independent", "slow", "antithetic", "short", "shifted", "scaled", "whole numbers"],
)
def test_diagnostics_match_arviz(draws):
    assert diagnostics.r_hat(draws) == pytest.approx(arviz.rhat(draws), rel=1e-3)
    assert diagnostics.effective_size(draws) == pytest.approx(arviz.ess(draws), rel=0.02)


def test_chains_that_each_sit_still_get_a_large_finite_r_hat():
    assert 2 < diagnostics.r_hat(np.repeat([[2.0], [3.0]], 50, axis=1)) < 1000


def test_agreement_matches_scikit_learn():
    rng = np.random.default_rng(0)
    first = rng.integers(4, size=300)
    second = np.where(rng.random(300) < 0.3, rng.integers(6, size=300), 5 - first)
    expected = metrics.rand_score(first, second), metrics.adjusted_rand_score(first, second)
    assert rand_indices(first, second) == pytest.approx(expected)
    assert error_rate(first, second) == pytest.approx(np.mean(second != 5 - first))


def test_densities_match_scipy():
    rng = np.random.default_rng(0)
    x, means = rng.normal(size=(20, 3)), rng.normal(size=(2, 3))
    full = stats.wishart.rvs(5, np.eye(3), size=2, random_state=rng)
    for stored, matrices in ((full, full), (full[..., :1] ** 2, full[..., :1] ** 2 * np.eye(3))):
        expected = [
            stats.multivariate_normal(*p).logpdf(x) for p in zip(means, matrices, strict=True)
        ]
        np.testing.assert_allclose(log_gaussians(x, means, stored).T, expected)


@pytest.mark.parametrize(("shape", "rate"), [(0.05, 1), (1, 1), (1, 200), (10, 1e5), (300, 100)])
def test_the_partition_prior_sums_to_one(shape, rate):
    n, stirling = 40, np.array([1.0])
    for seated in range(n):
        stirling = np.convolve(stirling, [seated, 1])
    table = partitions.dirichlet_process(n, Hyperprior(shape, rate, 0.0))
    assert stirling[1:] @ np.exp(table[1:-1]) == pytest.approx(1, rel=1e-3)


def test_alpha_is_drawn_from_its_posterior():
    def density(alpha):
        return stats.gamma.pdf(alpha, 2, scale=1 / 4) * alpha**5 * special.beta(alpha, 100)

    mass, moment = (integrate.quad(lambda a, p=p: a**p * density(a), 0, 20)[0] for p in (0, 1))
    rng = np.random.default_rng(0)
    draws = partitions.draw_alpha(100, Hyperprior(2, 4, 0), np.full(20_000, 5), rng)
    assert draws.mean() == pytest.approx(moment / mass, rel=0.015)


def test_relabelling_tells_apart_clusters_with_one_mean():
    rng = np.random.default_rng(0)
    switches = rng.permuted(np.tile(np.arange(3), (200, 1)), axis=1)
    means = np.array([[0, 0], [0, 0], [4, 0]])[switches] + 0.2 * rng.normal(size=(200, 3, 2))
    spreads = np.array([1, 9, 1])[switches] * rng.uniform(0.8, 1.2, (200, 3))
    order = match_clusters(np.full((200, 3), 1 / 3), means, spreads[..., None, None] * np.eye(2))
    undone = np.take_along_axis(switches, order, axis=1)
    assert (undone == undone[0]).all()
