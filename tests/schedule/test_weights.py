"""Whole jobs on weighted rows, against the repeated table and against plain weighted figures."""

import numpy as np
import pandas as pd
import pytest

import dppm
from dppm.engine.agreement import rand_indices
from dppm.figures import FIGURES, render
from dppm.report.finding import describe_finding
from tests.prepare.test_weights import GROUPS, measured, patterns, repeated

QUICK = {"structures": ["EEE", "VVI"]}


@pytest.mark.parametrize("merge", [True, False])
def test_counts_give_the_result_of_the_repeated_table(merge):
    people = repeated(patterns(1000)).reset_index(drop=True)
    people.loc[::7, "q0"], people.loc[::5, "q3"] = None, None
    table = people.value_counts(dropna=False).reset_index()
    got = dppm.fit(table, weights="count", truth="known", merge=merge)
    wanted = dppm.fit(repeated(table), truth="known", merge=merge)
    assert got.k == (wanted.k if merge else 2)
    assert got.labels.repeat(table["count"]).tolist() == wanted.labels.tolist()
    for field in ("log_marginal_likelihood", "k_posterior", "importance"):
        assert getattr(got.result, field) == pytest.approx(getattr(wanted.result, field), abs=0.01)
    assert got.result.agreement == wanted.result.agreement.model_copy(update={"rows": len(table)})
    for own, other in zip(got.result.clusters, wanted.result.clusters, strict=True):
        assert (own.size, own.total_weight) == ((got.labels == own.label).sum(), other.size)
        assert own.weight_interval == pytest.approx(other.weight_interval)
        assert (own.summary, own.profile) == (other.summary, other.profile)


def test_counts_beyond_the_stand_in_give_the_repeated_table_s_evidence_and_intervals():
    table, spec = patterns(40_000), {"components": {"min": 2, "max": 2}, "truth": "known"}
    got = dppm.fit(table, weights="count", sampler={"sweeps": 400}, **spec).result
    wanted = dppm.fit(repeated(table), sampler={"sweeps": 150}, **spec).result
    assert abs(got.log_marginal_likelihood - wanted.log_marginal_likelihood) < 1.5
    own, other = got.clusters[0], wanted.clusters[0]
    width = np.ptp(other.weight_interval)
    assert np.abs(np.subtract(own.weight_interval, other.weight_interval)).max() < 0.2 * width


def test_a_histogram_of_a_billion_is_fitted_as_closely_as_its_counts_allow():
    value = np.arange(70)
    bells = (
        0.3 * np.exp(-((value - 15) ** 2) / 18) / 3 + 0.7 * np.exp(-((value - 40) ** 2) / 50) / 5
    )
    counts = np.random.default_rng(0).multinomial(10**9, bells / bells.sum())
    fit = dppm.fit({"value": value, "n": counts}, weights="n")
    assert len(fit.table.fitted_rows) <= 10_001
    assert [cluster.weight for cluster in fit.result.clusters] == pytest.approx(
        [0.7, 0.3], abs=1e-3
    )
    assert [own.mean[0] for own in fit.result.clusters] == pytest.approx([40, 15], abs=0.02)
    assert np.ptp(fit.result.clusters[0].weight_interval) < 5e-4
    assert fit.result.clusters[0].summary["value"]["lower_quartile"] == 37
    assert render(fit, "clusters", "png").startswith(b"\x89PNG")


@pytest.fixture(scope="module")
def survey():
    """The third group is light, and within each the heavy rows have a high `a`."""
    table, rng = measured(), np.random.default_rng(1)
    table["w"] = 900 * np.array([5, 2, 0.1])[GROUPS] * np.exp((table["a"] - 8 * GROUPS) / 2)
    table["amount"] = rng.lognormal(table["w"].rank(pct=True), 1.2)
    table["pet"] = np.where(rng.random(len(table)) < table["w"].rank(pct=True), "cat", "dog")
    table.loc[::9, "b"] = np.nan
    return table


@pytest.mark.parametrize("merge", [True, False])
def test_shares_means_and_descriptions_are_weighted(survey, merge):
    columns = ["a", "b", "c", "pet"] + ["amount"] * merge
    fit = dppm.fit(survey, weights="w", columns=columns, merge=merge, **QUICK)
    assert np.mean(fit.labels == GROUPS) > 0.99
    for cluster in fit.result.clusters:
        own = survey[fit.labels == cluster.label]
        assert (cluster.size, cluster.total_weight) == (len(own), pytest.approx(own["w"].sum()))
        assert cluster.weight == pytest.approx(own["w"].sum() / survey["w"].sum(), rel=0.03)
        # Unweighted, the mean and the median would be 0.5 lower.
        assert cluster.mean[0] == pytest.approx(np.average(own["a"], weights=own["w"]), abs=0.08)
        assert 0.3 < np.ptp(cluster.mean_interval[0]) < 0.7  # the light group's is no wider
        below = own["w"][own["a"] <= cluster.summary["a"]["median"]].sum()
        assert below / own["w"].sum() == pytest.approx(0.5, abs=0.03)
        cats = np.average(own["pet"] == "cat", weights=own["w"])
        assert cluster.summary["pet"]["cat"] == pytest.approx(cats)
        if merge:
            assert cluster.mean[3] == pytest.approx(np.average(own["amount"], weights=own["w"]))
    assert "by weight" in describe_finding(fit.result)[-1]
    dropped = next(model.structure for model in fit.result.models[1:])
    assert fit.select(dropped).result.clusters[0].weight > 0.6
    for name in FIGURES if merge else ():
        assert render(fit, name, "png").startswith(b"\x89PNG")


