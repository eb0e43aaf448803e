"""Unfamiliar rows and drift. Fresh rows come from the very process that made the fitted ones."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dppm
from benchmarks.drift import as_format_3
from dppm.fitted.monitoring.region import learn_region
from dppm.fitted.monitoring.shares import share_move
from dppm.fitted.soundness import check_model
from dppm.prepare.tails import upper_limit
from tests.figures import fits
from tests.promises.make_model import MODELS

NO_LEVELS = np.zeros(0, np.int64)


def shoppers(n, rng, lapsed=0.4):
    """Nothing in it is Gaussian."""
    group = rng.random(n) < lapsed
    return pd.DataFrame(
        {
            "days": np.where(group, rng.integers(200, 300, n), rng.integers(0, 40, n)),
            "spend": np.exp(np.where(group, 2, 5) + 0.5 * rng.normal(size=n)).round(2),
            "age": np.where(rng.random(n) < 0.15, np.nan, 45 + 6 * rng.standard_t(5, n)),
            "plan": np.where(rng.random(n) < np.where(group, 0.8, 0.2), "basic", "plus"),
        }
    )


def ring(n, rng):
    turn = rng.uniform(0, 2 * np.pi, n)
    return 10 * np.c_[np.cos(turn), np.sin(turn)] + 0.3 * rng.normal(size=(n, 2))


def answers(n, rng):
    chances = np.where(rng.random((n, 1)) < 0.5, 0.9, 0.1)
    return pd.DataFrame(np.where(rng.random((n, 14)) < chances, "yes", "no")).add_prefix("q")


def nights(n, rng):
    late = rng.random(n) < 0.5
    hour = (np.where(late, 0, 12) + rng.normal(size=n)) % 24
    return pd.DataFrame({"hour": hour, "size": 8 * late + rng.normal(size=n)})


def spectra(n, rng):
    centres = 2 * np.random.default_rng(1).normal(size=(3, 80))
    return centres[rng.integers(3, size=n)] + rng.standard_t(8, (n, 80))


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def embeddings(n, rng):
    directions = np.random.default_rng(1).normal(size=(14, 200))
    topics = np.c_[4 * np.eye(4)[rng.integers(4, size=n)], rng.normal(size=(n, 10))]
    return {"v": unit(topics @ directions + 2 * rng.normal(size=(n, 200)))}


def recording(n, rng):
    state = np.cumsum(rng.random(n) < 0.01) % 2
    return 6 * state[:, None] + rng.normal(size=(n, 2))


SPECS = {
    shoppers: {"categorical": ["plan"]},
    nights: {"cyclic": {"hour": 24}},
    recording: {"sequence": True},
}
KINDS = [shoppers, ring, answers, nights, spectra, embeddings, recording]


@cache
def fit_of(make):
    rows = make(800, np.random.default_rng(0))
    return fits.quick_fit(rows, ["VVI"], **SPECS.get(make, {}))


def model_of(make):
    return dppm.load(fit_of(make).model.to_bytes())


def fresh(make, n=3000):
    return make(n, np.random.default_rng(2))


def share(model, data):
    prediction = model.predict(data)
    return len(prediction.unfamiliar) / len(prediction.labels)


def warning(model, data):
    (notice,) = [own for own in model.predict(data).warnings if own.code == "unfamiliar_rows"]
    return notice.message


@pytest.mark.parametrize("make", KINDS)
def test_fresh_rows_are_familiar_and_show_no_drift(make):
    model, rng = model_of(make), np.random.default_rng(3)
    check_model(model)
    check = model.drift(fresh(make))
    assert 0.002 < check.unfamiliar_share < 0.025
    assert not check.drifted and not check.warnings and check.summary.startswith("No drift")
    assert sum(model.drift(make(n, rng)).drifted for n in (1, 2, 5, 10, 30, 100) * 3) <= 1
    old = as_format_3(model).drift(fresh(make))
    assert old.unfamiliar_share < 0.03 and not old.drifted
    assert [notice.code for notice in old.warnings] == ["baseline_simulated"]


def test_a_vast_sample_is_not_held_to_the_fitted_one_s_luck():
    assert not model_of(shoppers).drift(fresh(shoppers, 200_000)).drifted


def test_a_small_table_does_not_flatter_itself():
    """Limits from the fitted rows' own distances would flag about a fifth."""
    rng, shares = np.random.default_rng(0), []
    for _ in range(30):
        rows, codes = rng.normal(size=(1040, 10)), np.zeros((1040, 0), np.int8)
        region = learn_region(rows[:40], codes[:40], np.arange(40) % 2, NO_LEVELS, 40, False)
        shares.append(region.outside(rows[40:], codes[40:]).mean())
    assert 0.002 < np.mean(shares) < 0.02


