from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.metrics import adjusted_rand_score, homogeneity_score

import dppm
from dppm.report import render_report
from dppm.schedule.texts import TextJob, pose
from dppm.schemas.spec import parse_spec
from dppm.tables import as_table
from dppm.text import folders
from dppm.text.encoding import Encoding
from dppm.text.weighted_words import WeightedWords
from tests.text.messages import messages

TEXTS, SUBJECTS = messages()
NEW, NEW_SUBJECTS = messages(5, seed=1)
AMOUNTS = np.random.default_rng(0).normal(size=len(TEXTS))


def codes(result):
    return [notice.code for notice in result.warnings]


def posed(table, like=None, **spec):
    return pose(as_table(table), parse_spec(spec), like)


@pytest.fixture(scope="module")
def fit():
    return dppm.fit({"id": range(len(TEXTS) + 2), "body": [*TEXTS, None, " ? "]}, k=4)


def test_a_table_of_text_gives_named_topics(fit):
    assert adjusted_rand_score(SUBJECTS, fit.labels[:-2]) == 1 and set(fit.labels[-2:]) == {-1}
    result = fit.result
    assert result.text_model == folders.DEFAULT and result.spec.text == ["body"]
    page = render_report(fit)
    assert "Card not arrived" in page and "PC1" not in page and "no part in the fit" not in page


def test_the_model_predicts_raw_text_and_holds_none(fit):
    content = fit.model.to_bytes()
    assert not [word for word in (b"arrived", b"forgot", b"soup") if word in content.lower()]
    expected = [fit.labels[np.argmax(subject == SUBJECTS)] for subject in NEW_SUBJECTS]
    for rows in (NEW, {"Body": NEW, "other": NEW[::-1]}):
        assert_array_equal(dppm.load(content).predict(rows).labels, expected)
    assert fit.predict(["", "Where is my card?"]).labels[0] == -1
    with pytest.raises(dppm.InputError, match="needs the text in 'body'"):
        fit.predict({"comment": NEW})


def test_like_keeps_the_numbers_of_the_topics(fit):
    texts, _ = messages(30, seed=2)
    again = dppm.fit({"body": texts, "amount": AMOUNTS[:120]}, like=fit.model.to_bytes(), k=4)
    assert_array_equal(again.labels, fit.predict(texts).labels)


def test_a_model_file_with_unsound_text_settings_is_refused(fit):
    layout = fit.model.predictor.layout
    words = WeightedWords(np.arange(3), np.ones(3))
    for text in (Encoding(["body"]), Encoding(["body"], words=words), Encoding([], words=words)):
        other = replace(layout, basis=replace(layout.basis, text=text))
        model = replace(fit.model, predictor=replace(fit.model.predictor, layout=other))
        with pytest.raises(dppm.InputError, match="text settings"):
            posed({"body": TEXTS}, like=model)


def test_known_rows_name_the_topics():
    known = [subject if row < 30 else None for row, subject in enumerate(SUBJECTS)]
    found = dppm.fit({"body": TEXTS, "kind": known}, known="kind", k=4)
    assert found.predict(NEW).names == NEW_SUBJECTS.tolist()


def test_without_the_extra_words_are_weighed_and_a_warning_says_what_to_install(monkeypatch):
    monkeypatch.setattr(folders, "is_installed", lambda: False)
    found = dppm.fit({"body": TEXTS})
    assert found.result.text_model == "words" and "text_by_words" in codes(found.result)
    assert homogeneity_score(SUBJECTS, found.labels) == pytest.approx(1)
    content = found.model.to_bytes()
    assert b"arrived" not in content
    prediction = dppm.load(content).predict([*TEXTS[:9], "zebra"])
    assert prediction.labels.tolist() == [*found.labels[:9], -1]
    assert "unknown_words" in codes(prediction)
    with pytest.raises(dppm.DppmError, match=r"needs the extra.*dppm\[text\]"):
        dppm.fit({"body": TEXTS}, text_model="some/model")


def test_text_beside_usable_columns_is_only_offered():
    table = {"body": TEXTS, "amount": AMOUNTS}
    problem = posed(table)
    assert problem.table.layout.names == ["amount"] and "text_not_clustered" in codes(problem.table)
    for spec in ({"text": "BODY"}, {"columns": ["body"]}, {"truth": "amount"}):
        assert posed(table, **spec).spec.text == ["body"]


def test_stock_answers_do_not_make_text_a_category():
    assert isinstance(posed({"body": TEXTS + ["Nothing", "All fine"] * 150}), TextJob)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"text": "amount"}, "holds no words"),
        ({"text": "bodi"}, "'body'"),
        ({"text": "body", "truth": "body"}, "both `text` and `truth`"),
        ({"text": "body", "truth": "absent"}, "absent"),
        ({"text": "body", "columns": ["amount"]}, "cannot go with 'amount' in `columns`"),
        ({"text": "body", "cyclic": {"amount": 24}}, "in `cyclic`"),
        ({"text": "body", "preprocess": {"reduce": False}}, "always reduced"),
        ({"text": "body", "k": 200}, "only 160 distinct"),
    ],
)
def test_a_bad_spec_is_refused_before_any_text_is_encoded(spec, message):
    with pytest.raises(dppm.InputError, match=message):
        posed({"body": TEXTS, "amount": AMOUNTS}, **spec)
