import re

import numpy as np
import pytest

import dppm
from dppm.report.finding import describe_finding
from dppm.report.traits import describe_traits
from tests.figures import fits


def changed(**fields):
    return fits.awkward().result.model_copy(update=fields)


def traits(means, spreads):
    """From means and covariances alone, as in the reply of an older service."""
    template = fits.awkward().result.clusters[0].model_copy(update={"summary": {}})
    clusters = [
        template.model_copy(update={"mean": mean, "covariance": np.diag(np.square(spread))})
        for mean, spread in zip(means, spreads, strict=True)
    ]
    return describe_traits(changed(columns=["age", "pay"], clusters=clusters))


def test_the_finding_counts_labelled_rows_and_describes_the_gentoo_penguins():
    result = fits.penguins().result
    sentences = describe_finding(result)
    assert sentences[0] == f"The 342 rows fall into {result.k} clusters."
    (gentoo,) = [sentence for sentence in sentences if "(123 rows)" in sentence]
    assert "the highest flipper_length_mm (around 216)" in gentoo
    assert "always “Gentoo” for species and always “Biscoe” for island" in gentoo
    assert "the lowest bill_depth_mm" in gentoo
    assert any(f"species for {1 - result.agreement.error_rate:.1%}" in s for s in sentences)


@pytest.mark.parametrize(
    ("posterior", "words"),
    [
        ({"2": 1.0}, "all but certain: the model gives it >99% probability."),
        (
            {"2": 0.93, "3": 0.07},
            "very likely: the model gives it 93% probability, against 7% for 3",
        ),
        (
            {"1": 0.45, "2": 0.55},
            "a close call: the model gives it 55% probability, against 45% for",
        ),
        ({"3": 0.9, "4": 0.1}, "in doubt: the model gives 90% probability to 3 clusters"),
    ],
)
def test_how_sure_follows_the_posterior(posterior, words):
    assert words in describe_finding(changed(k_posterior=posterior))[1]


def test_a_wide_posterior_is_given_with_its_range():
    wide = changed(k_posterior={"2": 0.4, "5": 0.3, "9": 0.3}, k_range=(2, 9))
    assert describe_finding(wide)[1].endswith("Anything from 2 to 9 is plausible.")


def test_a_number_that_was_asked_for_is_not_called_certain():
    assert "not estimated" in describe_finding(fits.thirty_clusters().result)[1]
    forced = fits.quick_fit(fits.blobs([[0], [9]], 20), components={"max": 1})
    assert "No distinct groups" not in " ".join(describe_finding(forced.result))


@pytest.mark.parametrize("converged", [True, False])
def test_an_unsettled_sampler_is_owned_up_to(converged):
    model = fits.awkward().result.models[0].model_copy(deep=True)
    model.diagnostics.converged = converged
    said = " ".join(describe_finding(changed(models=[model], stability=None)))
    assert ("had not settled" in said) != converged


def test_converged_speaks_of_the_chains_alone():
    result = fits.quick_fit(fits.blobs([[0, 0], [20, 20]], 50), ["EEE"]).result
    health = result.models[0].diagnostics
    assert result.settled and health.ess < 200 and not health.converged


@pytest.mark.parametrize(
    ("basis", "words"),
    [("posterior", "sampler's own"), ("density", "connected regions"), ("newer", "were chosen")],
)
def test_the_finding_says_what_it_rests_on_with_one_count_of_components(basis, words):
    result = changed(basis=basis)
    said = " ".join(describe_finding(result))
    assert words in said and "The evidence compares" in said
    assert re.findall(r"(\d+) component", said) == [str(result.models[0].k)]


def test_one_cluster_is_a_finding_too():
    sentences = describe_finding(fits.one_cluster().result)
    assert sentences[0] == "The 150 rows form a single cluster."
    assert sentences[-1].startswith("No distinct groups")
    suggested = fits.one_cluster().result.suggested_k
    assert f"k = {suggested}." in sentences[-1] and changed().suggested_k is None
    assert fits.one_cluster().select(k=suggested).k > 1


def test_another_structure_is_not_called_the_best():
    fit = fits.penguins()
    said = " ".join(describe_finding(fit.select("EII").result))
    assert f"the evidence prefers {fit.structure}" in said and "the best" not in said


