"""Excel and Parquet, read back by other libraries than those that wrote them."""

import io
from datetime import date, datetime
from decimal import Decimal
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from python_calamine import CalamineWorkbook

from dppm.errors import LimitError
from dppm.labelled import Added, Given, cells, write_table
from dppm.schemas.read_options import ReadOptions
from dppm.tables import as_table

SOURCE = (
    "id,card,x,day,seen,member,note\n"
    "007,12345678901234567890,1.5,2024-01-31,2024-01-31 12:30:00,true,=SUM(A1)\n"
    '008,2,,1850-06-01,2024-02-01 00:00:01,false,"<b> & ""é"" "\n'
    "10,3,-2e-9,,,,_x000D_\x02\n"
).encode()
ADDED = Added(
    np.array([2, -1, 0]), ["@big", None, None], np.array([0.5, np.nan, 1]), np.array([1, 0, 0]) > 0
)
NAMES = ["cluster", "cluster_name", "cluster_probability", "unfamiliar"]


def written(data, format, added=ADDED):
    sink, file = io.BytesIO(), data if isinstance(data, bytes) else None
    write_table(sink, format, Given(as_table(data), file, ReadOptions()), added)
    return io.BytesIO(sink.getvalue())


def test_a_workbook_keeps_ids_dates_and_text_and_holds_no_formula():
    sheet = openpyxl.load_workbook(written(SOURCE, "xlsx")).active
    names, first, second, third = sheet.values
    assert list(names) == ["id", "card", "x", "day", "seen", "member", "note", *NAMES]
    assert first == (
        *("007", "12345678901234567890", 1.5, datetime(2024, 1, 31)),
        *(datetime(2024, 1, 31, 12, 30), True, "=SUM(A1)", 2, "@big", 0.5, True),
    )
    assert second[2:4] == (None, "1850-06-01") and second[6:] == ('<b> & "é"', *[None] * 4)
    assert third[2] == -2e-9
    assert not [cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    rows = CalamineWorkbook.from_filelike(written(SOURCE, "xlsx")).get_sheet_by_index(0).to_python()
    assert rows[3][6] == "_x000D_\x02"


def test_numbers_beside_a_word_stay_numbers_and_infinity_stays_readable():
    data = {"x": ["1.5", "2", "n.d.x", "4", "5"], "y": [1, np.inf, 2, 3, 4]}
    rows = list(openpyxl.load_workbook(written(data, "xlsx", Added(np.arange(5)))).active.values)
    assert rows[1:4] == [(1.5, 1, 0), (2, "inf", 1), ("n.d.x", 2, 2)]


@pytest.mark.parametrize(
    ("data", "limit"), [({"x": np.zeros(2**20)}, "1,048,575"), ({"x": ["a" * 2**15]}, "32,767")]
)
def test_what_excel_cannot_hold_is_refused_and_not_cut(data, limit):
    with pytest.raises(LimitError, match=f"{limit}.*CSV or Parquet"):
        written(data, "xlsx", Added(np.zeros(len(data["x"]), int)))


def test_text_becomes_parquet_with_types():
    first, second, _ = pq.read_table(written(SOURCE, "parquet")).to_pylist()
    assert list(first.values()) == [
        *("007", "12345678901234567890", 1.5, date(2024, 1, 31)),
        *(datetime(2024, 1, 31, 12, 30), True, "=SUM(A1)", 2, "@big", 0.5, True),
    ]
    assert [second[name] for name in ("x", *NAMES)] == [None] * 5


def test_parquet_keeps_its_own_types_whatever_they_are():
    table = pa.table(
        {
            "id": pa.array([2**63 - 1, None, 3]),
            "price": [Decimal("1.10"), Decimal("2.00"), None],
            "at": pa.array([0, 1, 2], pa.timestamp("ms", "Asia/Tokyo")),
            "tags": [["a"], [], None],
            "place": [{"x": 1.0, "y": 2.0}] * 3,
            "country": pa.array(["NA", "DE", "NA"]).dictionary_encode(),
        }
    )
    pq.write_table(table, source := io.BytesIO())
    found = pq.read_table(written(source.getvalue(), "parquet"))
    assert found.drop_columns(NAMES).equals(pq.read_table(source))
    assert found["cluster"].to_pylist() == [2, None, 0]


@pytest.mark.parametrize(
    ("format", "read"),
    [
        ("csv", pd.read_csv),
        ("xlsx", partial(pd.read_excel, engine="openpyxl")),
        ("parquet", pd.read_parquet),
    ],
)
def test_rows_keep_their_labels_across_blocks(format, read, monkeypatch):
    monkeypatch.setattr(cells, "_CELLS_AT_A_TIME", 70)
    rng = np.random.default_rng(0)
    given = pd.DataFrame({"id": np.arange(99) + 10**14, "x": rng.normal(size=99)})
    given["kind"], given["vector"] = rng.choice(["a", "b,c"], 99), list(rng.normal(size=(99, 3)))
    found = read(written(given, format, Added(labels := rng.integers(0, 5, 99))))
    pd.testing.assert_frame_equal(found.iloc[:, :3], given.iloc[:, :3], check_dtype=False)
    assert found["cluster"].tolist() == labels.tolist()
    again = as_table({"vector": found["vector"].tolist()}).columns[0].vectors
    np.testing.assert_array_equal(again.numbers, np.concatenate(given["vector"]))
