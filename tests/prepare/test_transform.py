"""Amounts are fitted on a log scale, and reported in their own units."""

import numpy as np
import pytest
from scipy import integrate

import dppm
from dppm.engine.agreement import rand_indices
from dppm.prepare.problem import prepare
from dppm.schemas.spec import parse_spec
from dppm.tables import as_table

RNG, GROUPS = np.random.default_rng(0), np.arange(600) % 3
TABLE = {
    "spend": RNG.lognormal(1 + 3.0 * GROUPS, 0.45),
    "age": RNG.normal(40, 8, 600),
    "typo": np.append(RNG.normal(50, 5, 599), 50_000),
}


@pytest.fixture(scope="module")
def fit():
    return dppm.fit(TABLE, columns=["spend", "age"], structures=["EEI", "VVV"], threads=1)


def logged(**spec):
    return prepare(as_table(TABLE), parse_spec(spec)).table.logged


@pytest.mark.parametrize(
    ("spec", "columns"),
    [
        ({}, ["spend"]),
        ({"merge": False}, []),
        ({"components": {"min": 2, "max": 3}}, []),
        ({"prior": {"alpha": 1.0}}, []),
        ({"preprocess": {"standardize": False}}, []),
        ({"preprocess": {"transform": "none"}}, []),
        ({"preprocess": {"transform": "auto"}, "merge": False}, ["spend"]),
        ({"preprocess": {"transform": {"Age": "log"}}}, ["spend", "age"]),
        ({"preprocess": {"transform": {"spend": "none"}}}, []),
    ],
)
def test_which_columns_are_logged_and_that_the_filled_spec_says_so(spec, columns):
    filled = prepare(as_table(TABLE), parse_spec(spec)).spec
    assert logged(**spec) == logged(**filled.model_dump()) == columns


def test_a_mistyped_column_is_refused():
    with pytest.raises(dppm.InputError, match="mean 'spend'"):
        logged(preprocess={"transform": {"spent": "log"}})


def test_the_figures_are_those_of_the_rows_in_their_own_units(fit):
    assert rand_indices(GROUPS, fit.labels)[1] > 0.99
    assert fit.result.transforms == {"spend": "log"}
    assert "log_scale" in [notice.code for notice in fit.result.warnings]
    rows, labels = fit.sample(30_000, np.random.default_rng(0))
    for cluster in fit.result.clusters:
        own = TABLE["spend"][fit.labels == cluster.label]
        assert (cluster.mean[0], cluster.variance[0]) == pytest.approx(
            (own.mean(), own.var(ddof=1))
        )
        width = 3.92 * own.std() / np.sqrt(len(own))
        assert np.ptp(cluster.mean_interval[0]) == pytest.approx(width, rel=0.2)
        assert rows[labels == cluster.label, 0].mean() == pytest.approx(own.mean(), rel=0.05)
        assert fit.covariances()[cluster.label] == pytest.approx(np.array(cluster.covariance))
        drawn = np.array(fit.draws().chains[0].means)[:, cluster.label, 0]
        assert drawn.mean() == pytest.approx(own.mean(), rel=0.05)


def test_the_density_integrates_to_one_in_the_users_units(fit):
    spend = np.sinh(np.linspace(-3, 13, 4000)) / 3
    log_density = fit.predict({"spend": spend, "age": np.full(4000, np.nan)}).log_density
    assert integrate.trapezoid(np.exp(log_density), spend) == pytest.approx(1, abs=1e-3)


def test_a_model_file_gives_zero_and_less_to_the_lowest_cluster(fit):
    found = dppm.load(fit.model.to_bytes()).predict({"spend": [0, -2, -500], "age": [40] * 3})
    assert np.isfinite(found.log_density).all() and set(found.labels) == {fit.labels[0]}