def test_the_scale_of_survey_weights_and_the_threads_have_no_say(survey):
    spec = {"weights": "w", "columns": ["a", "b", "c"], **QUICK}
    first = dppm.fit(survey, threads=1, **spec).result
    second = dppm.fit(survey.assign(w=survey["w"] / 2**30), threads=2, **spec).result
    assert first.labels == second.labels
    assert first.clusters[0].mean_interval == second.clusters[0].mean_interval


def test_a_row_of_weight_zero_is_labelled_and_not_fitted():
    table = measured()
    extra = pd.concat([table[:40] + 0.3, table[:40] + 500]).assign(w=0)
    got = dppm.fit(pd.concat([extra, table.assign(w=1)]), weights="w", **QUICK)
    wanted = dppm.fit(table, **QUICK)
    assert got.result.log_marginal_likelihood == wanted.result.log_marginal_likelihood
    assert got.labels.tolist() == [*wanted.predict(extra).labels, *wanted.labels]
    for own, other in zip(got.result.clusters, wanted.result.clusters, strict=True):
        assert (own.mean, own.summary, own.weight) == (other.mean, other.summary, other.weight)


@pytest.mark.parametrize(
    "weights", [[1e6] + [1] * 359, 1 + 1e9 * (GROUPS > 0)], ids=["row", "most"]
)
def test_huge_weights_leave_the_light_rows_their_clusters(weights):
    fit = dppm.fit(measured().assign(w=weights), weights="w", **QUICK)
    assert rand_indices(fit.labels, GROUPS)[1] > 0.9
    shares = np.sort(np.bincount(GROUPS, weights))[::-1] / np.sum(weights)
    assert [cluster.weight for cluster in fit.result.clusters] == pytest.approx(shares, abs=1e-3)


def test_the_estimator_and_an_arff_file_give_their_weights(tmp_path):
    table, weights = measured(), np.array([1, 2, 7])[GROUPS]
    path = tmp_path / "rows.arff"
    rows = [f"{a},{b},{c}, {{{w}}}" for (a, b, c), w in zip(table.to_numpy(), weights, strict=True)]
    head = ["@relation r", *(f"@attribute {name} numeric" for name in "abc"), "@data"]
    path.write_text("\n".join(head + rows))
    fit = dppm.fit(path, **QUICK)
    with pytest.warns(UserWarning, match="share"):
        model = dppm.DPPMixture(**QUICK).fit(table.to_numpy(), sample_weight=weights)
    assert model.weights_ == pytest.approx([0.7, 0.2, 0.1], abs=0.005)
    assert model.weights_ == pytest.approx([cluster.weight for cluster in fit.result.clusters])
    assert model.predict(table.to_numpy()).tolist() == fit.predict(path).labels.tolist()
    assert dppm.fit(path, **fit.result.spec.model_dump()).result.clusters == fit.result.clusters
    densities = model.score_samples(table.to_numpy())
    scored = model.score(table.to_numpy(), sample_weight=weights)
    assert scored == pytest.approx(np.average(densities, weights=weights))


@pytest.mark.parametrize("weight", [100, 3000])
def test_one_heavy_row_among_rounded_ones_makes_no_cluster_and_gets_a_note(weight):
    weights = np.where(np.arange(len(GROUPS)) == 7, weight, 1)
    fit = dppm.fit(measured().round(1).assign(w=weights), weights="w", **QUICK)
    assert rand_indices(fit.labels, GROUPS)[1] > 0.9
    (note,) = (own for own in fit.result.warnings if own.code == "heavy_rows")
    assert "row 8" in note.message


@pytest.mark.parametrize("standardize", [True, False])
def test_the_evidence_of_vast_and_uneven_counts_is_on_the_repeated_table_s_scale(standardize):
    value = np.arange(-200, 201)
    bell = np.exp(-(value**2) / 200)
    counts = np.random.default_rng(0).multinomial(10**7, bell / bell.sum())
    rows, variance = counts.sum(), np.cov(value, fweights=counts)
    # One Gaussian, whose likelihood is averaged over each value's step. The prior adds about −20.
    blurred = (variance + 1 / 12) / (variance if standardize else 1)
    expected = -rows / 2 * np.log(2 * np.pi * np.e * blurred)
    spec = {"components": {"min": 1, "max": 1}, "preprocess": {"standardize": standardize}}
    got = [
        dppm.fit(
            {"value": value, "n": counts}, weights="n", sampler={"seed": seed}, **spec
        ).result.log_marginal_likelihood
        for seed in range(2)
    ]
    assert np.ptp(got) < 3
    assert expected - 30 < got[0] < expected