def test_a_row_with_gaps_has_the_distance_of_its_other_cells():
    rng = np.random.default_rng(0)
    rows, codes = rng.normal(size=(200, 4)) @ rng.normal(size=(4, 4)), np.zeros((200, 0), np.int8)
    region = learn_region(rows, codes, np.zeros(200, int), NO_LEVELS, 200, False)
    rows[rng.random(rows.shape) < 0.3] = np.nan
    covariance = np.linalg.inv(region.precision[0])
    for row, found in zip(rows, region.scores(rows, codes)[0], strict=True):
        known = ~np.isnan(row)
        apart = (row - region.mean[0])[known]
        expected = apart @ np.linalg.solve(covariance[known][:, known], apart) + (~known).sum()
        assert found**2 == pytest.approx(expected)


@pytest.mark.parametrize("n", [60, 5000])
def test_an_upper_limit_is_exceeded_as_often_as_it_says(n):
    limits = upper_limit(np.random.default_rng(0).exponential(size=(n, 400)), 0.007)
    assert np.median(stats.expon.sf(limits)) == pytest.approx(0.007, rel=0.25)


def test_the_evidence_of_a_move_is_the_g_statistic():
    expected = stats.chi2_contingency([[30, 70], [2, 38]], False, "log-likelihood").statistic
    assert share_move(0.3, 100, 0.05, 40).evidence == pytest.approx(expected)


def test_far_rows_are_found_by_position_and_keep_their_labels():
    rows = fresh(ring, 20)
    rows[[3, 11]] = [0, 0], [1e200, -1e200]
    rows[5] = np.nan
    for model in (fit_of(ring), model_of(ring), as_format_3(model_of(ring))):
        prediction = model.predict(rows)
        assert prediction.unfamiliar.tolist() == [3, 11] and prediction.labels[[3, 11]].min() >= 0
        assert model.predict(rows[3:4]).unfamiliar.tolist() == [0]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (
            lambda t: t.assign(days=t.days + 365),
            r"'days' is about 3[67]\d higher .* reference date",
        ),
        (lambda t: t.assign(spend=t.spend * 1000), r"'spend' is about .* times .* other units"),
        (lambda t: t.assign(age=999.0), r"'age' is 999 in nearly every row"),
        (lambda t: t.assign(plan="gold"), r"'plan' has a level that the fit never saw in 100%"),
    ],
)
@pytest.mark.parametrize("form", [lambda model: model, as_format_3], ids=["today", "format 3"])
def test_a_warning_names_the_column_and_the_cause(change, expected, form):
    model, rows = form(model_of(shoppers)), change(fresh(shoppers, 1000))
    assert share(model, rows) > 0.9
    assert re.search(expected, warning(model, rows))
    check = model.drift(rows)
    assert check.drifted and [c.name for c in check.columns if c.drifted] == [
        expected.split("'")[1]
    ]


def test_a_fault_in_some_of_the_rows_is_named_too():
    rows = fresh(shoppers, 1000)
    rows.loc[:199, "age"] *= 12
    assert re.search(r"'age' is about 1[123] times", warning(model_of(shoppers), rows))


