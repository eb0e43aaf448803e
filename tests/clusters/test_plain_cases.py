"""The cases whose answer a user can check by eye, on tables that the chooser did not learn from."""

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets
from sklearn.metrics import adjusted_rand_score

import dppm
from benchmarks import prior
from benchmarks.simulated import mixture
from dppm.examples import EXAMPLES


def linked_rings(rng):
    turn, groups = rng.uniform(0, 2 * np.pi, 800), np.arange(800) % 2
    across = np.sin(turn)[:, None] * np.eye(2)[groups]
    return np.column_stack([np.cos(turn) + groups, across]) + rng.normal(0, 0.07, (800, 3)), groups


def spirals(rng):
    along, groups = np.sqrt(rng.uniform(0.05, 1, 900)), np.arange(900) % 2
    places = along * np.exp(1j * (9 * along + np.pi * groups))
    return np.column_stack([places.real, places.imag]) + rng.normal(0, 0.02, (900, 2)), groups


def blocks(rng):
    groups = np.arange(1000) % 2
    return rng.random((1000, 2)) * [1, 2] + np.outer(groups, [1.2, 0.5]), groups


SHAPES = {
    "moons": lambda rng: datasets.make_moons(600, noise=0.06, random_state=rng.integers(99)),
    "circles": lambda rng: datasets.make_circles(
        600, noise=0.05, factor=0.45, random_state=rng.integers(99)
    ),
    "linked rings": linked_rings,
    "spirals": spirals,
    "blocks": blocks,
}


@pytest.mark.parametrize("strays", [0, 20])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_connected_shape_is_one_cluster_and_the_model_labels_new_rows_of_it(shape, strays):
    rng = np.random.default_rng(strays)
    (x, groups), (new, new_groups) = SHAPES[shape](rng), SHAPES[shape](rng)
    noise = rng.uniform(x.min(axis=0), x.max(axis=0), (strays, x.shape[1]))
    fit = dppm.fit(np.vstack([x, noise]), threads=1)
    assert fit.k == 2 and adjusted_rand_score(groups, fit.labels[: len(x)]) > 0.97
    predicted = dppm.load(fit.model.to_bytes()).predict(new).labels
    assert adjusted_rand_score(new_groups, predicted) > 0.93


def test_a_given_k_follows_shapes_too():
    x, groups = linked_rings(np.random.default_rng(1))
    assert adjusted_rand_score(groups, dppm.fit(x, k=2, threads=1).labels) > 0.99


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))])
@pytest.mark.parametrize(
    ("name", "k"), [("faithful", 2), ("iris", 3), ("crabs", 4), ("diabetes", 3), ("penguins", 3)]
)
def test_the_examples_give_their_known_numbers_of_groups(name, k, seed):
    table = pd.read_csv(EXAMPLES[name].path).drop(columns=["label", "species"], errors="ignore")
    assert dppm.fit(table, sampler={"seed": seed}, threads=1).k == k


def test_where_gaussians_fit_the_answer_rests_on_the_posterior():
    table = mixture(600, 3, 4, seed=0, separation=4.5)
    result = dppm.fit(table.values, threads=1).result
    assert (result.k, result.basis, result.suggested_k) == (4, "posterior", None)
    assert result.models[0].k == 4 and result.k_posterior["4"] > 0.8


def test_one_cluster_comes_with_a_way_to_divide_it():
    fit = dppm.fit(np.random.default_rng(0).normal(size=(500, 3)), threads=1)
    assert fit.k == 1 < fit.result.suggested_k
    assert np.bincount(fit.select(k=fit.result.suggested_k).labels).min() > 25


def fresh(family, count):
    return [prior.draw(family, 2 * prior.FRESH + number) for number in range(count)]


@pytest.mark.slow
@pytest.mark.parametrize("family", [own.__name__ for own in prior.KINDS["no groups"]])
def test_a_table_with_no_groups_is_one_cluster(family):
    ks = [dppm.fit(own.table, threads=1, **own.spec).k for own in fresh(family, 8)]
    assert ks.count(1) >= 6


@pytest.mark.slow
def test_close_gaussians_are_found_as_well_as_by_the_sampler_alone():
    def index(drawn, **spec):
        return adjusted_rand_score(drawn.labels, dppm.fit(drawn.table, threads=1, **spec).labels)

    leads = [index(own) - index(own, merge=False) for own in fresh("close_gaussians", 30)]
    assert np.mean(leads) > -0.02
