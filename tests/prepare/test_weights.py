"""Reading weights, and the rows that stand in for them."""

import numpy as np
import pandas as pd
import pytest

from dppm.errors import InputError
from dppm.prepare.columns import describe
from dppm.prepare.problem import prepare
from dppm.prepare.weights import STAND_IN_ROWS
from dppm.schemas.spec import parse_spec
from dppm.tables import as_table

GROUPS = np.arange(360) % 3


def patterns(total):
    """A frequency table of six answers, from two classes with 65% and 35% of the people."""
    yes = (np.arange(64)[:, None] >> np.arange(6)) & 1
    first, second = np.where(yes, 0.2, 0.8).prod(axis=1), np.where(yes, 0.8, 0.2).prod(axis=1)
    counts = np.random.default_rng(0).multinomial(total, 0.65 * first + 0.35 * second)
    table = pd.DataFrame(np.where(yes, "yes", "no")).add_prefix("q")
    return table.assign(count=counts, known=np.where(first < second, "keen", "cool"))


def repeated(table):
    return table.loc[table.index.repeat(table["count"])].drop(columns="count")


def measured():
    x = np.random.default_rng(0).normal(size=(len(GROUPS), 3)) + np.outer(GROUPS, [8, 0, 3])
    return pd.DataFrame(x, columns=list("abc"))


def prepared(table, **spec):
    return prepare(as_table(table), parse_spec(spec)).table


def codes_of(notices):
    return [notice.code for notice in notices]


@pytest.mark.parametrize(
    ("cell", "words"),
    [(-1, "'-1'"), (None, "missing"), ("many", "'many'"), (np.inf, "'inf'"), (1e200, "'1e+200'")],
)
def test_a_bad_weight_is_refused_by_its_row(cell, words):
    with pytest.raises(InputError) as refusal:
        prepared(measured().assign(w=[2, 2, cell, 2, -3] + [1] * 355), weights="W")
    assert refusal.value.code == "invalid_weight"
    assert f"row 3, in column 'w', is {words}. Also at fault: row 5." in refusal.value.detail


@pytest.mark.parametrize(
    ("weights", "spec", "code"),
    [
        (0, {}, "too_few_rows"),
        ([1] + [0] * 359, {}, "too_few_rows"),
        ("heavy", {}, "invalid_weight"),
        (1, {"weights": "v"}, "unknown_column"),
        (1, {"columns": ["a", "W"]}, "invalid_spec"),
        (1, {"categorical": ["w"]}, "invalid_spec"),
        (1, {"truth": "w"}, "invalid_spec"),
        (1, {"sequence": True}, "invalid_spec"),
    ],
)
def test_weights_that_cannot_be_used(weights, spec, code):
    with pytest.raises(InputError) as refusal:
        prepared(measured().assign(w=weights), **{"weights": "w"} | spec)
    assert refusal.value.code == code


@pytest.mark.parametrize("total", [10**6, 10**15])
def test_large_counts_get_a_bounded_stand_in_of_the_same_shares(total):
    table = patterns(total)
    got = prepared(table, weights="count")
    copies = np.bincount(got.fitted_rows, minlength=64)
    assert np.abs(copies - STAND_IN_ROWS * (table["count"] / total)).max() < 1
    assert got.weights.each * got.weights.unit == pytest.approx(table["count"])
    assert "weights_as_counts" in codes_of(got.warnings)


def test_a_frequency_table_of_shares_or_fractions_still_counts_rows():
    table = patterns(1000)
    shares = prepared(table.assign(count=table["count"] / 1000), weights="count")
    assert shares.counted_rows == 1000 / table["count"].min()
    assert prepared(table.assign(count=table["count"] * 1.5), weights="count").counted_rows == 1500


def test_each_row_of_a_survey_stands_in_once():
    people = repeated(patterns(300))
    weights = np.random.default_rng(0).uniform(500, 2000, 360)
    for table in (people.assign(w=weights[:300]), measured().assign(w=weights.round())):
        got = prepared(table, weights="w")
        assert sorted(got.fitted_rows) == list(range(len(table)))
        assert got.counted_rows is None and "weights_as_shares" in codes_of(got.warnings)


def test_wild_cells_are_judged_by_the_counts():
    table = pd.DataFrame({"x": [*range(30), 333.5, 70_000.5], "n": [10] * 30 + [200, 1]})
    got = prepared(table, weights="n", preprocess={"transform": "none"})
    assert got.wild_cells.tolist() == [[31, 0]]


RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("table", "noted"),
    [
        (patterns(1000), "count"),
        (patterns(1000).rename(columns={"count": "households"}), "households"),
        (pd.DataFrame({"age": range(18, 70), "n": RNG.integers(1, 400, 52)}), "n"),
        (measured().assign(count=RNG.integers(1, 400, 360)), None),
        (repeated(patterns(300)).assign(count=RNG.integers(1, 400, 300)), None),
        (pd.DataFrame({"year": range(1950, 2020), "rain": RNG.integers(1, 400, 70)}), None),
    ],
)
def test_a_count_of_otherwise_distinct_rows_gets_a_note(table, noted):
    for notices in (prepared(table).warnings, describe(as_table(table)).warnings):
        notes = [own.message for own in notices if own.code == "column_looks_like_count"]
        assert [f"'{noted}'" in note for note in notes] == [True] * bool(noted)
    if noted:
        assert "column_looks_like_count" not in codes_of(prepared(table, weights=noted).warnings)
