import re
from html import unescape

import numpy as np
import pandas as pd
import pytest

import dppm
from dppm.prepare.columns import describe
from dppm.report import render_report
from dppm.report.finding import describe_finding
from dppm.report.outcomes import describe_outcomes
from dppm.report.traits import describe_traits
from dppm.tables import as_table
from tests.segments.events import invoices

QUICK = {"structures": ["VVI"], "sampler": {"sweeps": 40}, "k": 2}


def customers(n=300):
    rng, rich = np.random.default_rng(0), np.arange(n) < n / 3
    table = {f"<b>{name}": rng.normal(2.3 * rich) for name in ("web", "store", "post", "phone")}
    return pd.DataFrame(
        table
        | {
            "wine": rng.lognormal(np.where(rich, 7, 2), np.where(rich, 1.4, 0.5)).round(1),
            "born": rng.normal(1985 - 20 * rich, 9).round(),
            "<i>answered": (rng.random(n) < 0.1 + 0.4 * rich) * 1,
            "coin": rng.integers(2, size=n),
        }
    )


@pytest.fixture(scope="module")
def fit():
    return dppm.fit(customers(), outcomes=["<i>answered", "coin"], **QUICK)


def test_the_report_leads_with_whom_to_write_to(fit):
    page, rich = render_report(fit), fit.result.clusters[1]
    assert "<b>web" not in page and "<i>answered" not in page
    first, second = describe_outcomes(fit.result)
    assert first.startswith(f"<i>answered is highest in cluster 1 “{rich.title}” (")
    assert f"({customers()['<i>answered'][fit.labels == 1].mean():.0%}, " in first
    assert "does not differ clearly" in second
    page = unescape(page)
    assert page.index(first) < page.index("Outcomes by cluster") < page.index("What sets each")
    assert fit.rules().sql in page and rich.title in " ".join(describe_finding(fit.result))
    assert re.search(r">19\d\d<", page) and not re.search(r"[ >(]1,9\d\d\b", page)


def test_the_most_telling_column_is_in_each_description_however_skewed(fit):
    assert next(iter(fit.result.importance)) == "wine"
    assert all("wine" in trait for trait in describe_traits(fit.result))


def test_the_only_count_of_components_is_that_of_the_table_of_models(fit):
    result = fit.result.model_copy(update={"components": 7 * fit.result.components})
    counts = re.findall(r"(\d+) components?", " ".join(describe_finding(result)))
    assert counts == [str(result.models[0].k)] != [str(len(result.components))]


def test_a_roll_up_is_told_in_the_user_s_words():
    said = describe_finding(dppm.fit(invoices(), entity="customer_id", **QUICK).result)
    assert said[0] == "The 90 customers fall into 2 clusters."
    assert said[-1].startswith("Cluster 1 (30 customers)")


@pytest.mark.parametrize(
    ("name", "is_date"),
    [("Dt_Customer", True), ("orderdate", True), ("signed_on", True), ("salary", False)],
)
def test_a_spreadsheet_s_day_numbers_are_dates_under_a_name_that_says_so(name, is_date):
    days = np.random.default_rng(0).integers(41120, 41820, 300)
    assert describe(as_table(customers().assign(**{name: days}))).columns[-1].used != is_date
