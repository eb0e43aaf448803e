import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score, silhouette_score

import dppm
from benchmarks.simulated import embeddings
from dppm.clusters.partition import members
from dppm.clusters.score.measures import silhouettes
from dppm.prepare.problem import prepare
from dppm.schemas.spec import Spec
from dppm.tables import as_table


def topics(k, each, length=128):
    """Unit vectors, in noise whose spectrum falls off."""
    rng, labels = np.random.default_rng([k, each]), np.arange(k * each) % k
    x = rng.normal(size=(k, length))[labels] + rng.normal(size=(k * each, length))
    x *= rng.permutation(1.0 + np.arange(length)) ** -0.35
    return x / np.linalg.norm(x, axis=1, keepdims=True), labels


def problem(data, **spec):
    return prepare(as_table(data), Spec(**spec))


def test_more_groups_than_twelve_directions_hold_are_found_at_any_k():
    x, labels = topics(25, 16)
    fit = dppm.fit(x)
    assert fit.table.by_neighbours and fit.k == 25
    assert adjusted_rand_score(labels, fit.labels) > 0.98
    assert [fit.select(k=k).k for k in (1, 7, 30)] == [1, 7, 30]
    assert (dppm.load(fit.model.to_bytes()).predict({"v": x}).labels == fit.labels).all()


@pytest.mark.slow
def test_more_groups_than_the_sampler_has_components():
    x, labels = topics(150, 30)
    fit = dppm.fit({"embedding": x})
    assert 145 <= fit.k <= 155 and adjusted_rand_score(labels, fit.labels) > 0.95


@pytest.mark.parametrize("rows", [120, 1500])
def test_one_blob_of_vectors_is_not_left_to_the_graphs(rows):
    x = topics(1, rows)[0]
    assert not problem(x).table.by_neighbours and not problem({"v": x}).table.by_neighbours


def test_the_copies_that_counts_stand_for_are_no_neighbours():
    x, labels = topics(12, 14)
    counts = np.random.default_rng(0).integers(10, 30, len(x))
    fit = dppm.fit({"v": x, "n": counts}, weights="n")
    assert fit.table.by_neighbours and adjusted_rand_score(labels, fit.labels) == 1
    assert not problem({"v": topics(1, len(x))[0], "n": counts}, weights="n").table.by_neighbours


def test_columns_that_are_mostly_zero_are_not_left_to_the_graphs():
    rng = np.random.default_rng(0)
    amounts = np.exp(rng.normal(size=(2000, 60)) + rng.normal(size=(2000, 1)))
    assert not problem(amounts * (rng.random(amounts.shape) < 0.15)).table.by_neighbours


def test_vectors_keep_their_scale_unless_the_spec_sets_out_a_model():
    x = topics(25, 16)[0]
    own, given = problem(x), problem(x, merge=False)
    assert np.ptp(own.table.space.spread) == 0 and own.d > 12 and not own.table.logged
    assert np.allclose(given.table.space.spread, x.std(axis=0, ddof=1)) and given.d <= 12
    assert problem(x, structures=["VEV"]).structures == ["VEV"]
    again = prepare(as_table(x), own.spec)
    assert np.array_equal(again.data.x, own.data.x) and again.structures == own.structures


def test_the_silhouette_is_scikit_learns():
    x, labels = topics(4, 20)
    (ours,) = silhouettes(x, labels[None], members(labels)[None])
    assert ours == pytest.approx(silhouette_score(x, labels, metric="cosine"))


def word_counts(topics, rows=600):
    """Short texts. Half of a text's words are of its topic, and the rest of none."""
    rng, labels = np.random.default_rng(topics), np.arange(rows) % topics
    own = rng.integers(600 // topics, size=(rows, 6)) + 600 // topics * labels[:, None]
    words = np.hstack([own, rng.integers(600, 1500, size=(rows, 6))])
    places = np.arange(rows).repeat(12), words.ravel()
    return sparse.csr_array((np.ones(words.size), places), (rows, 1500)), labels


def test_sparse_rows_that_share_words_are_found_by_their_topics():
    counts, labels = word_counts(20)
    fit = dppm.fit({"words": counts, "text": [f"topic{label} text" for label in labels]})
    assert fit.table.by_neighbours and adjusted_rand_score(labels, fit.labels) > 0.9
    assert (fit.predict({"words": counts[:50]}).labels == fit.labels[:50]).all()


@pytest.mark.parametrize("shape, density", [((1000, 20_000), 0.001), ((3000, 2000), 0.002)])
def test_sparse_noise_is_one_cluster(shape, density):
    assert dppm.fit(sparse.random_array(shape, density=density, format="csr", rng=1)).k == 1


def test_topics_of_uneven_spread_do_not_make_a_crowd_of_outliers():
    rng, labels = np.random.default_rng(0), np.arange(600) % 20
    noise = rng.uniform(0.4, 1.3, (600, 1)) * rng.normal(size=(600, 128))
    x = rng.normal(size=(20, 128))[labels] + noise
    x[7] = 12 * rng.normal(size=128)
    fit = dppm.fit({"v": x})
    assert "clustered_by_neighbours" in [notice.code for notice in fit.result.warnings]
    assert fit.result.outliers == [7]


@pytest.mark.slow
@pytest.mark.parametrize(("k", "kept"), [(300, True), (1, False)])
def test_hundreds_of_faint_topics_keep_the_directions_that_show_them(k, kept):
    own = problem({"v": embeddings(30_000, 384, k, seed=2).values})
    assert (own.table.by_neighbours, own.d > 64) == (kept, kept)
