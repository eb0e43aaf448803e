import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dppm
from dppm.storage import codec

QUICK = {"structures": ["VVI"], "sampler": {"sweeps": 40}, "k": 2}


def shop(n=200):
    rng = np.random.default_rng(0)
    rich = np.arange(n) < 0.4 * n
    table = pd.DataFrame(
        {
            "income": rng.normal(30 + 40 * rich, 3),
            "age": rng.normal(40, 5, n),
            "answered": np.where(rng.random(n) < 0.1 + 0.5 * rich, "Yes", "no"),
            "margin": rng.normal(5 + 3 * rich, 2),
            "plan": rng.choice(["free", "pro", "team"], n),
            "secret": rng.normal(100.0 * (np.arange(n) % 2), 1),
        }
    )
    table.loc[::17, "margin"] = np.nan
    return table


@pytest.fixture(scope="module")
def fit():
    return dppm.fit(shop(), outcomes=["Answered", "margin", "plan"], exclude="secret", **QUICK)


def test_outcomes_and_excluded_columns_change_nothing(fit):
    plain = dppm.fit(shop()[["income", "age"]], **QUICK)
    assert fit.result.labels == plain.result.labels
    assert fit.result.log_marginal_likelihood == plain.result.log_marginal_likelihood
    assert "secret" not in fit.result.model_dump_json(exclude={"spec"})
    assert dppm.fit(shop(), **fit.result.spec.model_dump()).result == fit.result
    assert codec.loads(dppm.Fit, codec.dumps(fit)).select(k=3).result.clusters[2].outcomes


def test_means_rates_and_intervals_are_scipy_s(fit):
    table = shop()
    for cluster in fit.result.clusters:
        own = table[fit.labels == cluster.label]
        margin, found = own.margin.dropna(), cluster.outcomes["margin"]
        assert (found.mean, found.rows) == (pytest.approx(margin.mean()), len(margin))
        assert found.lift == pytest.approx(margin.mean() / table.margin.mean())
        assert found.interval == pytest.approx(stats.ttest_1samp(margin, 0).confidence_interval())
        for key, hits in ("answered", own.answered == "Yes"), ("plan=pro", own.plan == "pro"):
            wilson = stats.binomtest(hits.sum(), len(own)).proportion_ci(method="wilson")
            assert cluster.outcomes[key].mean == pytest.approx(hits.mean())
            assert cluster.outcomes[key].interval == pytest.approx(wilson)
    assert [*fit.result.outcomes] == ["answered", "margin", "plan=free", "plan=pro", "plan=team"]


def test_survey_weights_give_the_weighted_mean_and_a_jackknife_s_width():
    table = shop().dropna().assign(w=lambda own: np.random.default_rng(1).lognormal(size=len(own)))
    fit = dppm.fit(table, columns=["income"], outcomes=["margin"], weights="w", **QUICK)
    own, found = table[fit.labels == 0], fit.result.clusters[0].outcomes["margin"]
    assert found.mean == pytest.approx(np.average(own.margin, weights=own.w))
    without = ((own.w @ own.margin) - own.w * own.margin) / (own.w.sum() - own.w)
    error = without.std(ddof=0) * np.sqrt(len(own) - 1)
    assert np.ptp(found.interval) == pytest.approx(4 * error, rel=0.1)


def test_counts_give_what_the_repeated_table_does():
    table = shop()[["income", "answered"]].round(-1)
    counted = table.value_counts().reset_index()
    spec = {"columns": ["income"], "outcomes": ["answered"], **QUICK, "k": 1}
    short = dppm.fit(counted, weights="count", **spec).result.outcomes["answered"]
    assert short.interval == pytest.approx(
        dppm.fit(table, **spec).result.outcomes["answered"].interval
    )


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (
            {"outcomes": ["margn"]},
            "outcomes: The table has no column 'margn'. Did you mean 'margin'",
        ),
        ({"exclude": ["nope"]}, "exclude: The table has no column 'nope'"),
        ({"outcomes": ["age"], "columns": ["Age"]}, "in both `outcomes` and `columns`"),
        ({"outcomes": ["plan"], "known": "plan"}, "in both `outcomes` and `known`"),
        ({"outcomes": ["age"], "exclude": ["age"]}, "in both `exclude` and `outcomes`"),
        ({"outcomes": ["note"]}, "cannot be an outcome: it holds text that seldom repeats"),
        ({"exclude": [*shop(), "note"]}, "leave no column"),
    ],
)
def test_what_cannot_be_set_aside_is_refused(spec, words):
    with pytest.raises(dppm.InputError, match=words):
        dppm.fit(shop().assign(note=[f"n{row}" for row in range(200)]), **spec)
