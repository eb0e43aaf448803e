"""The hidden Markov sampler against sums over every path, and against its own prior."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from dppm.engine.chain import State
from dppm.engine.draws import blank_parameters
from dppm.engine.model import Priors, build_model, fixed
from dppm.engine.observations import Observations
from dppm.engine.sequence import joins, transitions
from dppm.engine.sequence.chain import Position, Recordings, sample
from dppm.engine.sequence.smoothing import smooth
from dppm.engine.sequence.transitions import Habits
from dppm.engine.state import Draws
from dppm.structures import STRUCTURES
from tests.engine import prior
from tests.engine import test_joint_distribution as joint
from tests.engine.driver import quick_only

OWNERS = np.array([0, 1, 1])
CONCENTRATION = transitions.CONCENTRATION_SHAPE, 1 / transitions.CONCENTRATION_RATE


def draw_habits(draws, rng):
    popularity, stickiness = rng.dirichlet([1, 1], draws), rng.random(draws)
    concentration = rng.gamma(*CONCENTRATION, draws)
    sticky = stickiness[:, None, None]
    mean = (1 - sticky) * popularity[:, None] + sticky * np.eye(2)
    return popularity, stickiness, concentration, concentration[:, None, None] * mean


def chance_of_labels(labels, begins, popularity, pseudo_counts):
    """By Pólya's urn, a row at a time, for each draw of the habits."""
    chance, urns, shares = np.ones(len(popularity)), pseudo_counts.copy(), np.ones(len(OWNERS))
    for row, (component, state) in enumerate(zip(labels, OWNERS[labels], strict=True)):
        if begins[row]:
            chance *= popularity[:, state]
        else:
            urn = urns[:, OWNERS[labels[row - 1]]]
            chance *= urn[:, state] / urn.sum(axis=1)
            urn[:, state] += 1
        chance *= shares[component] / shares[state == OWNERS].sum()
        shares[component] += 1
    return chance.mean()


def chance_of_cells(x, codes, kappa, nu):
    """Of one component under VVI with a unit scale: in each column, a Student's t."""
    chance = 1.0
    for column in x.T:
        if len(seen := column[~np.isnan(column)]):
            shape = (np.eye(len(seen)) + 1 / kappa) / nu
            chance *= stats.multivariate_t(shape=shape, df=nu).pdf(seen)
    tallies = np.bincount(codes[codes >= 0], minlength=2)
    return chance * special.beta(*(tallies + 0.5)) / special.beta(0.5, 0.5)


@pytest.mark.parametrize(
    "pinned", [pytest.param([-1] * 6, marks=pytest.mark.slow), [-1, 0, -1, -1, 1, -1]]
)
def test_the_sampler_matches_the_enumeration_of_all_paths(pinned):
    x = np.array([[-1, -0.6], [-1.2, np.nan], [np.nan, np.nan], [1.1, 0.9], [0.8, 1], [-0.9, 0.1]])
    codes, pinned = np.array([0, 0, -1, 1, -1, 0]), np.array(pinned)
    begins, rng = np.array([1, 0, 0, 0, 1, 0], bool), np.random.default_rng(0)
    popularity, _, _, pseudo_counts = draw_habits(4000, rng)
    every = np.array(list(product(range(3), repeat=6)))
    allowed = ((pinned < 0) | (OWNERS[every] == pinned)).all(axis=1)
    cells = {
        rows: chance_of_cells(x[list(rows)], codes[list(rows)], 0.3, 3.0)
        for rows in product([False, True], repeat=6)
    }
    exact = allowed * [
        chance_of_labels(labels, begins, popularity, pseudo_counts)
        * np.prod([cells[tuple(labels == c)] for c in range(3)])
        for labels in every
    ]
    exact /= exact.sum()

    priors = Priors(np.eye(2), 3.0, fixed(0.3), fixed(1), fixed(1))
    priors = priors._replace(level_counts=np.full(2, 0.5), level_offsets=np.array([0]))
    model = build_model("VVI", priors, 6, 3)
    recordings = Recordings(Observations(x.T, codes[None]), begins, pinned)
    draw = Draws(np.array([3]), np.array([[0.3, 1]]), blank_parameters(model, 3, neutral=True))
    position = Position(
        State(np.array([0, 0, 1, 1, 2, 2]), draw, np.zeros(3)), OWNERS, Habits.neutral(2)
    )
    drawn = []
    for _ in range(6000):
        position = sample(model, recordings, position, 1, rng)[0]
        drawn.append(position.mixture.labels)

    def features(labels):
        """Each path of states, and whether each two rows share a component."""
        paths = OWNERS[labels] @ 2 ** np.arange(6)
        together = (labels[:, :, None] == labels[:, None]).reshape(len(labels), -1)
        return np.hstack([paths[:, None] == np.arange(64), together])

    wanted, batches = (
        exact @ features(every),
        features(np.array(drawn)).reshape(30, 200, -1).mean(1),
    )
    # A rare path may be in no batch, so its error is at least that of independent draws.
    errors = np.sqrt(np.maximum(batches.var(axis=0, ddof=1) / 30, wanted / len(drawn)))
    errors += 1 / len(drawn)
    assert np.abs((batches.mean(axis=0) - wanted) / errors).max() < joint.LIMIT
    assert np.abs(batches.mean(axis=0) - wanted).max() < 0.04
    assert not batches[:, wanted == 0].any()


