import io

import numpy as np
import pandas as pd
import pytest

from dppm.fitted import Prediction
from dppm.spreadsheet import as_text, assignments_csv


@pytest.mark.parametrize(
    "cell", ["=1+1", "+cmd|'/c calc'!A0", "-2+3", "@SUM(A1)", "\t=A1", " \r=A1", "＝1", "-E1", "=5"]
)
def test_a_formula_becomes_text(cell):
    assert as_text(cell) == f"'{cell}"


@pytest.mark.parametrize(
    "cell", ["", "a=b", "-1.5e-3", "+4%", "-1 234,50 €", "-$3", "-", "---", "2020-01-31", "'=1"]
)
def test_figures_and_words_are_left_alone(cell):
    assert as_text(cell) == cell


def test_assignments_keep_their_rows_across_chunks():
    probabilities = np.random.default_rng(0).dirichlet([0.01, 1, 1], size=10_000)
    labels = probabilities.argmax(axis=1)
    labels[4096], probabilities[4096] = -1, np.nan
    content = b"".join(assignments_csv(Prediction(labels, probabilities, np.zeros(10_000))))

    table = pd.read_csv(io.BytesIO(content))
    assert list(table) == ["row", "label", "uncertainty", *(f"probability_{k}" for k in range(3))]
    assert table["row"].tolist() == list(range(1, 10_001))
    assert table["label"].fillna(-1).tolist() == labels.tolist()
    np.testing.assert_allclose(table.iloc[:, 3:], probabilities, atol=1e-6)
    np.testing.assert_allclose(table["uncertainty"], 1 - probabilities.max(axis=1), atol=1e-6)