def test_traits_name_only_the_columns_that_differ():
    assert traits([[20, 5], [40, 5], [60, 5.1]], np.ones((3, 2))) == [
        "The lowest age (around 20).",
        "Middling age (around 40).",
        "The highest age (around 60).",
    ]


def test_a_near_tie_is_not_called_the_highest():
    said = traits([[0, 0], [9, 0], [9.1, 9]], np.ones((3, 2)))
    assert said[2] == "The highest pay (around 9) and high age (around 9.1)."


def test_clusters_with_one_centre_differ_by_spread_or_by_no_single_column():
    assert traits([[0, 0], [0, 0]], [[1, 1], [1, 5]]) == [
        "A similar centre, but more tightly packed in pay.",
        "A similar centre, but more spread out in pay.",
    ]
    assert traits([[0, 0], [0.3, -0.3]], np.ones((2, 2)))[0].startswith("No single column")


def test_chains_that_disagree_give_a_range_and_no_percentage():
    said = describe_finding(
        changed(settled=False, stability=None, k_range=(2, 5), k_posterior={"2": 0.98, "5": 0.02})
    )
    assert "between 2 and 5" in said[1] and "%" not in " ".join(said[:-2])


def test_unstable_clusters_are_the_first_thing_said():
    result = changed(settled=False, stability=0.55)
    result.clusters = [
        own.model_copy(update={"stability": 0.4 + own.label * 0.55}) for own in result.clusters[:2]
    ]
    said = describe_finding(result)[1]
    assert "no sharp groups" in said and "0.55" in said and "Only cluster 1 holds" in said


def test_a_level_of_the_hierarchy_is_not_called_a_finding():
    fit = fits.penguins()
    said = " ".join(describe_finding(fit.select(k=1).result))
    assert f"asked for; left to itself, the fit gives {fit.k}." in said
    assert "No distinct groups" not in said and "probability" not in said


@pytest.mark.parametrize("make", [fits.survey, fits.only_words])
def test_a_survey_s_groups_are_told_by_their_answers(make):
    said = describe_finding(make().result)
    assert "hardly at all in coin" in said[2]
    (students,) = [sentence for sentence in said if "“student” for kind" in sentence]
    assert "mostly “flat” for home" in students or "mostly “bike” for travel" in students


def test_a_description_quotes_the_rows_median():
    fit = fits.penguins()
    for label, trait in enumerate(describe_traits(fit.result)):
        quoted = re.findall(r"(\w+) \(around ([\d.,]+)\)", trait)
        assert quoted
        for name, value in quoted:
            own = fit.values[fit.labels == label, fit.result.columns.index(name)]
            lower, median, upper = np.quantile(own, [0.25, 0.5, 0.75], method="nearest")
            assert abs(float(value.replace(",", "")) - median) <= (upper - lower) / 4


def test_a_cluster_that_skips_a_question_is_said_to():
    values = fits.blobs([[0, 0], [9, 0]], 50)
    values[50:, 1] = np.nan
    said = describe_traits(fits.quick_fit(values, ["VVI"]).result)
    assert ["no value for column_2" in sentence for sentence in said] == [False, True]


def test_a_cluster_is_not_introduced_by_a_column_that_few_of_its_rows_have():
    values = fits.blobs([[0, 0, 0], [6, 6, 40]], 50)
    values[:35, 2] = values[50:90, 2] = np.nan
    for trait in describe_traits(fits.quick_fit(values, ["VVI"]).result):
        assert re.findall(r"column_\d", trait)[2] == "column_3" and "without a gap" in trait


def test_groups_in_many_levels_are_found_and_told_by_their_mix():
    rng, group = np.random.default_rng(0), np.arange(600) % 2
    table = {
        name: [f"{name} {code}" for code in 30 * group + rng.integers(30, size=600)]
        for name in ("town", "job", "item")
    }
    fit = dppm.fit(table)
    assert fit.k == 2 and len(set(zip(fit.labels, group, strict=True))) == 2
    assert all(trait.startswith("A mix for") for trait in describe_traits(fit.result))
