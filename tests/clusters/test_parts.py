"""The refit and the proposers, each against an independent answer."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

import dppm
from benchmarks.simulated import mixture
from dppm.clusters.covariances import constrained
from dppm.clusters.graph import neighbour_graph
from dppm.clusters.propose.communities import communities
from dppm.clusters.score.separation import separation_of
from dppm.engine.neighbours import nearest
from dppm.structures import STRUCTURES

COUNTS = np.array([30.0, 50, 120])
OWN = stats.wishart.rvs(4, np.array([[2, 0.7], [0.7, 1]]), 3, random_state=0)


def misfit(covariances):
    traces = np.einsum("kab,kba->k", np.linalg.inv(covariances), OWN)
    return COUNTS @ (np.linalg.slogdet(covariances)[1] + traces)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_constrained_covariances_are_the_optimisers(structure):
    def family(free):
        parts = zip(structure, free.reshape(3, 3), strict=True)
        volume, shape, angle = (
            {"I": 0 * own, "E": own[0] + 0 * own, "V": own}[letter] for letter, own in parts
        )
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]).T
        lengths = np.exp(volume[:, None] + np.outer(shape, [1, -1]))
        return (turn * lengths[:, None]) @ turn.mT

    starts, box = (
        np.random.default_rng(0).normal(size=(3, 9)) / 2,
        [(-5, 5)] * 6 + [(None, None)] * 3,
    )
    best = min(
        optimize.minimize(lambda y: misfit(family(y)) / 200, x, bounds=box).fun * 200
        for x in starts
    )
    found = constrained(structure, OWN, COUNTS)
    found = found * np.eye(2) if found.shape[-1] == 1 else found
    # EVE and VVE take the pooled axes, which are close to the best and never better.
    assert best - 1e-3 <= misfit(found) <= best + (2 if structure[1:] == "VE" else 1e-2)


def test_gaps_do_not_bias_the_refit():
    """The second cell is missing where the first is high, so the rows that have it mislead."""
    covariance = np.array([[1, 0.8], [0.8, 1]])
    x = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 3000)
    x[x[:, 0] > 0.7, 1] = np.nan
    (cluster,) = dppm.fit(x, structures=["EEE"], prior={"alpha": 1e-8}).result.clusters
    assert np.nanmean(x[:, 1]) < -0.25
    np.testing.assert_allclose(cluster.mean, 0, atol=0.06)
    np.testing.assert_allclose(cluster.covariance, covariance, atol=0.08)


def test_the_graph_is_scikit_learns_and_its_communities_are_the_groups():
    table = mixture(500, 3, 4, seed=0, separation=9)
    graph = neighbour_graph(nearest(table.values, 15))
    theirs = kneighbors_graph(table.values, 15).toarray()
    np.testing.assert_array_equal(graph.between(np.arange(500)), (theirs + theirs.T) ** 2 / 4)
    fine, coarse = communities(graph, np.array([2.5, 0.1]), np.random.default_rng(0))
    assert fine.max() > 3 and adjusted_rand_score(table.labels, coarse) == 1


def test_groups_that_are_vast_and_flat_can_still_be_measured():
    along = np.repeat([0.0, 1, 10, 11], 5)
    points, labels = np.column_stack([along, along]), (along > 5).astype(int)[None]
    vast, plain = (separation_of(scale * points, labels).distance for scale in (1e9, 1e3))
    assert vast == pytest.approx(plain, rel=1e-3)


def test_vast_points_have_the_same_neighbours():
    for columns in (3, 12):
        points = np.random.default_rng(0).normal(size=(50, columns))
        assert (nearest(2.0**200 * points, 6).rows == nearest(points, 6).rows).all()
