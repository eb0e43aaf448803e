"""Sweeps on weighted rows, against the repeated table and against weighted EM."""

import numpy as np
import pytest
from scipy import stats

from dppm.engine.chain import Moves
from dppm.engine.draws import covariances, draw_weights, take
from dppm.engine.reweighting import reweighted
from dppm.structures import STRUCTURES
from tests.engine import driver
from tests.engine.references import Case

PRIOR = {"kappa": 0.1, "scale": 1.0, "alpha": {"shape": 1, "rate": 1}}


def overlapping(rows, rng):
    """Two groups, with a rounded column, a category, and gaps in both kinds of column."""
    group = rng.random(rows) < 0.4
    x = rng.normal(size=(rows, 3)) @ [[1, 0.5, 0], [0, 1, 0.4], [0, 0, 1]]
    x += np.outer(group - 0.4, [4, -1, 0])
    x[:, 1:][rng.random((rows, 2)) < 0.3] = np.nan
    codes = np.where(rng.random(rows) < 0.1, -1, group ^ (rng.random(rows) < 0.2))
    return Case.of(x, np.eye(3), PRIOR, codes[:, None], [[0.7, 0.7]], [0.02, 0, 0]), group


def chain_of_two(case, structure, labels, sweeps, rng):
    model, data = driver.set_up(case, structure, components=2)
    draws = driver.run_chain(model, data, sweeps, Moves(True, 0), rng, labels, thin=5).draws
    return model, data, take(draws, np.flatnonzero(draws.k == 2))


def figures(draws, rng):
    """Draw × figure, with the components in the order of their first mean."""
    own = draws.parameters
    shares = draw_weights(draws, 1.0, rng)[:, None]
    spreads = covariances(own).reshape(len(shares), -1)
    both = np.hstack([own.mean, shares, own.levels, spreads]).reshape(len(draws.k), 2, -1)
    order = np.argsort(both[:, :, :1], axis=1)
    return np.take_along_axis(both, order, axis=1).reshape(len(both), -1)


@pytest.mark.parametrize(
    "structure", driver.quick_only(STRUCTURES, lambda name: name in ("VEI", "VVV"))
)
def test_whole_weights_give_the_posterior_of_the_repeated_table(structure):
    rng = np.random.default_rng(0)
    case, group = overlapping(200, rng)  # fewer would leave several modes
    weights = rng.choice([1, 2, 3, 6, 20], 200, p=[0.3, 0.3, 0.2, 0.15, 0.05])
    repeated = case._replace(x=case.x.repeat(weights, 0), codes=case.codes.repeat(weights, 0))
    wanted = chain_of_two(repeated, structure, group.repeat(weights), 4000, rng)[2]
    # Every run starts at one point, so all of the spread is its own.
    model, data = driver.set_up(case, structure, components=2)
    start = take(wanted, np.zeros(600, int))
    got = figures(reweighted(model, data, weights, True, start, 30, rng).draws, rng)
    wanted = figures(wanted, rng)
    # Both sides have several hundred effective draws, so each error is about 0.06.
    assert np.abs((got.mean(axis=0) - wanted.mean(axis=0)) / wanted.std(axis=0)).max() < 0.25
    assert np.abs(np.log(got.std(axis=0) / wanted.std(axis=0))).max() < 0.2


