"""Predicting reads what the fit read."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dppm
from dppm.labelled import Added, Given, write_table
from dppm.prepare.columns import ColumnLayout, match_rows, read_new_rows, select_features
from dppm.schemas.read_options import ReadOptions
from dppm.schemas.spec import Spec
from dppm.storage import codec
from dppm.tables import as_table
from tests.tables.forms import FORMS, delimited, messages, refusal, workbook

N = 60
SPELLINGS = [
    lambda x: round(x, 2),
    lambda x: f"€{x:.1f}M" if x > 2 else f"€{1000 * x:.0f}K",
    lambda x: f"{x:.0f}m" if x > 2 else f"{x:.1f}bn",
    lambda x: f"{x - 3:.2f} kg",
    lambda x: f"{x:.1f} min" if x > 2 else f"1h {10 * x:.0f}m",
    lambda x: f"0{int(x) % 10}:{int(x * 60) % 60:02}:15",
    lambda x: round(x, 2) if 1.5 < x < 6 else ">6" if x >= 6 else "<1.5" if x > 1 else "ND",
    lambda x: round(x, 2) if x > 1.5 else "< LOD",
    lambda x: round(x, 2) if x > 1 else -999,
]
GAPS = [None, "?", ".", "-", "refused", "=lost"]
LEVELS = [["-ve", "+ve"], ["@home", "=work", "'tis"], ["<18", "18-64", ">64"], ["1h", "2h", "24h"]]
NAMES = ["x", "-log p", "@type", "mass", "+/-", "dose", "cluster", "wait"]


def generate(rng):
    columns = [rng.normal(size=N).round(4).tolist()]
    for _ in range(rng.integers(1, 6)):
        if rng.random() < 0.6:
            cells = list(map(rng.choice(SPELLINGS), rng.gamma(3, size=N).tolist()))
        else:
            cells = rng.choice(LEVELS[rng.integers(len(LEVELS))], N).tolist()
        for row in rng.integers(N, size=rng.integers(4)):
            cells[row] = rng.choice(GAPS)
        columns.append(cells)
    names = rng.choice(NAMES, len(columns), replace=False).tolist()
    level = rng.integers(4, size=N)
    for code in range(rng.choice([0, 3, 4])):
        names.append(f"shop_{code}")
        columns.append((level == code).astype(int).tolist())
    return names, list(map(list, zip(*columns, strict=True)))


def cells_of(data, layout):
    table, _ = read_new_rows(partial(as_table, data), ReadOptions(), layout)
    return match_rows(table, layout)


def assert_read_again(content, options=None):
    """Equal cells give equal labels."""
    content = content.encode() if isinstance(content, str) else content
    options = options or ReadOptions()
    table = as_table(content, options)
    features = select_features(table, Spec(categorical="all", read=options))
    layout = codec.loads(ColumnLayout, codec.dumps(features.layout.without_rare_names()))
    labelled, added = io.BytesIO(), Added(np.zeros(table.n_rows, int))
    write_table(labelled, "csv", Given(table, content, options), added)
    for again in (content, labelled.getvalue()):
        found = cells_of(again, layout)
        assert_array_equal(found.values, features.values)
        assert_array_equal(found.codes, features.codes)
    return table, features


@pytest.mark.parametrize("form", ["csv", "decimal commas", "utf-16", "spaces", "json records"])
def test_any_table_and_our_output_of_it_are_read_as_the_fit_read_it(form):
    for seed in range(10):
        assert_read_again(FORMS[form](*generate(np.random.default_rng(seed))))


def test_a_row_alone_is_read_as_it_is_among_the_others():
    for seed in range(10):
        names, rows = generate(np.random.default_rng(seed))
        features = assert_read_again(delimited(names, rows))[1]
        for row in range(0, N, 5):
            found = cells_of(dict(zip(names, rows[row], strict=True)), features.layout)
            assert_allclose(found.values[0], features.values[row], rtol=1e-12)
            assert_array_equal(found.codes[0], features.codes[row])


ROWS = [[1000 + 137 * n**2 % 9000, ["Łódź", "Plzeň"][n % 2]] for n in range(30)]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (
            delimited(["x", "town"], [[f"{x / 1000:.3f}", t] for x, t in ROWS], "\t"),
            {"decimal": ","},
        ),
        (delimited(["x", "town"], [[f"{x:,}", t] for x, t in ROWS], "\t"), {"decimal": ","}),
        (delimited(["x", "town"], ROWS).encode("cp1250"), {"encoding": "cp1250"}),
        (delimited(["x", "town"], ROWS, ":"), {"separator": ":"}),
        (workbook(A=[["x"], *[[n] for n in range(9)]], B=[["x", "town"], *ROWS]), {"sheet": "B"}),
    ],
    ids=["thousands", "decimals", "encoding", "separator", "sheet"],
)
def test_the_fit_s_options_settle_what_is_in_doubt(content, options):
    layout = assert_read_again(content, ReadOptions(**options))[1].layout
    assert cells_of(b"x\ttown\n1.25\tA\n", layout).values.tolist() == [[1.25]]


def layout_of(cells):
    return select_features(as_table({"x": cells}), Spec(columns=["x"])).layout


def test_new_cells_are_converted_to_the_fitted_unit_or_refused():
    minutes = layout_of(["12 min", "7 min"])
    new = {"x": ["1h 5m", "90 s", 3, "?"]}
    assert_array_equal(cells_of(new, minutes).values[:, 0], [65, 1.5, 3, np.nan])
    assert cells_of({"x": pd.to_timedelta(["2min"])}, minutes).values.tolist() == [[2]]
    for fitted, cell in ((["12 kg", "7 kg"], "500 g"), ([1, 2], "1h 5m"), ([1, 2], "ND")):
        assert cell in refusal("column_not_numeric", cells_of, {"x": [cell]}, layout_of(fitted))


def test_a_model_that_knows_no_units_reads_as_it_did():
    old = ColumnLayout(["x"])
    spans = pd.DataFrame({"x": np.array([1500], "m8[ms]")}).to_parquet()
    assert cells_of(spans, old).values.tolist() == [[1500]]
    assert cells_of({"x": ["12 min"]}, old).values.tolist() == [[12]]


@pytest.mark.parametrize("remarks", [["has gout"], ["has gout", "owes money"]])
def test_a_model_file_tells_nothing_of_a_rare_level(remarks):
    group = np.arange(120) % 2

    def fitted(rare):
        note = [*rare, *np.array(["-ve", "+ve"])[group[len(rare) :]]]
        table = {"x": 8 * group + np.random.default_rng(0).normal(size=120), "note": note}
        return table, dppm.fit(table, categorical="all", structures=["VVV"])

    table, fit = fitted(remarks)
    content = fit.model.to_bytes()
    assert b"gout" not in content
    # The file is the same whatever the remarks were, so no guess can be checked against it.
    assert content == fitted([f"other {n}" for n in range(len(remarks))])[1].model.to_bytes()
    found = dppm.load(content).predict(table)
    assert_array_equal(found.labels, fit.labels)
    assert f"in {len(remarks)} row" in messages(found, "unseen_levels")[0]


def test_ninety_levels_of_ten_rows_are_a_category():
    towns = np.random.default_rng(0).permutation([f"town {n % 90}" for n in range(900)])
    features = select_features(as_table({"town": towns}), Spec())
    assert_array_equal(np.array(features.layout.levels[0].names)[features.codes[:, 0]], towns)
