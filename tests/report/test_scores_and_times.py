"""Known classes, weights and clocks, as the report tells of them."""

import numpy as np
import pandas as pd
import pytest

from dppm.report.finding import describe_finding, summary
from tests.figures import fits
from tests.figures.test_render import words

ROWS = pd.DataFrame(fits.blobs([[0, 0], [9, 9]], 20), columns=["a", "b"])


def test_the_classes_of_a_partly_filled_column_are_counted_by_cluster():
    kinds = ["low"] * 6 + ["high"] * 2 + [None] * 24 + ["high"] * 8
    rows = ROWS.assign(kind=kinds, n=np.arange(40) % 3 + 1)
    result = fits.quick_fit(rows, ["EII"], truth="kind", weights="n").result
    counts = pd.crosstab(rows.kind, pd.Series(result.labels), rows.n, aggfunc="sum").fillna(0)
    assert result.agreement.rows == 16
    said = " ".join(describe_finding(result))
    assert "of the 16 rows that can be scored, out of 40" in said
    assert "20 rows, 39 or" in said and "20 rows, 40 or" in said
    assert result.agreement.classes == {
        name: pytest.approx(own.tolist()) for name, own in counts.iterrows()
    }


@pytest.mark.parametrize(("known", "warned"), [("kind", True), ("copy", True), ("few", False)])
def test_a_score_of_rows_that_were_given_their_class_is_called_no_test(known, warned):
    kinds = pd.Series(["low"] * 20 + ["high"] * 20)
    rows = ROWS.assign(kind=kinds, copy=kinds, few=kinds[::5])
    result = fits.quick_fit(rows, ["EII"], truth="kind", known=known, columns=["a", "b"]).result
    assert ("truth_was_known" in [own.code for own in result.warnings]) == warned


def test_a_timeline_shows_the_clock_s_own_times():
    times = pd.date_range("2025-03-01 08:00", periods=300, freq="min")
    readings = 4 * (np.arange(300) // 50 % 2) + np.random.default_rng(0).normal(size=300)
    newest_first = pd.DataFrame({"when": times.strftime("%d/%m/%Y %H:%M"), "x": readings})[::-1]
    shown = words(fits.quick_fit(newest_first, ["EII"], sequence=True), "timeline")
    assert "when" in shown and "Row" not in shown
    assert [own for own in shown if ":" in own][:3] == ["08:00", "08:50", "09:40"]


def test_clusters_that_all_hold_are_not_said_to_be_no_groups():
    result = fits.quick_fit(ROWS, ["EII"]).result
    lede = summary(result.model_copy(update={"settled": False, "stability": 0.7}))[0]
    assert lede.startswith("Each cluster holds") and "no sharp" not in lede
