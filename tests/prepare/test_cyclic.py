import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import circmean

import dppm
from dppm.estimator import DPPMixture
from dppm.figures import render
from dppm.prepare.columns import match_rows, select_features
from dppm.prepare.prepared import prepare_table
from dppm.report.traits import describe_traits
from dppm.schemas.spec import parse_spec
from dppm.tables import as_table
from tests.tables.forms import messages, refusal

N = 320
RNG = np.random.default_rng(0)
GROUPS = np.arange(N) % 4
# Groups all round the clock, so that wherever one cut is made it goes through some of them.
TRUE_HOURS = 6 * GROUPS + 1.8 * RNG.normal(size=N)
CALLS = {"hour": TRUE_HOURS.round(2) % 24, "length": 9 * (GROUPS % 2) + RNG.normal(size=N)}


def select(data, **spec):
    return select_features(as_table(data), parse_spec(spec))


@pytest.fixture(scope="module")
def fit():
    return dppm.fit(
        CALLS | {"group": GROUPS}, truth="group", cyclic={"Hour": 24}, structures=["VVI"]
    )


def test_groups_all_round_the_circle_stay_whole(fit):
    assert fit.k == 4 and fit.result.agreement.adjusted_rand > 0.97
    assert fit.result.transforms == {"hour": "cyclic"} and fit.result.spec.cyclic == {"hour": 24}
    assert not messages(fit.result, "column_looks_cyclic")


def test_means_and_descriptions_are_on_the_circle(fit):
    draws = np.concatenate([chain.means for chain in fit.draws().chains])
    for cluster, trait in zip(fit.result.clusters, describe_traits(fit.result), strict=True):
        hours, mean = CALLS["hour"][fit.labels == cluster.label], cluster.mean[0]
        assert 0 <= mean < 24 and abs((mean - circmean(hours, 24) + 12) % 24 - 12) < 0.25
        assert cluster.mean_interval[0][0] < mean < cluster.mean_interval[0][1]
        assert abs(np.median(draws[:, cluster.label, 0]) - mean) < 0.25
        assert np.isclose(hours, cluster.summary["hour"]["median"]).any()
        assert "ts hour around" in trait
    hours = fit.sample(500, np.random.default_rng(0))[0][:, 0]
    assert 0 <= hours.min() < 1 and 23 < hours.max() < 24


def test_a_model_gives_one_answer_on_every_turn(fit):
    model = dppm.load(fit.model.to_bytes())
    found = model.predict(CALLS)
    assert_array_equal(found.labels, fit.labels)
    assert_allclose(
        model.predict(CALLS | {"hour": CALLS["hour"] - 48}).log_density, found.log_density
    )


def test_a_figure_s_axis_is_marked_in_hours_of_the_day(fit):
    marks = set(re.findall(r">([−\d]+)</text>", render(fit, "clusters", "svg").decode()))
    assert {"6", "12", "18"} <= marks and not marks & {"24", "25", "30", "−6"}


def test_a_skewed_angle_gets_no_log_scale():
    angles = {"angle": 5 + RNG.lognormal(2, 1, N).clip(max=150), "x": CALLS["length"]}
    assert prepare_table(select(angles)).logged == ["angle"]
    assert prepare_table(select(angles, cyclic={"angle": 360})).logged == []
    both = select(angles, cyclic={"angle": 360}, preprocess={"transform": {"angle": "log"}})
    assert "is cyclic" in refusal("invalid_spec", prepare_table, both)


def test_the_estimator_takes_positions():
    X = np.column_stack([CALLS["length"], CALLS["hour"]])
    model = DPPMixture(cyclic={1: 24}, structures=["VVI"]).fit(X)
    assert (
        model.n_components_ == 4 and ((model.means_[:, 1] >= 0) & (model.means_[:, 1] < 24)).all()
    )


@pytest.mark.parametrize(
    ("period", "cells"),
    [
        (24, {"23:30": 23.5, "00:15:00": 0.25, "1:45 am": 1.75, "11 PM": 23}),
        (24, {"03:30": 3.5, "04:15": 4.25}),
        (24, {0: 0, 1: 1, 2: 2, 3: 3, 4: 4, 23: 23}),
        (7, {"Sat": 6, "sunday": 7, "Mon": 1}),
        (12, {"Dec": 12, "January": 1}),
        (360, {"NNW": 337.5, "N": 0, "NE": 45}),
        (360, {"350°": 350, "5°": 5}),
    ],
)
def test_positions_as_people_write_them(period, cells):
    features = select(
        {"when": [*cells] * 10, "x": RNG.normal(size=10 * len(cells))}, cyclic={"when": period}
    )
    values = features.values[: len(cells), 0]
    assert_allclose(values % period, np.array([*cells.values()]) % period)
    assert np.ptp(values) < period / 2
    for cell, value in zip(cells, values, strict=True):
        new = match_rows(as_table({"when": [cell], "x": [0]}), features.layout)
        assert new.values[0, 0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "cells", "period"),
    [
        ("pickup_hour", CALLS["hour"].astype(int), 24),
        ("t", CALLS["hour"], 24),
        ("windDirection", 15 * CALLS["hour"] - 180, 360),
        ("month", 1 + CALLS["hour"] // 2, 12),
        ("hour", 9 + CALLS["hour"] / 3, None),
        ("angle", CALLS["hour"] * 3.7, None),
        ("score", np.linspace(0, 1, N) ** 8 * 24, None),
    ],
)
def test_a_column_that_looks_cyclic_gets_a_note(name, cells, period):
    said = messages(select({name: cells, "x": CALLS["length"]}), "column_looks_cyclic")
    assert [f'{{"{name}": {period}}}' in note for note in said] == [True] * bool(period)


def test_a_period_that_is_too_short_gets_a_note():
    assert (
        "more than its period"
        in messages(select(CALLS, cyclic={"hour": 7}), "column_looks_cyclic")[0]
    )


@pytest.mark.parametrize(
    ("code", "spec", "words"),
    [
        ("unknown_column", {"cyclic": {"huor": 24}}, "Did you mean 'hour'?"),
        ("invalid_spec", {"cyclic": {"hour": 0}}, "cyclic.hour"),
        ("invalid_spec", {"cyclic": {"hour": 24}, "categorical": ["hour"]}, "`categorical`"),
        ("invalid_spec", {"cyclic": {"hour": 24}, "truth": "hour"}, "`truth`"),
        ("column_not_numeric", {"cyclic": {"day": 24}}, "weekdays with 7"),
    ],
)
def test_refusals(code, spec, words):
    assert words in refusal(code, lambda: select(CALLS | {"day": ["Mon", "Tue"] * 160}, **spec))
