"""Vectors of texts as they really come: repeated, empty, weightless, weak or cut short."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

import dppm
from dppm.prepare.pca import leading_axes
from dppm.prepare.problem import prepare
from dppm.schemas.spec import Spec
from dppm.tables import as_table


def topics(n=300, k=5, noise=1.2, length=128, seed=0):
    rng, labels = np.random.default_rng(seed), np.arange(n) % k
    x = rng.normal(size=(k, length))[labels] + noise * rng.normal(size=(n, length))
    return x / np.linalg.norm(x, axis=1, keepdims=True), labels


def prepared(data, **spec):
    return prepare(as_table(data), Spec(**spec)).table


def codes(holder):
    return [notice.code for notice in holder.warnings]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_principal_axes_are_scikit_learns(form):
    x = np.random.default_rng(0).normal(size=(200, 60)) * 0.8 ** np.arange(60) + 2
    ours, theirs = leading_axes(form(x), x.mean(axis=0), 8), PCA(8, svd_solver="full").fit(x)
    assert_allclose(ours.variances, theirs.explained_variance_)
    assert_allclose(ours.axes, theirs.components_.T, atol=1e-8)


def test_weak_topics_keep_their_directions_in_a_column_as_in_a_matrix():
    x, _ = topics(600, 6, noise=4, length=384)
    assert [prepared(form).space.axes.shape[1] for form in (x, {"v": x})] == [5, 5]


def test_more_directions_are_kept_only_where_the_topics_fill_them():
    many, few = (prepared({"v": topics(3000, k, 2, 384)[0]}) for k in (150, 30))
    assert many.by_neighbours and many.space.axes.shape[1] > 100
    assert few.space.axes.shape[1] == 64


@pytest.mark.parametrize("copies", [5, 25])
def test_near_copies_are_fitted_once(copies):
    x, _ = topics()
    near = np.repeat(x[:20], copies, axis=0)
    near += 0.01 * np.random.default_rng(1).normal(size=near.shape)
    table = prepared({"v": np.vstack([x, near])})
    assert_array_equal(np.sort(table.fitted_rows), np.arange(len(x)))
    assert "repeated_rows" in codes(table) and "stock_answers" not in codes(table)


@pytest.mark.parametrize(("k", "noise"), [(5, 1.2), (5, 0.05), (40, 0.05)])
def test_topics_are_no_near_copies_however_tight(k, noise):
    assert len(prepared({"v": topics(320, k, noise)[0]}).fitted_rows) == 320


@pytest.mark.parametrize("each", [12, 100])
def test_stock_answers_are_kept_apart_from_the_topics(each):
    (x, labels), stock = topics(), topics(2, 2, seed=1)[0]
    fit = dppm.fit({"v": np.vstack([x, np.repeat(stock, each, axis=0)])})
    assert adjusted_rand_score(labels, fit.labels[:300]) == 1
    assert not set(fit.labels[:300]) & set(fit.labels[300:])
    assert "stock_answers" in codes(fit.result)
    assert [len(set(fit.select(k=k).labels)) for k in (1, 2, 3)] == [1, 2, 3]


def test_stock_answers_stay_apart_beside_k_known_rows_and_an_earlier_model():
    (x, labels), stock = topics(), topics(2, 2, seed=1)[0]
    table = {"v": np.vstack([x, np.repeat(stock, 100, axis=0)])}
    planted = np.append(labels, np.repeat([5, 6], 100))
    known = {"kind": [f"class {own}" if row < 15 else None for row, own in enumerate(planted)]}
    first = dppm.fit(table, k=7)
    assert adjusted_rand_score(planted, first.labels) == 1
    assert adjusted_rand_score(planted, dppm.fit(table | known, known="kind").labels) == 1
    assert_array_equal(dppm.fit(table, like=first).labels, first.labels)


def test_the_fitted_copies_of_a_stock_answer_spread_as_a_topic_does():
    (x, labels), stock = topics(), topics(2, 2, seed=1)[0]
    table = prepared({"v": np.vstack([x, np.repeat(stock, 100, axis=0)])})
    assert_array_equal(table.stock, np.repeat([-1, 0, 1], [300, 100, 100]))
    copies = table.points(table.fitted_rows[table.stock[table.fitted_rows] == 0])
    topic = table.points(np.flatnonzero(labels == 0))
    assert copies.std(axis=0).mean() == pytest.approx(topic.std(axis=0).mean(), rel=0.25)


@pytest.mark.parametrize("form", [np.asarray, lambda x: {"v": x}])
def test_vectors_of_zeros_get_no_label(form):
    x, labels = topics()
    x[:15] = 0
    fit = dppm.fit(form(x))
    assert set(fit.labels[:15]) == {-1} and adjusted_rand_score(labels[15:], fit.labels[15:]) == 1
    prediction = fit.predict(form(x[:20]))
    assert_array_equal(prediction.labels, fit.labels[:20])
    assert "zero_vectors" in codes(fit.result) and "zero_vectors" in codes(prediction)


@pytest.mark.parametrize("spell", [str, repr, lambda v: f"{str(v[:3].tolist())[:-9]}..."])
def test_vectors_that_were_saved_with_dots_are_refused(spell):
    x, _ = topics(30, length=1536)
    frame = pd.DataFrame({"v": list(map(spell, x)), "tokens": x[:, 0]})
    with pytest.raises(dppm.InputError, match=r"'v' were cut short.*tolist"):
        prepared(frame.to_csv(index=False).encode())
    assert prepared(frame, columns=["tokens"]).layout.names == ["tokens"]


def test_rows_of_weight_zero_have_no_influence():
    x, others = topics()[0], 5 * topics(200, seed=1)[0]
    weights = np.random.default_rng(0).uniform(1, 2, 300)
    alone = prepared({"v": x, "w": weights}, weights="w")
    both = prepared({"v": np.vstack([x, others]), "w": [*weights, *[0] * 200]}, weights="w")
    assert_array_equal(alone.layout.basis.axes, both.layout.basis.axes)
    assert_allclose(alone.points(alone.fitted_rows), both.points(both.fitted_rows))


def test_a_model_of_few_vectors_does_not_span_them_and_a_warning_says_what_it_shows():
    x, _ = topics(40)
    table = prepared({"v": x})
    assert table.layout.basis.axes.shape[1] == 10
    assert "model_shows_rows" in codes(table) and "model_shows_rows" in codes(prepared(x))
    assert "model_shows_rows" in codes(prepared(x * np.geomspace(1, 1e4, x.shape[1])))
    assert "model_shows_rows" not in codes(prepared({"v": topics()[0]}))
