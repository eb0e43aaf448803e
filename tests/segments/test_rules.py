import re
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeClassifier

import dppm
from dppm.segments.rules import learn_tree
from dppm.segments.rules.growing import round_between
from tests.segments import databases

QUICK = {"structures": ["VVI"], "sampler": {"sweeps": 40}}
NUMBER, WORD = 'net "pay"; -- `x` \\', "it's a plan"
LEVELS = ["O'Neil'); DROP TABLE t; --", "back\\slash\" \\'", "Żółć 茶", "two\nlines"]


def awkward(rng, kind):
    """Names and levels with marks, other spellings of a level, gaps, and a code for a gap."""
    pay = rng.normal(np.array([20e3, 20e3, 60e3, 60e3])[kind], 4e3)
    pay[::15], pay[7::40] = np.nan, -999999
    plan = np.array(LEVELS, object)[kind]
    plan[::9], plan[1::9] = None, [f" {own.upper()} " for own in plan[1::9]]
    table = {NUMBER: pay, WORD: plan, "age": rng.normal(30 + 20 * (kind % 2), 6)}
    return pd.DataFrame(table), {"categorical": [WORD]}


def flags(rng, kind):
    """Booleans, yes and no, dummies, and numbers that are codes."""
    noisy = [np.where(rng.random(len(kind)) < 0.1, rng.permutation(kind), kind) for _ in range(5)]
    table = pd.get_dummies(pd.Series(noisy[0]).map(dict(enumerate("nesw"))), prefix="side")
    table = table.assign(member=noisy[1] % 2 == 1, code=10 * noisy[2], big=noisy[3] // 2)
    return table.assign(paid=np.where(noisy[4] > 1, "Yes", "No")), {"categorical": "all"}


def times(rng, kind):
    """Dates, and hours that go round midnight."""
    days = rng.normal(400 * (kind // 2), 40)
    table = {
        "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D").round("s"),
        "hour": rng.normal(12 * (kind % 2), 1.5).round(2) % 24,
    }
    return pd.DataFrame(table), {"columns": ["joined", "hour"], "cyclic": {"hour": 24}}


def counts(rng, kind):
    """Rows that are clustered by their shares."""
    cells = rng.poisson((1 + 4 * np.eye(4))[kind] * rng.uniform(30, 900, (len(kind), 1)))
    return pd.DataFrame(cells, columns=[*"abcd"]), {"preprocess": {"shares": True}}


def ticks(rng, kind):
    """A "select all" question."""
    items = np.array(["mail", "e mail", "100% o'k", "web", "shop"])
    chosen = np.column_stack([kind % 2, kind // 2, 1 - kind % 2, 1 - kind // 2, kind > 0])
    cells = ["; ".join(rng.permutation(items[own > 0])) for own in chosen]
    return pd.DataFrame({"ways": [None, *cells[1:]], "x": rng.normal(size=len(kind))}), {
        "categorical": ["ways"]
    }


@cache
def fitted(make):
    rng = np.random.default_rng(0)
    table, spec = make(rng, rng.integers(4, size=400))
    return table, dppm.fit(table, k=4, **spec, **QUICK)


@pytest.fixture(scope="module")
def in_postgresql():
    if not databases.postgresql_folder():
        pytest.skip("PostgreSQL is not installed.")
    with databases.postgresql() as evaluate:
        yield evaluate


@pytest.mark.parametrize("make", [awkward, flags, times, counts, ticks])
@pytest.mark.parametrize(
    ("dialect", "database"),
    [
        (None, databases.in_sqlite),
        ("sqlite", databases.in_sqlite),
        ("sqlite", databases.in_imported_sqlite),
        ("duckdb", databases.in_duckdb),
        ("bigquery", databases.through_sqlglot("bigquery")),
        ("snowflake", databases.through_sqlglot("snowflake")),
        pytest.param("postgresql", None, marks=pytest.mark.slow),
    ],
)
def test_a_database_finds_every_figure_that_is_stated(make, dialect, database, request):
    database = database or request.getfixturevalue("in_postgresql")
    table, fit = fitted(make)
    rules = fit.rules(max_rules=12, dialect=dialect)
    labels = np.array(database(table, rules.sql))
    assert (labels == fit.labels).mean() == pytest.approx(rules.fitted_fidelity)
    assert 0.85 < rules.fidelity <= rules.fitted_fidelity
    places = "+".join(
        f"CASE WHEN {own.sql} THEN {2**n} ELSE 0 END" for n, own in enumerate(rules.rules)
    )
    met = np.array(database(table, places))
    for place, rule in enumerate(rules.rules):
        rows, own = met == 2**place, fit.labels == rule.cluster
        assert (own[rows].mean(), rows[own].mean()) == pytest.approx((rule.precision, rule.recall))
        assert rows.sum() >= 5 and (labels[rows] == rule.cluster).all()


def test_the_awkward_rules_do_quote_the_awkward_text():
    sql = fitted(awkward)[1].rules(max_rules=12).sql
    assert (
        '""pay""' in sql
        and "NULLIF" in sql
        and sum(own[:4] in sql for own in ["O''N", *LEVELS]) > 1
    )


def test_gaps_and_unseen_levels_meet_exactly_one_rule():
    rules = fitted(awkward)[1].rules(max_rules=12)
    table = pd.DataFrame({NUMBER: [None, 1e9, None], WORD: [None, "new", ""], "age": [None, -5, 9]})
    met = "+".join(f"CASE WHEN {rule.sql} THEN 1 ELSE 0 END" for rule in rules.rules)
    assert databases.in_sqlite(table, met) == [1, 1, 1]
    assert set(databases.in_duckdb(table, rules.sql)) <= {0, 1, 2, 3}


def slanted(rng, n):
    """Two groups that only all the columns together tell apart."""
    return pd.DataFrame(rng.normal(size=(n, 12)) + 1.3 * rng.integers(2, size=(n, 1))).add_prefix(
        "x"
    )


def test_fidelity_is_what_new_rows_get_where_that_on_the_fitted_rows_flatters():
    rng, errors = np.random.default_rng(0), []
    for _ in range(6):
        fit, new = dppm.fit(slanted(rng, 300), k=2, **QUICK), slanted(rng, 2000)
        rules = fit.rules(30)
        found = (databases.in_sqlite(new, rules.sql) == fit.predict(new).labels).mean()
        errors.append([rules.fidelity - found, rules.fitted_fidelity - found])
    honest, flattering = np.mean(errors, axis=0)
    assert abs(honest) < 2.5 * np.sqrt(0.85 * 0.15 * (1 / 300 + 1 / 2000) / 6) < flattering


def test_more_rules_buy_more_fidelity_and_few_are_owned_up_to():
    table = slanted(np.random.default_rng(0), 800)
    fit = dppm.fit(table, k=2, **QUICK)
    each = {most: fit.rules(most) for most in (1, 2, 6, 60)}
    assert all(len(rules.rules) <= most for most, rules in each.items())
    assert all(fewer.fidelity <= more.fidelity for fewer, more in pairwise(each.values()))
    assert each[60].fidelity > each[2].fidelity + 0.05
    assert [own.code for own in each[1].warnings] == ["poor_fidelity", "cluster_without_rule"]
    peer = DecisionTreeClassifier(max_leaf_nodes=len(each[6].rules), random_state=0)
    peer.fit(table, fit.labels)
    assert each[6].fitted_fidelity > peer.score(table, fit.labels) - 0.01


def test_a_model_file_has_the_same_rules_and_no_row():
    table, fit = fitted(awkward)
    table = table.copy()
    table.loc[3, WORD] = "only Ann has this"
    fit = dppm.fit(table, categorical=[WORD], k=4, **QUICK)
    content = fit.model.to_bytes()
    assert dppm.load(content).rules(6, "Postgres") == fit.rules(6, "postgresql")
    assert b"Ann" not in content
    thresholds = re.findall(r"[<≥≤] ([\d,.]+)", " ".join(own.text for own in fit.rules(99).rules))
    assert thresholds and all(len(re.sub(r"\D", "", own).strip("0")) <= 3 for own in thresholds)


def test_one_cluster_has_one_rule():
    table, fit = fitted(awkward)
    rules = fit.select(k=1).rules()
    assert ([own.text for own in rules.rules], rules.fidelity) == (["every row"], 1)
    assert set(databases.in_duckdb(table, rules.sql)) == {0}


def test_counted_rows_are_so_many_rows():
    table = fitted(flags)[0][["member", "code", "big", "paid"]].value_counts().reset_index()
    fit = dppm.fit(table, weights="count", k=4, **QUICK)
    rules = fit.rules()
    right = databases.in_sqlite(table, rules.sql) == fit.labels
    assert np.average(right, weights=table["count"]) == pytest.approx(rules.fitted_fidelity)
    assert rules.fidelity > 0.9


@pytest.mark.parametrize(
    ("low", "high", "whole", "expected"),
    [
        (1.9, 3.0, False, 2.5),
        (3, 4, True, 4),
        (48_210, 53_900, True, 50_000),
        (-0.7, 0.9, False, 0),
    ],
)
def test_a_threshold_is_round(low, high, whole, expected):
    assert round_between(low, high, whole) == expected


def test_what_has_no_rules_is_refused():
    fit = fitted(times)[1]
    with pytest.raises(dppm.InputError, match=r"no dialect 'sqlight'. Did you mean 'sqlite'"):
        fit.rules(dialect="sqlight")
    with pytest.raises(dppm.InputError, match="max_rules is 0"):
        fit.rules(0)
    with pytest.raises(dppm.InputError, match="from a release that kept no rules"):
        dppm.load("tests/promises/models/format-3.dppm").rules()
    vectors = {"v": list(np.random.default_rng(0).normal(size=(60, 80)))}
    with pytest.raises(dppm.InputError, match="come from vectors"):
        dppm.fit(vectors, **QUICK).rules()


def test_rules_give_the_numbers_that_like_kept():
    table, earlier = fitted(counts)
    later = table[earlier.labels != 1]
    fit = dppm.fit(later, like=earlier, k=3, preprocess={"shares": True}, **QUICK)
    rules = fit.rules()
    assert sorted({own.cluster for own in rules.rules}) == fit.clusters == [0, 2, 3]
    right = databases.in_sqlite(later, rules.sql) == fit.labels
    assert right.mean() == pytest.approx(rules.fitted_fidelity)


def test_a_recording_s_rules_are_not_tested_on_the_neighbours_of_their_rows():
    """Each stay in a state has its own `drift`, by which a tree can learn the stay by heart."""
    rng = np.random.default_rng(0)
    states, drift = np.repeat(np.arange(20) % 2, 30), np.repeat(rng.permutation(20), 30)
    table = pd.DataFrame({"x": rng.normal(states), "drift": drift + rng.normal(0, 0.01, 600)})
    fit = dppm.fit(table, sequence=True, k=2, **QUICK)
    apart, shuffled = (
        max(learn_tree(fit.result, own, states).fidelities)
        for own in (fit.table, replace(fit.table, order=None))
    )
    assert apart < 0.8 and shuffled > 0.9


def test_a_tiny_cluster_has_no_rule_and_no_title_in_the_file():
    fit = fitted(times)[1]
    result, positions = fit.result.model_copy(deep=True), fit.positions
    positions[np.flatnonzero(positions == 3)[2:]] = 0
    result.clusters[3].size = 2
    tree = learn_tree(result, fit.table, positions)
    assert tree.titles[3] == "" and all(tree.titles[:3])
    assert all(node.cluster != 3 and node.weight >= 5 for node in tree.nodes)


def test_the_sql_says_what_it_needs_of_a_column():
    (note,) = fitted(times)[1].rules().warnings
    assert note.message == "The SQL needs 'joined' as dates, or texts such as 2025-01-31."


def test_a_file_whose_tree_is_no_tree_is_refused():
    model = dppm.load(fitted(times)[1].model.to_bytes())
    for node in model.rule_tree.nodes:
        node.first = 1
    with pytest.raises(dppm.InputError, match="rules are damaged"):
        dppm.load(model.to_bytes()).rules()
