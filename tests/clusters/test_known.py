"""Known labels, on tables whose classes are planted."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import scale

import dppm
from dppm.report import render_report
from dppm.spreadsheet import assignments_csv

QUICK = {"structures": ["EEE", "VVV"], "threads": 1}


def planted(centres, classes, sizes=60, known=3, seed=0):
    """Round groups, the first rows of each with its class, and each row's group."""
    group = np.repeat(np.arange(len(centres)), sizes)
    points = np.array(centres)[group] + np.random.default_rng(seed).normal(size=(len(group), 2))
    table = pd.DataFrame(points, columns=["x", "y"])
    place = np.arange(len(group)) - np.searchsorted(group, group)
    table["kind"] = np.where(place < known, np.array(classes, object)[group], None)
    return table, group


def names_of(fit):
    return np.array([name or "new" for name in fit.assignments().names])


@pytest.fixture(scope="module")
def corners():
    """One class in two far corners, another in the third, and nothing known of the fourth."""
    table, group = planted([(0, 0), (12, 12), (12, 0), (0, 12)], ["a", "a", "=b,<i>", None])
    return table, group, dppm.fit(table, known="kind", **QUICK)


def test_a_class_is_one_cluster_of_any_shape_and_the_rest_is_new(corners):
    _, group, fit = corners
    assert fit.names[0] == "a"
    assert names_of(fit).tolist() == np.array(["a", "a", "=b,<i>", "new"])[group].tolist()
    assert fit.k == 3
    assert fit.result.settled
    assert fit.result.mislabelled == []
    assert fit.result.categorical_columns == []


def test_a_row_of_the_new_cluster_is_the_first_to_check(corners):
    table, group, fit = corners
    rows = fit.result.worth_checking
    assert len(set(rows)) == 10
    assert table["kind"][rows].isna().all()
    assert group[rows[0]] == 3


def test_a_saved_model_predicts_names(corners):
    model = dppm.load(corners[2].model.to_bytes())
    rows = {"x": [12, 0, 12, None], "y": [12, 12, 0, None]}
    assert model.names == corners[2].names
    assert model.predict(rows).names == ["a", None, "=b,<i>", None]


def test_names_stay_text_in_the_report_and_the_spreadsheet(corners):
    _, group, fit = corners
    page = render_report(fit)
    assert "“=b,&lt;i&gt;”" in page
    assert "b,<i>" not in page
    rows = csv.DictReader(io.StringIO(b"".join(assignments_csv(fit.assignments())).decode()))
    assert [row["name"] for row in rows] == np.array(["a", "a", "'=b,<i>", ""])[group].tolist()


@pytest.mark.parametrize("k", [2, 4, 10])
def test_every_number_of_clusters_keeps_the_classes(corners, k):
    table, _, fit = corners
    other, known = fit.select(k=k), table["kind"].notna()
    assert other.k == len(set(other.labels)) == k
    assert other.names.count(None) == k - 2
    assert names_of(other)[known].tolist() == table["kind"][known].tolist()


def test_fewer_clusters_than_classes_are_refused(corners):
    assert corners[2].result.min_k == 2
    with pytest.raises(dppm.InputError, match="Ask for 2 or more"):
        corners[2].select(k=1)


def test_k_is_exact():
    table, _ = planted([(0, 0), (9, 0)], ["a", "b"])
    fit = dppm.fit(table, known="kind", k=13, **QUICK)
    assert len(set(fit.labels)) == 13
    assert sorted(filter(None, fit.names)) == ["a", "b"]


def test_classes_part_what_would_be_one_cluster_almost_as_well_as_the_best_rule():
    table, group = planted([(0, 0), (2, 0)], ["a", "b"], sizes=300, known=30)
    right = names_of(dppm.fit(table, known="kind", **QUICK)) == np.array(["a", "b"])[group]
    best = (table["x"] > 1) == group
    others = table["kind"].isna()
    assert right[others].mean() > best[others].mean() - 0.03


