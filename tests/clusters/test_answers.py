"""One cluster, a given number of them, and how sure the answer is."""

import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import dppm
from benchmarks.prior.blobs import BLOBS
from benchmarks.simulated import mixture
from dppm.clusters.candidates import rand_matrix

FEW = {"structures": ["EEE", "VVV"], "threads": 1}


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2))])
@pytest.mark.parametrize("shape", ["gaussian", "gamma", "lognormal", "cube", "student"])
def test_one_blob_is_one_cluster_whatever_its_shape(shape, seed):
    x = BLOBS[shape]((500, 1500, 300)[seed], (3, 2, 5)[seed], np.random.default_rng(seed))
    fit = dppm.fit(x, threads=1)
    assert fit.k == 1 and fit.result.k_posterior["1"] > 0.5


def test_categories_that_have_nothing_to_do_with_each_other_are_one_cluster():
    answers = np.random.default_rng(0).choice(["yes", "no"], (4, 400))
    assert dppm.fit(dict(zip("abcd", answers.tolist(), strict=True))).k == 1


def spread_within(x, labels):
    return sum(((x[labels == k] - x[labels == k].mean(axis=0)) ** 2).sum() for k in set(labels))


@pytest.mark.parametrize(("groups", "k"), [(1, 4), (3, 5), (3, 14), (20, 3)])
def test_a_given_k_is_met_with_clusters_about_as_tight_as_those_of_k_means(groups, k):
    x = mixture(600, 2, groups, seed=1).values
    x /= x.std(axis=0)
    fit = dppm.fit(x, k=k, **FEW)
    assert fit.k == fit.result.best_k == k and np.bincount(fit.labels).min() >= 5
    assert (fit.model.predict(x).labels == fit.labels).all()
    peer = KMeans(k, n_init=5, random_state=0).fit_predict(x)
    assert spread_within(x, fit.labels) < 1.6 * spread_within(x, peer)


@pytest.mark.parametrize(
    "table",
    [
        np.random.default_rng(0).normal(size=(7, 2)),
        {"a": [1.5, 2.5, 7.1, 9.3] * 20},
        {"a": list("xxxyyy") * 9, "b": list("pqrpqq") * 9, "c": list("mmnnmm") * 9},
    ],
    ids=["few rows", "few values", "few patterns"],
)
def test_k_may_be_the_number_of_distinct_rows_and_no_more(table):
    rows = zip(*table.values(), strict=True) if isinstance(table, dict) else map(tuple, table)
    distinct = len(set(rows))
    assert len(set(dppm.fit(table, k=distinct, threads=1).labels)) == distinct
    free = dppm.fit(table, threads=1)
    assert [free.select(k=k).k for k in range(1, distinct + 1)] == list(range(1, distinct + 1))
    with pytest.raises(dppm.InputError, match=f"only {distinct} distinct rows"):
        dppm.fit(table, k=distinct + 1)


def test_k_needs_merge():
    with pytest.raises(dppm.InputError, match="cannot go with `merge: false`"):
        dppm.fit(np.eye(3), k=2, merge=False)


def test_stability_tells_the_cluster_that_holds_from_those_that_do_not():
    rng = np.random.default_rng(0)
    x = np.vstack([rng.normal(size=(500, 3)), rng.normal(12, 0.5, size=(100, 3))])
    plain = dppm.fit(x, **FEW)
    assert plain.k == 2 and plain.result.settled and plain.result.stability > 0.95
    forced = plain.select(k=4)
    stability = np.array([own.stability for own in forced.result.clusters])
    assert not forced.result.settled and stability.argmax() == forced.labels[-1]
    assert stability.max() > 0.9 > np.median(stability)
    assert "chains_disagree" in [notice.code for notice in forced.result.warnings]


def test_the_rand_matrix_is_scikit_learns():
    labels = np.random.default_rng(0).integers(0, [[2], [5], [9]], (3, 40)).astype(np.int16)
    labels[1, :25] = labels[0, :25]
    expected = [[adjusted_rand_score(a, b) for b in labels] for a in labels]
    np.testing.assert_allclose(rand_matrix(labels, np.ones(40)), expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_small_counts_on_a_log_scale_are_not_clusters_of_their_own(seed):
    rng = np.random.default_rng(seed)
    kind = rng.choice(3, 900, p=[0.6, 0.3, 0.1])
    orders = 1 + rng.poisson(np.array([0.7, 9, 40])[kind])
    spend = np.array([30, 200, 3000])[kind] * rng.lognormal(0, 0.4, 900)
    fit = dppm.fit({"orders": orders, "spend": spend}, threads=1)
    assert "orders" in fit.result.transforms
    assert adjusted_rand_score(kind, fit.labels) > 0.95
    alike = {"orders": rng.geometric(0.2, 900), "spend": rng.lognormal(3, 1, 900)}
    assert dppm.fit(alike, threads=1).k == 1


TOO_SURE = pytest.mark.xfail(
    strict=True, reason="The prior has no groups so faint that a hundred rows would hide them."
)


@pytest.mark.parametrize(
    ("n", "least", "most"), [pytest.param(100, 0.75, 0.9, marks=TOO_SURE), (1500, 0.98, 1)]
)
def test_one_cluster_is_certain_only_where_the_rows_could_have_shown_two(n, least, most):
    x = np.random.default_rng(0).normal(size=(n, 5))
    result = dppm.fit(x, structures=["EII", "EEI", "EEE"], threads=1).result
    assert result.k == 1 and least <= result.k_posterior["1"] <= most
