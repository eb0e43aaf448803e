"""Amounts, durations, limits of detection, and the types that a data frame declares."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dppm.prepare.columns import select_features
from dppm.schemas.spec import Spec
from dppm.tables import as_table
from tests.tables.forms import FORMS, messages, read, workbook

NAN = np.nan
READ = [
    ({"€461K": 461e3, "€4.1M": 4.1e6, "€0": 0, "€900": 900}),
    ({"1.2bn": 1.2e9, "35m": 35e6, "7k": 7e3, "2 million": 2e6, "$1.5T": 1.5e12}),
    ({"-$2.5M": -2.5e6, "($3k)": -3e3, "12": 12}),
    ({"1,5 Mio. €": 1.5e6, "2,25 Mrd. €": 2.25e9}),
    ({"£35m": 35e6, "£1.5m": 1.5e6}),
    ({"1.75m": 1.75, "1.8m": 1.8}),
    ({"300 K": 300, "273.2 K": 273.2}),
    ({"12 min": 12, "7.5 min": 7.5, "?": NAN, "9 min": 9}),
    ({"00:13:47": 827, "1:02:03.5": 3723.5, "59:30": 3570, "26:00:00": 93_600}),
    ({"1h 20m": 4800, "45m": 2700, "2 hours and 5 secs": 7205, "1d2h": 93_600, "0": 0}),
    ({"PT1H20M": 4800, "P1DT0.5S": 86_400.5, "P2W": 1_209_600, "-PT5M": -300}),
    ({"0 days 00:13:47": 827, "1 day, 2:00:00": 93_600, "-1 days +23:00:00": -3600}),
    ({"250 ms": 0.25, "1.5 s": 1.5}),
    ({"<0.01": 0.01, "0.25": 0.25, "ND": 0.01, "< LOD": 0.01, ">500": 500, "≤ 0.02": 0.02}),
    ({"n.d.": 0.012, "0.0123": 0.0123, "BDL": 0.012, ">ULOQ": 880, "871.5": 871.5}),
    ({"<0,05": 0.05, "1,5": 1.5}),
    ({"<5 mg/L": 5, "12 mg/L": 12, "not detected": 5}),
    ({"<5 mg/L": 5, "12": 12, "14": 14}),
    ({"-1.5": -1.5, "2.5": 2.5, "ND": NAN, "0.5": 0.5}),
    ({"11": 11, "12B": NAN, "12A": NAN, **{str(n): n for n in range(6)}}),
]


@pytest.mark.parametrize("cells", READ, ids=lambda cells: next(iter(cells)))
@pytest.mark.parametrize("form", ["csv", "tsv", "json records"])
def test_the_value_of_each_spelling(cells, form):
    table = read(FORMS[form](["x", "y"], [[cell, 7] for cell in cells]))
    assert table.names == ["x", "y"] and table.columns[0].kind == "number"
    assert_array_equal(table.columns[0].numbers, list(cells.values()))


@pytest.mark.parametrize(
    ("name", "cells", "kind"),
    [
        ("income", ["<=50K", ">50K"], "text"),
        ("age", ["<18", "18-30", "31-64", ">64"], "text"),
        ("screen", ["4K", "8K"], "text"),
        ("state", ["ND", "SD", "NE"], "text"),
        ("term", ["P1Y", "P6M"], "text"),
        ("time", ["08:15:00", "17:40:12"], "date"),
        ("start", ["06:15", "07:40"], "date"),
        ("time", [f"00:00:{second:02}" for second in range(30)], "date"),
        ("time", ["2:15:09", "4:40:12"], "number"),
        ("duration", ["08:15:00", "17:40:12"], "number"),
    ],
)
def test_what_only_looks_like_a_quantity(name, cells, kind):
    assert as_table({name: cells}).columns[0].kind == kind


def test_a_first_row_of_limits_is_no_header():
    table = read("lead,zinc\nND,BDL\n" + "".join(f"0.{n}5,1.{n}5\n" for n in range(9)))
    assert (table.names, table.n_rows) == (["lead", "zinc"], 10)


def test_spaces_inside_every_cell_do_not_separate():
    assert read("wait,answer\n1h 20m,3 Not well\n2h 5m,1 Very well\n").names == ["wait", "answer"]


def test_typed_durations_are_seconds():
    spans = [timedelta(hours=14, seconds=0.125), None, timedelta(days=2), timedelta(seconds=61)]
    frame = pd.DataFrame({"t": spans, "y": 7})
    arrow = pa.table({"t": pa.array(spans, pa.duration("ms"))})
    for data in (
        *({"t": spans}, frame, frame.to_parquet(), frame.to_csv(index=False).encode()),
        *(arrow, arrow.to_pandas(types_mapper=pd.ArrowDtype), {"t": np.array(spans, "m8[us]")}),
        workbook(Data=[["t", "y"], *([span, 7] for span in spans)]),
    ):
        assert_allclose(as_table(data).columns[0].numbers, [50_400.125, NAN, 172_800, 61])


def test_a_limit_is_told_of_and_is_no_code_for_a_gap():
    cells = [*map(str, np.linspace(1, 90, 50).round(1)), *[">999"] * 4, "ND"]
    features = select_features(as_table({"count": cells}), Spec())
    assert features.values[-5:, 0].tolist() == [999] * 4 + [1]
    [message] = messages(features, "limits_used")
    assert "5 cells" in message and "'>999' as 999 and 'ND' as 1" in message


@pytest.mark.parametrize("form", [lambda frame: frame, pa.table, pd.DataFrame.to_parquet])
def test_a_declared_category_of_integers_is_a_category(form):
    rng = np.random.default_rng(0)
    stores = rng.choice(100 + 7 * np.arange(15), 200)
    table = as_table(form(pd.DataFrame({"x": rng.random(200), "store": pd.Categorical(stores)})))
    assert select_features(table, Spec()).layout.names == ["x"]
    for spec in (Spec(categorical="all"), Spec(columns=["x", "store"])):
        assert select_features(table, spec).layout.categorical == ["store"]
    as_number = Spec(columns=["x", "store"], categorical=[])
    assert_array_equal(select_features(table, as_number).values[:, 1], stores)


def test_a_bare_number_among_durations_gets_a_warning():
    table = as_table({"wait": ["1h 5m", "45", "2m 3s"]})
    assert table.columns[0].numbers.tolist() == [3900, 45, 123]
    assert "taken to be in 's'" in messages(table, "mixed_units")[0]


@pytest.mark.parametrize("levels", [["a", "b"], [5, 6]])
def test_a_null_among_arrow_s_categories_is_a_gap(levels):
    cells = pa.DictionaryArray.from_arrays(pa.array([0, None, 1], pa.uint32()), levels)
    found = as_table(pa.table({"x": cells})).columns[0].cells(slice(None))
    assert found == [str(levels[0]), "", str(levels[1])]