def test_a_mislabelled_row_is_listed_and_keeps_its_class():
    table, group = planted([(0, 0), (9, 0)], ["a", "b"])
    table.loc[100, "kind"] = "a"
    fit = dppm.fit(table, known="kind", **QUICK)
    assert [(own.row, own.name, own.likelier) for own in fit.result.mislabelled] == [
        (100, "a", "b")
    ]
    assert np.flatnonzero(names_of(fit) != np.array(["a", "b"])[group]).tolist() == [100]
    assert (
        "row 101" in {own.code: own.message for own in fit.result.warnings}["known_rows_doubtful"]
    )


def test_known_rows_that_are_equal_blank_or_wild_keep_their_classes():
    table, _ = planted([(0, 0), (9, 0)], ["a", "b"])
    table.loc[120] = [*table.loc[0, ["x", "y"]], "twin"]
    table.loc[121] = [np.nan, np.nan, "b"]
    table.loc[122] = [200, 0, "wild"]
    fit, known = dppm.fit(table, known="kind", **QUICK), table["kind"].notna()
    assert names_of(fit)[known].tolist() == table["kind"][known].tolist()
    assert (names_of(fit)[:120] == np.repeat(["a", "b"], 60)).mean() > 0.9


def test_weights_set_the_shares_and_a_row_of_weight_0_keeps_its_class():
    table, group = planted([(0, 0), (9, 0)], ["a", "b"])
    table["weight"] = np.array([0.5, 1.5])[group]
    table.loc[100, ["kind", "weight"]] = "a", 0
    fit = dppm.fit(table, known="kind", weights="weight", **QUICK)
    assert np.flatnonzero(names_of(fit) != np.array(["a", "b"])[group]).tolist() == [100]
    assert fit.names == ["b", "a"]
    assert fit.result.clusters[0].weight == pytest.approx(88.5 / 118.5, abs=0.005)


def test_a_refit_inherits_the_names_and_the_numbers(corners):
    later, group = planted([(0, 0), (12, 12), (12, 0), (0, 12)], ["a", "a", "b", None], seed=1)
    fit = dppm.fit(later, known="kind", like=corners[2], **QUICK)
    assert fit.labels.tolist() == corners[2].labels.tolist()
    assert names_of(fit).tolist() == np.array(["a", "a", "b", "new"])[group].tolist()
    assert set(dppm.fit(later[["x", "y"]], like=fit, **QUICK).names) >= {"a", "b"}


def test_a_small_far_group_is_new():
    table, group = planted([(0, 0), (8, 0), (4, 25)], ["a", "b", None], sizes=[120, 120, 9])
    names = names_of(dppm.fit(table, known="kind", **QUICK))
    assert names.tolist() == np.array(["a", "b", "new"])[group].tolist()


def test_rare_known_rows_of_a_long_table_all_count():
    table, group = planted([(0, 0), (7, 0), (0, 7)], [7, 8, 9], sizes=3000, known=1)
    names = names_of(dppm.fit(table, known="kind", structures=["EEE"]))
    assert (names == np.array(["7", "8", "9"])[group]).mean() > 0.99


def test_categories_and_gaps():
    rng, group = np.random.default_rng(0), np.repeat([0, 1, 2], 70)
    answers = np.where(rng.random((210, 8)) < 0.85, group[:, None], rng.integers(3, size=(210, 8)))
    table = pd.DataFrame(np.array(["red", "green", "blue"])[answers]).add_prefix("q")
    table = table.mask(rng.random(table.shape) < 0.1)
    table["kind"] = np.where(np.arange(210) % 70 < 3, np.array(["a", "b", None])[group], None)
    names = names_of(dppm.fit(table, known="kind"))
    assert (names == np.array(["a", "b", "new"])[group]).mean() > 0.95


