import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.manifold import trustworthiness

import dppm
from dppm.figures import render
from dppm.figures.neighbours import neighbour_map
from dppm.report import render_report
from dppm.report.finding import describe_finding
from dppm.tables.table import Texts
from dppm.text.words import distinctive_words
from tests.fitted.tickets import TOPICS, tickets

TABLE, TRUTH = tickets()


@pytest.fixture(scope="module")
def fit():
    return dppm.fit(TABLE)


def test_each_cluster_is_told_by_its_words_and_its_own_texts(fit):
    assert fit.k == len(TOPICS) and fit.result.text_column == "text"
    for cluster in fit.result.clusters:
        (topic,) = set(TRUTH[fit.labels == cluster.label])
        assert topic in cluster.words[:3] and not {"order", "the"} & set(cluster.words)
        assert cluster.typical_texts == [TABLE["text"][row] for row in cluster.typical_rows]
        assert set(fit.labels[cluster.typical_rows]) == {cluster.label}


def test_the_report_names_the_clusters_and_no_coordinate(fit):
    page, picture = render_report(fit), render(fit, "clusters", "svg").decode()
    for cluster in fit.result.clusters:
        assert f"{cluster.label} {cluster.title.split(',')[0]}" in picture
        assert ", ".join(cluster.words) in page
    assert "&lt;b&gt;broken" in page and "<b>broken</b> &" not in page
    assert "PC1" not in page + " ".join(describe_finding(fit.result))


def test_the_model_file_predicts_and_holds_no_text(fit):
    content = fit.model.to_bytes()
    assert not [word for word in [*TOPICS, "kettle", TABLE["id"][0]] if word.encode() in content]
    assert_array_equal(dppm.load(content).predict(TABLE).labels, fit.labels)


@pytest.mark.parametrize(
    ("first", "second", "word"),
    [
        ("パスワードを忘れた", "配送を待った", "パス"),
        ("मेरा पासवर्ड", "मेरा सामान", "पासवर्ड"),
        ("Große Cards", "große card", None),
    ],
)
def test_words_of_any_script(first, second, word):
    texts = Texts.of([first, second, None] * 4)
    words = distinctive_words(texts, np.array([0, 1, 0] * 4), 2)[0]
    assert words == ["cards"] if word is None else word in words


def test_the_map_keeps_neighbours_that_two_principal_axes_lose():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(30), 15)
    points = 3 * rng.normal(size=(30, 40))[groups] + rng.normal(size=(450, 40))
    flat = points @ np.linalg.svd(points - points.mean(axis=0))[2][:2].T
    assert trustworthiness(points, neighbour_map(points), n_neighbors=14) > 0.99
    assert trustworthiness(points, flat, n_neighbors=14) < 0.97


def test_a_lone_capital_can_name_a_cluster():
    texts = Texts(np.arange(4), ["GNU R plots", "A table in R", "I like Perl", "A Perl tool"])
    assert distinctive_words(texts, np.array([0, 0, 1, 1]), 2) == [["R"], ["perl"]]
