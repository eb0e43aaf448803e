"""Clusters are the groups that are there, however many components cover them."""

import numpy as np
import pytest
from scipy import stats

import dppm
from benchmarks.shapes import SHAPES, shaped
from benchmarks.simulated import mixture
from dppm.engine.agreement import rand_indices


@pytest.fixture(scope="module")
def table():
    return shaped("Skewed", 2000, seed=0)


@pytest.fixture(scope="module")
def fit(table):
    return dppm.fit(table.values)


def test_skewed_groups_are_one_cluster_each(table, fit):
    assert len(fit.result.components) > fit.k == table.k
    assert fit.result.k_posterior[str(table.k)] > 0.9 and fit.result.models[0].k > table.k
    assert rand_indices(table.labels, fit.labels)[1] > 0.97
    assert all(set(chain.k) != set(chain.components) for chain in fit.draws().chains)


def test_a_cluster_has_the_moments_of_its_components_together_and_so_of_its_rows(table, fit):
    for cluster in fit.result.clusters:
        parts = [part for part in fit.result.components if part.cluster == cluster.label]
        weights, means = (
            np.array([getattr(p, name) for p in parts]) for name in ("weight", "mean")
        )
        assert sum(part.size for part in parts) == cluster.size
        assert weights.sum() == pytest.approx(cluster.weight)
        np.testing.assert_allclose(np.average(means, 0, weights), cluster.mean, atol=1e-9)
        within = np.average([part.covariance for part in parts], 0, weights)
        between = np.cov(means.T, aweights=weights, ddof=0)
        np.testing.assert_allclose(within + between, cluster.covariance, atol=1e-9)
        rows = table.values[fit.labels == cluster.label]
        np.testing.assert_allclose(cluster.mean, rows.mean(axis=0), atol=0.1)


def test_density_and_sampling_use_the_components(table, fit):
    def log_density(gaussians):
        each = [
            g.weight * stats.multivariate_normal.pdf(table.values, g.mean, g.covariance)
            for g in gaussians
        ]
        return np.log(np.sum(each, axis=0)).mean()

    ours = fit.assignments().log_density.mean()
    assert ours == pytest.approx(log_density(fit.result.components))
    assert ours > log_density(fit.result.clusters) + 0.1
    rows, labels = fit.sample(5000, np.random.default_rng(0))
    assert np.mean(fit.predict(rows).labels == labels) > 0.98


def test_every_number_of_clusters_up_to_ten_needs_no_new_fit(fit):
    count = len(fit.result.components)
    assert [join.k for join in fit.result.hierarchy] == list(range(count - 1, 0, -1))
    assert fit.result.max_k >= 10
    for k in range(1, 11):
        other = fit.select(k=k)
        assert (other.k, other.result.best_k) == (k, fit.k) and len(set(other.labels)) == k
        assert (other.predict(fit.values).labels == other.labels).mean() > 0.99
    assert other.select(k=fit.k).result == fit.result
    with pytest.raises(dppm.InputError, match='"k": 300 in the spec'):
        fit.select(k=300)


def test_without_merging_each_component_is_a_cluster(table):
    result = dppm.fit(table.values[:600], merge=False, structures=["VVV"]).result
    assert result.k > table.k
    assert [part.cluster for part in result.components][: result.k] == list(range(result.k))
    assert result.k_posterior == result.models[0].k_posterior


def test_two_plain_groups_in_a_hundred_rows_are_two():
    rngs = map(np.random.default_rng, range(5))
    apart = [4.5, 0] * (np.arange(100) % 2)[:, None]
    assert [dppm.fit(rng.normal(size=(100, 2)) + apart, threads=1).k for rng in rngs] == [2] * 5


def arcs(n, seed):
    rng, groups = np.random.default_rng(seed), np.arange(n) % 3
    angle = rng.uniform(-1.3, 1.3, n)
    x = 2 * np.column_stack([np.sin(angle), np.cos(angle)]) + 0.15 * rng.normal(size=(n, 2))
    return x + np.array([[0, 0], [7, 1], [3, 6]])[groups], groups


@pytest.mark.parametrize("seed", range(3))
def test_three_thin_arcs_are_three_clusters(seed):
    x, groups = arcs(4000, seed)
    assert rand_indices(groups, dppm.fit(x, threads=1).labels)[1] == 1


@pytest.mark.parametrize("seed", range(3))
def test_an_arc_that_is_cut_for_want_of_rows_is_whole_in_the_hierarchy(seed):
    x, groups = arcs(1500, seed)
    fit = dppm.fit(x, threads=1)
    assert fit.k == 3 or fit.result.k_posterior[str(fit.k)] < 0.95
    assert rand_indices(groups, fit.select(k=3).labels)[1] == 1


def test_typing_errors_are_outliers_and_make_no_cluster_a_catch_all():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1, 2], [500, 250, 60])
    x = rng.normal(size=(810, 4)) + np.array([20.0, 0, 9])[groups, None]
    slips = rng.choice(750, 24, replace=False)
    x[slips, np.arange(24) % 4] += rng.choice([-1, 1], 24) * rng.uniform(7, 30, 24)
    fit = dppm.fit(x)
    clean = np.setdiff1d(np.arange(810), slips)
    assert fit.k == 3 and (fit.labels[clean] == groups[clean]).all()
    assert len(set(fit.result.outliers) & set(slips)) >= 20
    assert len(set(fit.result.outliers) - set(slips)) <= 2


def test_intervals_cover_the_means_when_directions_are_dropped():
    means, covered = np.array([[0, 0, 0, 0, 0], [6, 6, 6, 0.5, 0]]), []
    for seed in range(20):
        groups = (np.arange(200) >= 120) * 1
        x = np.random.default_rng(seed).normal(size=(200, 5)) + means[groups]
        fit = dppm.fit(x, preprocess={"pca": 2}, structures=["EEE"], threads=1)
        low, high = np.transpose([c.mean_interval for c in fit.result.clusters], (2, 0, 1))
        covered.append((low < means) & (means < high))
    assert 0.9 <= np.mean(covered) <= 0.99


@pytest.mark.slow
@pytest.mark.parametrize("n", [500, 5000])
def test_groups_of_other_shapes_are_counted_right_at_any_size(n):
    tables = [shaped(shape, n, seed) for shape in SHAPES for seed in range(5)]
    assert np.mean([dppm.fit(table.values, threads=1).k == table.k for table in tables]) >= 0.85


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"separation": 3.5}, {"separation": 6, "size_ratio": 40}], ids=["close", "rare"]
)
def test_gaussian_groups_are_not_joined(options):
    tables = [mixture(1000, 3, 4, seed, **options) for seed in range(5)]
    assert [dppm.fit(table.values, threads=1).k for table in tables] == [4] * 5


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(5000, 4, 40, 11), (4000, 3, 30, 31)])
def test_one_join_among_many_overlapping_groups_does_not_bring_on_the_rest(shape):
    table = mixture(*shape, separation=3.5)
    assert 0.75 * table.k <= dppm.fit(table.values, threads=1).k <= table.k