def test_doubtful_spellings_get_a_note():
    table, _ = planted([(0, 0), (9, 0), (0, 9)], ["cat", "Cat", "unknown"])
    warnings = dppm.fit(table, known="kind", **QUICK).result.warnings
    first, second = (own.message for own in warnings if own.code == "known_class_doubtful")
    assert "'Cat' and 'cat'" in first
    assert "'unknown'" in second


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"merge": False}, "cannot go with `merge: false`"),
        ({"k": 1}, "at least 2"),
        ({"columns": ["x", "KIND"]}, "both `columns` and `known`"),
        ({"known": "kinds"}, "no column 'kinds'"),
        ({"known": "blank"}, "'blank' is empty"),
        ({"known": "x"}, "499 different values"),
        ({"known": "lost"}, "No row of class 'c' and 'd'"),
    ],
)
def test_what_cannot_work_is_refused(spec, message):
    table, _ = planted([(0, 0), (9, 0)], ["a", "b"], sizes=250)
    table = table.assign(blank=None, lost=table["kind"])
    table.loc[9, ["x", "y", "lost"]] = np.nan, np.nan, "c"
    table.loc[10, ["y", "lost"]] = 1e6, "d"
    with pytest.raises(dppm.InputError, match=message):
        dppm.fit(table, **{"known": "kind", "categorical": [], **spec})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_estimator_takes_an_array_or_a_column():
    table, group = planted([(0, 0), (9, 0), (0, 9)], [4, 5, None])
    x, partial = table[["x", "y"]].to_numpy(), table["kind"].fillna(-1).to_numpy(int)
    by_array = dppm.DPPMixture(structures=["EEE"]).fit(x, known=partial)
    by_column = dppm.DPPMixture(structures=["EEE"], known="kind").fit(table)
    expected = np.array(["4", "5", None])[group].tolist()
    assert by_array.predict_names(x) == by_column.predict_names(table) == expected
    assert [by_array.names_[label] for label in by_array.labels_] == expected
    with pytest.raises(dppm.InputError, match="each of the 180 rows"):
        by_array.fit(x, known=partial[1:])


def test_a_wide_table_keeps_the_minor_direction_in_which_its_classes_differ():
    rng, kind = np.random.default_rng(0), np.arange(400) % 2
    x = rng.normal(size=(400, 15)) @ rng.normal(size=(15, 60)) + 0.3 * rng.normal(size=(400, 60))
    x += 0.3 * kind[:, None] * rng.choice([-1, 1], 60)
    table = pd.DataFrame(x).add_prefix("c")
    checked = table.assign(kind=np.where(np.arange(400) < 80, np.array(["a", "b"])[kind], None))
    fit = dppm.fit(checked, known="kind", **QUICK)
    peer = LogisticRegression().fit(scale(x)[:80], kind[:80]).score(scale(x)[80:], kind[80:])
    assert np.mean(names_of(fit)[80:] == np.array(["a", "b"])[kind[80:]]) > peer > 0.75
    assert dppm.load(fit.model.to_bytes()).predict(table[80:]).names == fit.assignments().names[80:]
    axes = fit.table.space.axes
    np.testing.assert_allclose(axes.T @ axes, np.eye(axes.shape[1]), atol=1e-9)


def wide(apart, seed, columns=150, known=100):
    """Two classes that differ a little in every column, and the first rows' classes."""
    rng, kind = np.random.default_rng(seed), np.array(["a", "b"] * 150)
    x = rng.normal(size=(300, columns)) + (kind == "a")[:, None] * apart / np.sqrt(columns)
    table = pd.DataFrame(x).add_prefix("c")
    return table.join(pd.Series(kind[:known], name="kind")), kind


def test_a_wide_tables_probabilities_are_about_as_high_as_its_labels_are_right():
    gaps = []
    for seed, apart in enumerate([0, 2, 3, 12]):
        table, kind = wide(apart, seed)
        fit = dppm.fit(table, known="kind", **QUICK)
        said = dppm.load(fit.model.to_bytes()).predict(table[100:])
        np.testing.assert_allclose(said.probabilities, fit.assignments().probabilities[100:])
        assert (said.labels == fit.labels[100:]).all()
        gaps.append(1 - said.uncertainty.mean() - np.mean(said.names == kind[100:]))
    # Two standard errors of the difference, with 100 known rows and 200 others.
    assert np.abs(gaps).max() < 0.12
    assert abs(gaps[-1]) < 0.001