def test_amounts_that_are_far_too_small_are_unfamiliar():
    rows = fresh(shoppers, 1000)
    rows["spend"] /= 1000
    assert share(model_of(shoppers), rows) > 0.9
    assert re.search(r"'spend' is about 1/\S+ of .* other units", warning(model_of(shoppers), rows))


def test_swapped_columns_and_new_gaps_are_told_apart():
    model, rows = model_of(nights), fresh(nights)
    assert "in its cycle" in model.drift(rows.assign(hour=(rows.hour + 6) % 24)).summary
    assert "'size' is missing in 100%" in model.drift(rows.assign(size=np.nan)).summary
    swapped = fresh(spectra)[:, ::-1]
    assert share(model_of(spectra), swapped) > 0.99
    table = np.add(fresh(ring), [0, 100])
    assert "swapped" in warning(fits.quick_fit(table[:300]), table[:, ::-1])


def test_random_vectors_are_unfamiliar():
    vectors = {"v": unit(np.random.default_rng(0).normal(size=(300, 200)))}
    for model in (model_of(embeddings), as_format_3(model_of(embeddings))):
        assert share(model, vectors) > 0.95 and "'v'" in warning(model, vectors)
        assert [column.name for column in model.drift(vectors).columns] == ["v"]


def test_shares_can_drift_while_every_row_is_familiar():
    fit, rows = fit_of(shoppers), shoppers(1000, np.random.default_rng(1), lapsed=0.7)
    check = fit.drift(rows)
    assert check.drifted and check.unfamiliar_share < 0.025 and check == fit.model.drift(rows)
    counts = np.bincount(fit.predict(rows).labels, minlength=fit.k)
    assert [own.share for own in check.clusters] == pytest.approx(counts / 1000)
    assert [own.fitted_share for own in check.clusters] == pytest.approx(
        np.bincount(fit.labels) / 800
    )
    columns = {column.name: column for column in check.columns}
    assert [name for name, column in columns.items() if not column.drifted] == ["age"]
    assert columns["age"].mean == pytest.approx(rows.age.mean())
    assert columns["age"].missing == pytest.approx(rows.age.isna().mean())


@pytest.mark.parametrize("heavy", [9, 9.5])
def test_weights_count_on_both_sides(heavy):
    def weighted(rows):
        return rows.assign(w=np.where(rows.days > 100, 1, heavy))

    rng = np.random.default_rng(0)
    fit = fits.quick_fit(weighted(shoppers(600, rng, lapsed=0.5)), weights="w")
    rows = shoppers(2000, rng, lapsed=0.5)
    assert not fit.drift(weighted(rows)).drifted and fit.drift(rows.assign(w=1)).drifted
    check = fit.drift(shoppers(2000, rng, lapsed=0.1))
    assert not check.drifted and [notice.code for notice in check.warnings] == ["weights_absent"]


def test_rows_with_no_usable_cell_are_drift_and_no_error():
    check = model_of(nights).drift({"hour": [None] * 50, "size": [None] * 50})
    assert check.drifted and check.unfamiliar_share == 0 and check.columns[0].mean is None


@pytest.mark.parametrize("version", [2, 3])
def test_a_released_model_file_knows_its_own_mean(version):
    model = dppm.load(MODELS / f"format-{version}.dppm")
    space, own = model.predictor.space, model.predictor.average
    usual = space.from_log(space.user_means(own.mean[own.weight.argmax()]))
    rows = pd.DataFrame([usual, 50 * usual], columns=model.columns)
    rows = rows.reindex(columns=model.predictor.layout.names)
    assert model.predict(rows).unfamiliar.tolist() == [1]


def test_a_baseline_from_outside_is_checked():
    model = model_of(shoppers)
    region = replace(model.baseline.region, precision=-model.baseline.region.precision)
    for change in ({"region": region}, {"shares": np.ones(99)}, {"rows": "many"}):
        with pytest.raises(dppm.InputError, match="are not as dppm writes them"):
            check_model(replace(model, baseline=replace(model.baseline, **change)))
