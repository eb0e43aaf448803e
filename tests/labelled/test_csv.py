import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest

from dppm.errors import DppmError
from dppm.labelled import Added, Given, lines, write_table
from dppm.labelled.formulas import as_text
from dppm.schemas.read_options import ReadOptions
from dppm.tables import as_table


def labelled(source, labels=(0, -1, 1), more=(), **read):
    options, sink = ReadOptions(**read), io.BytesIO()
    given = Given(as_table(source, options), source, options)
    changes = write_table(sink, "csv", given, Added(np.array(labels), *more))
    return sink.getvalue(), changes


KEPT = {
    "spelling": (
        'id,x,y\n007,1.50,"$1,200.50"\n008,NA,NA\n009,-2e3, 4 ',
        'id,x,y,cluster\n007,1.50,"$1,200.50",0\n008,NA,NA,\n009,-2e3, 4 ,1',
    ),
    "semicolons": (
        "größe;y\r\n-1,5;2\r\n;7\r\n2,25;3\r\n",
        "größe;y;cluster\r\n-1,5;2;0\r\n;7;\r\n2,25;3;1\r\n",
    ),
    "tabs and no header": ("1\t2\r3\t4\r5\t7\r", "1\t2\t0\r3\t4\t\r5\t7\t1\r"),
    "title, comment, blank line and total": (
        "Survey\n\nname,x,y\na,1,2\n# checked\nb,3,4\n\nc,5,7\nTotal,9,13\n",
        "Survey\n\nname,x,y,cluster\na,1,2,0\n# checked\nb,3,4,\n\nc,5,7,1\nTotal,9,13,\n",
    ),
    "a stated separator": (
        "sep=;\nx;y\n1;2\n3;4\n5;7\n",
        "sep=;\nx;y;cluster\n1;2;0\n3;4;\n5;7;1\n",
    ),
    "a cell of two lines": (
        'x,note\n1,"a\nb"\n2,""""\n3,c\n',
        'x,note,cluster\n1,"a\nb",0\n2,"""",\n3,c,1\n',
    ),
    "R's row names": (
        '"x","y"\n"a",1,2\n"b",3,4\n"c",5,7\n',
        '"x","y",cluster\n"a",1,2,0\n"b",3,4,\n"c",5,7,1\n',
    ),
    "one column": ("x\n1.0\nNA\n3.0\n", "x,cluster\n1.0,0\nNA,\n3.0,1\n"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", KEPT)
def test_delimited_text_gains_a_column_and_loses_nothing(form, encoding):
    source, expected = (text.encode(encoding) for text in KEPT[form])
    assert labelled(source) == (expected, [])


def test_markers_of_missing_cells_are_kept_even_if_they_look_like_a_label():
    written = labelled(b"x,y\n5,2\n0,0\n3,4\n", missing=["0"])
    assert written == (b"x,y,cluster\n5,2,0\n0,0,\n3,4,1\n", [])


def test_gzip_is_unpacked():
    source, expected = KEPT["spelling"]
    assert labelled(gzip.compress(source.encode())) == (expected.encode(), [])


def test_a_formula_is_defused_and_the_user_is_told():
    content, [change] = labelled(b'=x,y\n-1,"=SUM(1,2)"\n+2,-\n3,@cmd\n')
    assert content == b"'=x,y,cluster\n-1,\"'=SUM(1,2)\",0\n+2,-,\n3,'@cmd,1\n"
    assert "3 cells" in change


def test_a_column_of_the_user_is_not_replaced():
    content, [change] = labelled(b"Cluster,cluster_2\n1,2\n3,4\n5,7\n")
    assert content == b"Cluster,cluster_2,cluster_3\n1,2,0\n3,4,\n5,7,1\n"
    assert "'cluster_3'" in change


@pytest.mark.parametrize(
    "source",
    [
        b"x,y\n1.0,2\nx,y\n3,4\n5,7\n",
        b"x,y\n1.0,2\n,\n3,4\n5,7\n",
        b"x    y\n1.0  2\n3    4\n5    7\n",
        b'{"x": [1, 3, 5], "y": [2, 4, 7]}',
    ],
)
def test_where_lines_and_rows_differ_the_table_is_written_as_read_and_says_so(source):
    content, [change] = labelled(source)
    assert content == b"x,y,cluster\r\n1,2,0\r\n3,4,\r\n5,7,1\r\n"
    assert "as it was read" in change


def test_text_from_a_workbook_stays_text():
    workbook = io.BytesIO()
    pd.DataFrame({"größe": [0.1, 2, 3], "note": ["+cmd", "007", None]}).to_excel(
        workbook, index=False
    )
    content, changes = labelled(workbook.getvalue())
    assert content.decode() == "\ufeffgröße,note,cluster\r\n0.1,'+cmd,0\r\n2,007,\r\n3,,1\r\n"
    assert len(changes) == 2


def test_labels_that_do_not_line_up_are_never_written():
    with pytest.raises(DppmError, match="cannot be lined up"):
        labelled(b"x,y\n1,2\n3,4\n")


def test_added_cells_follow_the_file_s_own_marks_and_stay_text():
    more = ["a;b", None, "=c"], np.array([0.25, np.nan, 1]), np.array([True, False, False])
    content, [change] = labelled(b"x;y\n1,5;2\n;\n3;\n", more=more)
    assert content.decode().splitlines() == [
        "x;y;cluster;cluster_name;cluster_probability;unfamiliar",
        '1,5;2;0;"a;b";0,25;true',
        ";;;;;",
        "3;;1;'=c;1;false",
    ]
    assert "1 cell" in change


def test_a_name_that_the_file_s_encoding_lacks_is_not_lost():
    source = "größe,y\n1,2\n3,4\n5,7\n".encode("cp1252")
    content, _ = labelled(source, more=[["東", None, "西"]], encoding="cp1252")
    assert content.decode("utf-8-sig").splitlines()[1] == "1,2,0,東"


CELLS = ["1", "-2.5", "+3e-4", "-E1", "-1+1", "=A1", " =A1", "\u00a0@x", "a=b", "-", "", "＝1", "é"]
CELLS += ['"a,=b"', '"=a,b"', '""', '"-1,5"', '" -x"', '"x""y"', "-$3", "-1e5x", "\u2003+a"]


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_blocks_of_lines_give_what_a_parser_gives_cell_by_cell(ending, monkeypatch):
    rng = np.random.default_rng(0)
    rows = [f"{n},{a},{b}" for n, (a, b) in enumerate(rng.choice(CELLS, (2000, 2)))]
    source, labels = ending.join(["n,a,b", *rows, "", ""]).encode(), rng.integers(-1, 9, 2000)
    with monkeypatch.context() as patch:
        patch.setattr(lines, "_BLOCK_BYTES", 1000)
        patch.delattr(lines._Extender, "reads_back")
        content, _ = labelled(source, labels, decimal=".")

    expected = [
        [*map(as_text, cells), "" if label < 0 else str(label)]
        for cells, label in zip(csv.reader(rows), labels, strict=True)
    ]
    assert list(csv.reader(io.StringIO(content.decode(), newline="")))[1:] == [*expected, []]