@pytest.mark.parametrize("copies", [3, 7, 10**9])
def test_the_gaps_of_a_row_s_copies_are_drawn_apart(copies):
    """A row with no number says nothing of the numbers, so the draws keep their distribution."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(12, 3)) @ [[1, 0.8, 0], [0, 1, 0.6], [0, 0, 1]]
    model, data = driver.set_up(Case.of(x, np.eye(3), PRIOR), "VVV", components=1)
    plain = driver.run_chain(model, data, 8000, Moves(False, 0), rng, thin=1).draws
    padded = driver.set_up(Case.of([*x, [np.nan] * 3], np.eye(3), PRIOR), "VVV")[1]
    start = take(plain, np.arange(4000))
    moved = reweighted(model, padded, np.append(np.ones(12), copies), True, start, 10, rng).draws
    wanted, got = (
        np.hstack([own.mean, covariances(own).reshape(-1, 9)])
        for own in (take(plain, np.arange(4000, 8000)).parameters, moved.parameters)
    )
    assert stats.ks_2samp(wanted, got).pvalue.min() > 1e-4
    # And each sweep moves the mean as far as the copies' own cells would.
    once = reweighted(model, padded, np.append(np.ones(12), copies), True, start, 1, rng).draws
    before, after, known = start.parameters.mean, once.parameters.mean, 12 + PRIOR["kappa"]
    step = after - (x.sum(axis=0) + copies * before) / (known + copies)
    variances = np.diagonal(covariances(start.parameters), axis1=1, axis2=2).mean(axis=0)
    expected = variances * (known + 2 * copies) / (known + copies) ** 2
    assert np.allclose(step.var(axis=0), expected, rtol=0.1, atol=0)


def latent_classes(answers, weights, chances):
    """Weighted EM for yes/no answers, to convergence: the shares, chances and log likelihood."""
    shares = np.full(2, 0.5)
    for _ in range(500):
        joint = shares * np.where(answers[:, None], chances, 1 - chances).prod(axis=2)
        given = weights[:, None] * joint / joint.sum(axis=1, keepdims=True)
        shares, chances = given.sum(axis=0) / weights.sum(), (answers.T @ given / given.sum(0)).T
    return shares, chances, weights @ np.log(joint.sum(axis=1))


@pytest.mark.parametrize(("total", "tolerance"), [(1e3, 0.01), (1e6, 3e-4), (1e12, 1e-6)])
def test_fractional_and_huge_weights_centre_on_the_weighted_maximum(total, tolerance):
    """A pattern's copies must split between the classes. As one block they would miss by 0.05."""
    rng = np.random.default_rng(0)
    chances = np.array([[0.8] * 5, [0.25] * 5])
    group = rng.random(1500) < 0.3
    answers = rng.random((1500, 5)) < chances[group.astype(int)]
    case = Case.of(np.zeros((1500, 0)), np.zeros((0, 0)), PRIOR, answers * 1, [[0.7, 0.7]] * 5)
    weights = rng.lognormal(size=1500) * (1 + answers[:, 0])
    weights *= total / weights.sum()
    model, data, start = chain_of_two(case, "EII", group, 100, rng)
    if total > 1e3:  # as a frequency table
        firsts, pattern = np.unique(answers, axis=0, return_index=True, return_inverse=True)[1:]
        data, answers, weights = data.take(firsts), answers[firsts], np.bincount(pattern, weights)
    got = reweighted(
        model, data, weights, True, take(start, np.arange(200) % len(start.k)), 60, rng
    )

    shares, chances, peak = latent_classes(answers, weights, chances)
    own = got.draws.parameters
    assert np.allclose(own.count.reshape(-1, 2).sum(axis=1), total)
    assert np.abs(own.count.reshape(-1, 2).mean(axis=0) / total - shares).max() < tolerance
    assert np.abs(own.levels.reshape(-1, 2, 10).mean(axis=0)[:, 1::2] - chances).max() < tolerance
    if total == 1e6:  # the mean log likelihood is half a nat below its peak for each parameter
        assert abs(peak - got.log_likelihood.mean() - 11 / 2) < 0.7


def test_survey_weights_give_intervals_that_cover_the_population():
    """One group is sampled ten times as often as the other, and within each by its first column."""
    rng, errors = np.random.default_rng(0), []
    for _ in range(150):
        group = rng.random(300) < 0.5
        # Sampling in proportion to exp(x / 2) shifts a standard normal by a half.
        offsets = rng.normal(size=(300, 2)) + np.array([0.5, 0])
        weights = 700 * np.exp(-offsets[:, 0] / 2) * np.where(group, 1, 10)
        case = Case.of(offsets + np.outer(group - 0.5, [0, 5]), np.eye(2), PRIOR)
        model, data, start = chain_of_two(case, "VVI", group, 200, rng)
        got = reweighted(model, data, weights, False, start, 10, rng)
        own = np.hstack([got.draws.parameters.mean, got.shares[:, None]]).reshape(-1, 6)[:, :5]
        errors.append((own.mean(axis=0) - [0, -2.5, 10 / 11, 0, 2.5]) / own.std(axis=0, ddof=1))
    assert np.abs(np.mean(errors, axis=0)).max() < 0.35
    # Kish's rule is exact only for weights that are independent of the cells, which these are not.
    assert np.abs(np.log(np.std(errors, axis=0))).max() < np.log(1.5)
