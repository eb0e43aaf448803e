import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dppm.examples import EXAMPLES
from dppm.prepare.columns import describe, select_features
from dppm.prepare.columns.combinations import find_combinations
from dppm.prepare.columns.released import match_columns
from dppm.schemas.spec import Spec
from dppm.tables import as_table
from tests.tables.forms import messages, read, refusal

N = 120
X, Y, Z = np.random.default_rng(0).normal(size=(3, N))
SHUFFLED = np.random.default_rng(1).permutation(N)


def select(data, columns=None, truth=None, **spec):
    return select_features(as_table(data), Spec(columns=columns, truth=truth, **spec))


def test_penguins():
    features = select(EXAMPLES["penguins"].path, truth="Species")
    assert features.layout.numeric == [
        "bill_length_mm",
        "bill_depth_mm",
        "flipper_length_mm",
        "body_mass_g",
    ]
    assert np.bincount(features.truth).tolist() == [152, 68, 124]
    assert len(messages(features, "column_ignored")) == 3
    assert "2 of 344 rows" in messages(features, "missing_values")[0]


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        (["a", "b"] * 60, "text"),
        ([n if n % 3 < 2 else "b" for n in range(N)], "'b' in row 3"),
        ([f"{1 + n % 28}/01/2024" for n in range(N)], "dates"),
        (np.datetime64("2024-01-01T08:00") + SHUFFLED, "dates"),
        (20240101 + SHUFFLED % 28, "dates"),
        ([None] * N, "empty"),
        (np.arange(N), "numbers the rows"),
        (1001 + SHUFFLED, "numbers the rows"),
        (1.7e9 + 60 * np.arange(N), "timestamps"),
        ([f"{7 * n:05}" for n in SHUFFLED], "a key"),
        ([f"person {n % 90}" for n in range(N)], "seldom repeats"),
        (np.rint(10 * (X + Y)) / 10, "total or the mean of 'x' and 'y'"),
        (((X + Y) / 2).round(2), "total or the mean of 'x' and 'y'"),
        (np.full(N, 2.5), "constant (2.5)"),
        (2007 + SHUFFLED % 3, "3 distinct values"),
        (X > 0, "2 distinct values"),
        (X, "combination of 'x'"),
        (1.8 * Y + 32, "combination of 'y'"),
        (100 - X - Y, "combination of 'x' and 'y'"),
        ((X - 2 * Y).round(4), "combination of 'x' and 'y'"),
        ((X + Y).astype(np.float32), "combination of 'x' and 'y'"),
    ],
)
def test_columns_that_are_left_out(cells, reason):
    features = select({"x": X, "y": Y, "odd": cells})
    assert features.layout.numeric == ["x", "y"]
    [message] = messages(features, "column_ignored")
    assert "'odd'" in message and reason in message


def _wild_row():
    values = np.column_stack([X, Y, Z])
    values[5] = 1e15
    return values


KEPT = {
    "seven rows": [
        [1, 5.5, 0],
        [2, 6.1, 1],
        [2, 4.9, 0],
        [3, 7.2, 1],
        [1, 5, 1],
        [3, 6, 0],
        [1, 8, 0],
    ],
    "three rows": [[1, 2], [2, 4], [3, 6]],
    "ratings": np.random.default_rng(2).integers(1, [6, 6, 6, 12], size=(300, 4)),
    "two points": np.repeat([[0, 0], [5, 7]], 500, axis=0),
    "100 × 99": np.random.default_rng(3).normal(size=(100, 99)),
    "50 × 500": np.random.default_rng(4).normal(size=(50, 500)),
    "huge and tiny": np.column_stack([1.7e9 + np.rint(20 * X), 1e-9 * Y, 1.7e9 + Z]),
    "huge and consecutive": np.column_stack([1.7e9 + SHUFFLED, X]),
    "extreme": np.column_stack([5e307 * X, 1e-310 * Y, Z]),
    "strongly correlated": np.column_stack([X, X + 1e-3 * Y]),
    "nearly a total": np.column_stack([X, Y, X + Y + Z / 20]).round(3),
    "rounded shares": np.random.default_rng(5).dirichlet([2, 3, 4], N).round(2),
    "one wild row": _wild_row(),
    "a bare count": np.arange(30)[:, None],
}


@pytest.mark.parametrize("kind", KEPT)
def test_tables_that_keep_every_column(kind):
    features = select(KEPT[kind])
    assert_array_equal(features.values, KEPT[kind])
    assert features.warnings == []


@pytest.mark.filterwarnings("error")
def test_a_few_values_at_the_ends_of_the_float_range_do_not_overflow():
    assert select({"x": [-1e308, 0, 1e308] * 2}).layout.numeric == ["x"]


