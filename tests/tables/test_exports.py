"""Files as survey tools, statistics packages and data frames export them."""

import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from scipy import sparse

from dppm.errors import LimitError
from dppm.prepare.columns import match_rows, select_features
from dppm.schemas.spec import Spec
from dppm.tables import as_table, read_table

NAMES = ["StartDate", "Q1", "Q2", "Q3"]
QUESTIONS = ["Start Date", "How was the food?", "How was the room, overall?", "Would you return?"]
IMPORT_IDS = [json.dumps({"ImportId": f"QID{n}"}) for n in range(4)]


def text(rows, separator=","):
    return pd.DataFrame(rows).to_csv(sep=separator, index=False, header=False).encode()


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("answers", [[1, 2, 5], ["Good", "Bad", "Fair"]])
@pytest.mark.parametrize("glosses", [[QUESTIONS, IMPORT_IDS], [QUESTIONS]])
def test_questions_and_ids_under_the_names_are_skipped(glosses, answers, separator):
    rows = [["2025-03-01", *np.roll(answers, n)] for n in range(40)]
    table = read_table(text([NAMES, *glosses, *rows], separator))
    assert (table.names, table.n_rows) == (NAMES, 40)
    assert [note.code for note in table.warnings] == ["lines_skipped"] * len(glosses)


def test_questions_above_the_names_are_a_title():
    table = read_table(text([QUESTIONS, NAMES, *[["2025-03-01", n, 2, 3] for n in range(40)]]))
    assert (table.names, table.n_rows) == (NAMES, 40)


def test_a_first_row_of_long_answers_is_data():
    rows = [["a", "b"], ["It was all quite good", "We would not come back"], *[["ok", "no"]] * 9]
    assert read_table(text(rows)).n_rows == 10


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        (["2,6", "3", "1,4,5", "4", "2,3", "5,6", "1", "6"], "text"),
        (["1,2", "1,3", "2,4", "3,4", "2,3", "1,4", "4", "2"], "text"),
        (["1,2", "2,1", "2,4", "3,4", "4,3", "1,4", "4", "2"], "number"),
        (["1", "1,5", "2", "2,5", "3", "3,5", "4", "4,5", "5"], "number"),
    ],
)
def test_lists_of_codes_are_told_from_decimals(cells, kind):
    table = read_table(text([["q", "x"], *[[cell, n] for n, cell in enumerate(cells * 3)]], ";"))
    assert table.columns[0].kind == kind


def stata(tmp_path, milliseconds):
    frame, path = pd.DataFrame({"t": milliseconds}), tmp_path / "times.dta"
    pyreadstat.write_dta(frame, path, variable_format={"t": "%tcHH:MM"})
    return read_table(path.read_bytes())


def test_a_stata_clock_is_a_time_of_day(tmp_path):
    hours = np.array([8.5, 9.25, 11, 6.75])
    table = stata(tmp_path, hours * 3.6e6)
    assert (table.columns[0].kind, table.columns[0].cell(0)) == ("date", "08:30:00")
    values = select_features(table, Spec(cyclic={"t": 24})).values[:, 0]
    assert (values % 24).tolist() == hours.tolist()
    # A model that was fitted to such times as durations goes on reading them so.
    as_durations = select_features(as_table({"t": ["08:00:00", "09:10:00"]}), Spec()).layout
    assert match_rows(table, as_durations).values[:, 0].tolist() == (hours * 3600).tolist()


def test_a_stata_clock_may_show_only_the_time_of_a_whole_date(tmp_path):
    column = stata(tmp_path, [1579598100000.0]).columns[0]
    assert (column.kind, column.cell(0)) == ("date", "2010-01-20 09:15:00")


@pytest.mark.parametrize(
    ("pattern", "cell", "read"),
    [
        ("yyyy", "2019", "2019-01-01"),
        ("yyMMdd", "190203", "2019-02-03"),
        ('"dd/MM/yyyy HH:mm"', '"03/02/2019 08:30"', "2019-02-03 08:30:00"),
        ("HH:mm", "08:30", "08:30"),
        ("", "2019-02-03T08:30:00", "2019-02-03T08:30:00"),
    ],
)
def test_an_arff_date_is_a_date_however_it_is_spelled(pattern, cell, read):
    lines = f"@relation r\n@attribute d date {pattern}\n@attribute x real\n@data\n{cell},1\n?,2\n"
    column = read_table(lines.encode()).columns[0]
    assert (column.kind, column.cells(slice(None))) == ("date", [read, ""])


@pytest.mark.parametrize("kind", [pa.list_view, pa.large_list_view])
def test_a_list_view_is_a_vector(kind):
    lists, file = [[1.0, 2.5], None, [3.0, 4.0]], io.BytesIO()
    arrow = pa.table({"v": pa.array(lists, kind(pa.float32()))})
    pq.write_table(arrow, file)
    for table in (read_table(file.getvalue()), as_table(arrow)):
        assert table.columns[0].cells(slice(None)) == ["[1, 2.5]", "", "[3, 4]"]


@pytest.mark.parametrize("read", [read_table, as_table])
@pytest.mark.parametrize("shape", [(4_000_000, 600_000), (1_000_000, 50)])
def test_a_nearly_empty_matrix_is_refused_from_its_declared_shape(shape, read):
    file = io.BytesIO()
    sparse.save_npz(file, sparse.coo_array(([1.0, 2.0], ([0, 1], [0, 1])), shape))
    with pytest.raises(LimitError):
        read(file.getvalue())