def test_smoothing_matches_the_enumeration_of_all_paths():
    rng = np.random.default_rng(0)
    logs, begins = rng.normal(size=(7, 3)) * 2, np.array([1, 0, 1, 0, 0, 0, 1], bool)
    chances, initial = rng.dirichlet(np.ones(3), 3), rng.dirichlet(np.ones(3))
    paths = np.array(list(product(range(3), repeat=7)))
    steps = np.where(begins, initial[paths], chances[np.roll(paths, 1, axis=1), paths])
    densities, marks = np.exp(logs[np.arange(7), paths]), paths[..., None] == np.arange(3)
    smoothed, predicted = smooth(logs, begins, chances, initial)
    exact = (steps * densities).prod(axis=1)
    assert smoothed == pytest.approx(np.tensordot(exact / exact.sum(), marks, 1))
    assert (predicted * np.exp(logs)).sum(axis=1).prod() == pytest.approx(exact.sum())


def test_the_loss_from_joining_two_labels_is_that_of_counting_again():
    rng = np.random.default_rng(0)
    path = rng.integers(4, size=60).repeat(rng.integers(1, 5, 60))
    path[-1], begins = path[0], np.arange(len(path)) == 0

    def steps(path):
        return transitions.count_steps(path, begins, 4)[:-1]

    lost = joins.order_information(steps(path))
    lost -= joins.order_information(steps(np.where(path == 3, 1, path)))
    assert joins.order_losses(steps(path))[1, 3] == pytest.approx(lost)


def largest_z_score(structure, priors, chains=300, sweeps=4):
    """Geweke's test, as in `test_joint_distribution`, on two recordings with gaps."""
    rng = np.random.default_rng(list(STRUCTURES).index(structure))
    model, begins = build_model(structure, priors, joint.ROWS, 3), np.arange(joint.ROWS) % 6 == 0
    kappa, scale = (prior.draw_value(given, chains, rng) for given in (joint.KAPPA, joint.SCALE))
    drawn = prior.draw_covariances(structure, joint.COVARIANCE, joint.NU, scale, 3, rng)

    def statistics(position, x, codes):
        (labels, draw, _), _, (popularity, stickiness, concentration) = position
        stays, own = np.diff(position.path) == 0, joint.matrices_of(draw.parameters)[labels]
        together = labels[:, None] == labels
        apart = x - together @ x / together.sum(axis=1, keepdims=True)
        return [
            *(stickiness, np.log(concentration), np.log(popularity).sum(), *np.log(draw.hyper[0])),
            *(stays.mean(), stays[5], stays.mean() * (stickiness - 0.5), together.mean()),
            *(popularity[position.path[begins]].mean(), popularity[position.path].mean()),
            np.log(concentration) * (stays.mean() - 0.7),
            np.log(1 + (apart * np.linalg.solve(own, apart[..., None])[..., 0]).sum()),
            np.log(np.abs(x[joint.GAPS])).mean(),
            (together * ((codes[:, None] == codes).sum(axis=2) - 0.9)).mean(),
        ]

    changes = []
    for c, (*habits, urns) in enumerate(zip(*draw_habits(chains, rng), strict=True)):
        path = []
        for begin in begins:
            urn = habits[0].copy() if begin else urns[path[-1]]
            path.append(rng.choice(2, p=urn / urn.sum()))
            urn[path[-1]] += 1
        labels = np.array(path) * (1 + (rng.random(joint.ROWS) < rng.random()))
        hyper = np.array([kappa[c], scale[c]])
        state = joint.as_state(model, np.arange(3), hyper, *(part[c] for part in drawn))
        position = Position(state._replace(labels=labels), OWNERS, Habits(*habits))
        for turn in range(3):
            labels, draw, _ = position.mixture
            x = prior.draw_rows(labels, joint.matrices_of(draw.parameters), draw.hyper[0, 0], rng)[
                1
            ]
            codes = prior.draw_codes(labels, joint.LEVELS, rng)[1]
            codes[joint.UNANSWERED] = -1
            if turn == 0:
                before = statistics(position, x, codes)
            data = Observations(np.where(joint.GAPS, np.nan, x).T, codes.T)
            recordings = Recordings(data, begins, np.full(joint.ROWS, -1))
            position = position._replace(mixture=State(labels, draw, x[joint.GAPS]))
            position = sample(model, recordings, position, sweeps, rng)[0]
        x[joint.GAPS] = position.mixture.cells
        changes.append(np.subtract(statistics(position, x, codes), before))
    errors = np.std(changes, axis=0, ddof=1) / np.sqrt(chains)
    return np.max(np.abs(np.mean(changes, axis=0)) / errors)


@pytest.mark.parametrize("structure", quick_only(STRUCTURES, lambda name: name == "VEV"))
def test_the_sampler_keeps_the_joint_distribution(structure):
    assert largest_z_score(structure, joint.MIXED) < joint.LIMIT


@pytest.mark.slow
def test_a_wrong_concentration_fails_it(monkeypatch):
    monkeypatch.setattr(transitions, "CONCENTRATION_RATE", 0.2)
    assert largest_z_score("VVV", joint.MIXED) > joint.LIMIT