def test_a_copy_is_found_even_in_a_wide_table():
    values = KEPT["50 × 500"].copy()
    values[:, 400] = 3 - 2 * values[:, 7]
    [message] = messages(select(values), "column_ignored")
    assert "'column_401'" in message and "'column_8'" in message


@pytest.mark.parametrize(
    "index", [["", 7, 2, 40, 9, 3], ["Unnamed: 0", 0, 1, 2, 0, 1], ["ID", 1, 2, 4, 5, 7]]
)
def test_an_index_with_holes_or_repeats_is_left_out(index):
    lines = [f"{label},{x}\n" for label, x in zip(index, ["x", *X[:5]], strict=True)]
    assert select(read("".join(lines))).layout.numeric == ["x"]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("customerID", 7 * SHUFFLED),
        ("storeid", 100 + SHUFFLED % 40),
        ("Postal Code", 10_000 + 997 * (SHUFFLED % 8)),
        ("account_number", 1013 * SHUFFLED),
        ("caseid", SHUFFLED**2),
        ("invoice_no", 500 + SHUFFLED % 40),
        ("mobile", 7e9 + SHUFFLED**3),
        ("ref", 5000 + 7 * SHUFFLED),
        ("created_at", 1.6e12 + 7e6 * SHUFFLED),
    ],
)
def test_a_key_is_left_out_unless_it_is_named(name, cells):
    data = {name: cells, "lipid": 3 * SHUFFLED[::-1], "x": X}
    features = select(data)
    assert features.layout.numeric == ["lipid", "x"] and not features.unused
    assert repr(name) in messages(features, "column_ignored")[0]
    assert select(data, [name]).layout.numeric == [name]


@pytest.mark.parametrize("name", ["phone", "lines_of_code"])
def test_an_amount_with_a_keys_word_in_its_name_is_used(name):
    assert select({name: SHUFFLED**2, "x": X}).layout.numeric == [name, "x"]


def test_what_may_be_a_sorted_measurement_is_used_with_a_warning():
    features = select({"population": np.cumsum(1 + SHUFFLED), "x": X})
    assert features.layout.numeric == ["population", "x"]
    assert "'population'" in messages(features, "column_looks_like_id")[0]


def test_a_total_is_left_out_wherever_it_stands():
    a, b, c = (np.array([[30], [4], [10]]) * (5 + np.array([X, Y, Z]))).round(1)
    data = {"all": np.floor(a + b + c), "a": a, "b": b, "c": c, "b and c": np.rint(b + c)}
    assert select(data).layout.numeric == ["a", "b", "c"]


def test_words_among_numbers_are_named():
    features = select({"x": X, "y": [*Y[:6], "broken", *Y[7:]]})
    assert_array_equal(features.values[:, 1], np.where(np.arange(N) == 6, np.nan, Y))
    assert "'broken' in row 7" in messages(features, "text_in_numbers")[0]


def test_named_columns_are_used_as_asked():
    data = {"X": X, "twice": 2 * X, "row": np.arange(N), "flag": X > 2, "same": np.ones(N)}
    data["day"] = np.datetime64("1970-01-01") + SHUFFLED
    features = select(data, ["day", "Flag ", " x", "twice", "row", "same"])
    assert features.layout.numeric == ["day", "flag", "X", "twice", "row"]
    assert_array_equal(features.values.T, [SHUFFLED, X > 2, X, 2 * X, np.arange(N)])
    assert "constant" in messages(features, "column_ignored")[0]


def test_names_that_differ_only_in_case():
    data = {"ab": X, "AB": Y}
    assert_array_equal(select(data, ["AB"]).values[:, 0], Y)
    assert "'ab' and 'AB'" in refusal("unknown_column", select, data, ["Ab"])


def test_nameless_columns():
    rows = np.column_stack([X, Y, X > 0])
    assert select(rows, ["column_2"], "column_3").layout.numeric == ["column_2"]
    assert select(rows[:, :2], ["eruptions", "waiting"]).layout.numeric == ["eruptions", "waiting"]
    assert_array_equal(select(rows[:, :2], ["column_2", "column_1"]).values.T, [Y, X])


def test_truth_is_never_fitted_and_may_have_gaps():
    features = select({"x": [1.5, 2, 7, 4], "class": [30, 10, None, 30]}, truth="class")
    assert (features.layout.numeric, features.truth.tolist()) == (["x"], [1, 0, -1, 1])


MIXED = {"width": X, "kind": ["a", "b"] * 60}


@pytest.mark.parametrize(
    ("code", "arguments", "words"),
    [
        ("too_few_rows", ([[1, 2]],), "one row"),
        ("all_rows_equal", ([[1, 2]] * 9,), "All rows are equal"),
        ("no_numeric_column", ({"kind": ["a", "b"]},), "'kind' (it holds text that seldom"),
        ("no_numeric_column", ({"id": [1, 2, 3], "kind": list("abc")},), "`columns`"),
        ("infinite_value", ({"x": [1, 2, 5], "y": [1, "-Inf", 3]},), "Row 2 of column 'y'"),
        ("infinite_value", ([[1, 2], [3, 10**400]],), "Row 2 of column 'column_2'"),
        ("unknown_column", (MIXED, ["widht"]), "Did you mean 'width'?"),
        ("unknown_column", (MIXED, None, "knd"), "Did you mean 'kind'?"),
        ("column_not_numeric", ({"x": [*X[:60], *["?"] * 60]}, ["x"]), "'?' in row 61"),
        ("invalid_spec", (MIXED, ["width", "Width"]), "twice"),
        ("invalid_spec", (MIXED, ["width"], "width"), "`truth`"),
    ],
)
def test_refusals(code, arguments, words):
    assert words in refusal(code, select, *arguments)


def test_no_row_need_be_complete():
    values = np.column_stack([X, Y, Z])
    values[np.arange(N), SHUFFLED % 3] = values[0] = np.nan
    features = select(values)
    assert_array_equal(features.values, values)
    assert "Each row is fitted" in messages(features, "missing_values")[0]
    assert "no usable cell (1)" in messages(features, "missing_values")[0]


def test_columns_that_agree_only_in_the_complete_rows_are_kept():
    twin, sparse = np.where(SHUFFLED < 12, X, Y), np.where(SHUFFLED < 12, Z, np.nan)
    assert select({"x": X, "twin": twin, "z": sparse}).layout.numeric == ["x", "twin", "z"]


def test_describe():
    summary = describe(read("name;x;y\na;1,5;inf\nb;;2\nc;4;3\n"))
    assert summary.n_rows == 3
    assert [(c.kind, c.used, c.missing) for c in summary.columns] == [
        ("text", False, 0),
        ("number", True, 1),
        ("number", True, 0),
    ]
    assert summary.preview[0] == ["a", "1.5", "inf"]
    assert "Row 1" in messages(summary, "infinite_value")[0]


@pytest.mark.parametrize(
    ("data", "columns"),
    [
        ({"Y ": 2, "note": "a", "x": 1}, ["x", "y"]),
        (b"y,x\n2,1\n", ["x", "y"]),
        (b"1,2", ["x", "y"]),
        ([[1, "a", 2]], ["x", "y"]),
        ([[1, 9, 2]], ["column_1", "column_3"]),
        ([[1, 2]], ["column_1", "column_3"]),
        ([{"a": 1, "b": 2}], ["column_1", "column_2"]),
    ],
)
def test_matching_one_new_row(data, columns):
    assert_array_equal(match_columns(as_table(data), columns), [[1, 2]])


def test_new_rows_may_lack_a_whole_columns_values():
    assert_array_equal(match_columns(read("x,y\n1,\n"), ["x", "y"]), [[1, np.nan]])


@pytest.mark.parametrize(
    ("code", "data", "words"),
    [
        ("unknown_column", {"x": [1], "z": [2]}, "needs 'y'"),
        ("unknown_column", {"x": [1], "yy": [2]}, "Did you mean 'yy'?"),
        ("column_mismatch", [[1, 2, 3]], "3 numeric columns"),
        ("column_mismatch", [1, 2], "[[…]]"),
        ("column_not_numeric", {"x": [1, 2], "y": [2, "high"]}, "'high' in row 2"),
        ("infinite_value", [[1, np.inf]], "Row 1"),
    ],
)
def test_new_rows_that_do_not_match(code, data, words):
    assert words in refusal(code, match_columns, as_table(data), ["x", "y"])


def test_the_twelve_keys_of_music_are_no_id():
    assert not select({"x": X, "key": SHUFFLED % 12}).warnings
    assert messages(select({"x": X[:20], "key": SHUFFLED[:20]}), "column_looks_like_id")


def test_copies_among_very_many_columns_are_found_without_a_matrix_of_all_pairs():
    values = np.random.default_rng(0).normal(size=(30, 5000))
    values[:, [700, 4999]] = (32 - 1.8 * values[:, [3, 4000]]).round(6)
    values[:, 900] = values[:, 5] + 0.01 * values[:, 6]
    tracemalloc.start()
    found = find_combinations(values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == {700: [3], 4999: [4000]}
    assert peak < 20 * values.nbytes
