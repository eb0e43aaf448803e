"""Each untidy text gives the numbers of its clean twin."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dppm.tables.text import body
from tests.tables.forms import messages, numbers, read, refusal

CLEAN = "x,y\n1.5,20\n-2.25,31\n3.5,47\n4.75,12\n"
ROWS = CLEAN.removeprefix("x,y\n")
VALUES = [[1.5, 20], [-2.25, 31], [3.5, 47], [4.75, 12]]
SEMICOLONS = CLEAN.replace(",", ";")

TWINS = {
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'x,y\n"1,5",20\n"-2,25",31\n"3,5",47\n"4,75",12\n',
    "single spaces": CLEAN.replace(",", " "),
    "aligned": "     x    y\n  1.50   20\n -2.25   31\n  3.50   47\n  4.75   12\n",
    "aligned, with a rule": "x      y\n-----  --\n1.50   20\n-2.25  31\n3.50   47\n4.75   12\n",
    "markdown": "| x | y |\n|---|--:|\n|1.5|20|\n|-2.25|31|\n|3.5|47|\n|4.75|12|\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "ctrl-z": CLEAN + "\x1a",
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "sep line with a rare mark": "sep=~\n" + CLEAN.replace(",", "~"),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\u00a0\n"),
    "spaces before quotes": '"x", "y"\n"1.5", "20"\n"-2.25", "31"\n"3.5", "47"\n"4.75", "12"',
    "unicode minus": CLEAN.replace("-", "−"),
    "title": "Lab results\n" + CLEAN,
    "title with commas": "Results, Smith, 2024\n\n" + CLEAN,
    "title with a comma": "Results,final\n" + CLEAN,
    "padded title": "Lab results,\n,\n" + CLEAN,
    "title over spaces": "Lab results\n" + CLEAN.replace(",", " "),
    "long title over spaces": "The results of the lab in 2024\n" + CLEAN.replace(",", " "),
    "instrument preamble": "[Header]\nOperator,Kim\nGain,4\nRate,0.5\n\n" + CLEAN,
    "long preamble": "".join(f"Setting {n}: on\n" for n in range(300)) + CLEAN,
    "long comments": "# a line of the history of this file\n" * 2000 + CLEAN,
    "count line": "4\n" + CLEAN,
    "comments": "# made in 2024, by us\n" + CLEAN.replace("3.5", "# paused, again\n3.5") + "# end",
    "numpy header": "# x,y\n" + ROWS,
    "numpy header with spaces": "# x y\n" + ROWS.replace(",", " "),
    "units": "x,y\nmm,(kg)\n" + ROWS,
    "units with a dash": "x,y\n-,$\n" + ROWS,
    "group names": "Size,\n" + CLEAN,
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n\n  \n"),
    "empty rows": CLEAN.replace("3.5", ",\n3.5") + ",\n,\n",
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.split()),
    "separator after each row": "x,y\n" + ROWS.replace("\n", ",\n"),
    "separator after the header": "x,y,\n" + ROWS,
    "header again": CLEAN.replace("3.5", "x,y\n3.5"),
    "footnote": CLEAN + "\nSource: Smith, Jones, 2020\n",
    "padded footnote": CLEAN + "Measured in the spring,\n",
    "totals": CLEAN + "Total,110\n",
    "totals in a margin": CLEAN + "Total,7.5,110\n",
    "totals after a gap": CLEAN + ",\nGrand Total:,110\n",
    "totals with no label": CLEAN + "7.5,110\n",
}


@pytest.mark.parametrize("form", TWINS)
def test_twin(form):
    table = read(TWINS[form])
    assert table.names == ["x", "y"]
    assert_array_equal(numbers(table), VALUES)


def test_a_clean_file_is_reported_as_it_is():
    table = read(SEMICOLONS.replace(".", ","))
    reading = table.reading
    assert (reading.separator, reading.decimal, reading.header) == (";", ",", 1)
    assert table.warnings == []


@pytest.mark.parametrize(
    ("form", "code", "words"),
    [
        ("title", "lines_skipped", "'Lab results'"),
        ("units", "lines_skipped", "units"),
        ("footnote", "lines_skipped", "Source"),
        ("empty rows", "lines_skipped", "after data row 2"),
        ("totals", "totals_ignored", "row 5"),
    ],
)
def test_what_is_skipped_is_said(form, code, words):
    assert words in messages(read(TWINS[form]), code)[0]


@pytest.mark.parametrize("above", ["", "Lab results\n", "# some notes\n"])
def test_no_header(above):
    table = read(above + ROWS)
    assert (table.named, table.names) == (False, ["column_1", "column_2"])
    assert_array_equal(numbers(table), VALUES)


def test_a_one_word_title_is_not_a_short_header():
    assert not read("Results\n12,1.5\n40,2.5\n7,3.5\n").named
    assert read('"x"\n"1",1.5\n"2",2.5\n"3",3.5\n').names == ["column_1", "x"]


def test_no_header_with_text_in_the_first_row():
    table = read("5.1,3.5,setosa\n4.9,3,setosa\n6.3,2.5,virginica\n")
    assert (table.named, table.n_rows) == (False, 3)


@pytest.mark.parametrize("first", ["?,?", "NA,NA", "oops,3", "oops,bad", "NA,7"])
def test_a_bad_first_row_stays_a_row(first):
    table = read(f"x,y,kind\n{first},a\n" + ROWS.replace("\n", ",a\n"))
    assert (table.names, table.n_rows) == (["x", "y", "kind"], 5)


@pytest.mark.parametrize(
    "header", ["0,1,2", "2019,2020,2021", "400.5,401,401.5", "x,1,2", "Na,K,error", "% fat,b,c"]
)
def test_unusual_names(header):
    values = np.random.default_rng(0).normal(size=(12, 3))
    table = read(header + "\n" + pd.DataFrame(values).to_csv(index=False, header=False))
    assert table.names == header.split(",")
    assert_array_equal(numbers(table), values)


def test_a_first_row_of_small_counts_is_data():
    assert read("0,1,2\n3,1,0\n2,2,5\n1,0,4\n0,3,3\n").n_rows == 5


def test_repeated_and_blank_names():
    table = read("x,x,,x_2, X \n1,2,3,4,5\n6,7,8,9,1\n")
    assert table.names == ["x", "x_3", "column_3", "x_2", "X"]
    assert "column 2 is called 'x_3'" in messages(table, "column_renamed")[0]


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_header_one_name_short(separator):
    text = '"x","y"\n"Fiat 128",1.5,20\n"b",-2.25,31\n"c",3.5,47\n"d",4.75,12\n'
    table = read(text.replace(",", separator))
    assert table.names == ["column_1", "x", "y"]
    assert next(table.cells()) == ["Fiat 128", "1.5", "20"]


def test_fixed_width_with_spaces_in_cells_and_blank_cells():
    table = read(
        "City        Mean temp   Rain\n"
        "New York         12.9   1268\n"
        "Rome                     799\n"
        "San Jose         16.1    380\n"
        "Oslo              6.8    763\n"
    )
    assert table.names == ["City", "Mean temp", "Rain"]
    assert list(table.cells())[:2] == [["New York", "12.9", "1268"], ["Rome", "", "799"]]


def test_a_printed_data_frame():
    frame = pd.DataFrame(VALUES, columns=["sepal length", "petal width"])
    table = read(frame.to_string())
    assert table.names == ["column_1", "sepal length", "petal width"]
    assert_array_equal(numbers(table)[:, 1:], VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x\n1.5\n2\n7\n", [1.5, 2, 7]),
        ("1.5\n2\n7\n", [1.5, 2, 7]),
        ("body mass\n1.5\n2\n7\n", [1.5, 2, 7]),
        ("body mass\n1,5\n2\n7,25\n", [1.5, 2, 7.25]),
        ("1,5\n2,05\n7,25\n", [1.5, 2.05, 7.25]),
        ("x\n1 500\n2\n7\n", [1500, 2, 7]),
        ('x\n1.5\n""\n\n7\n\n', [1.5, np.nan, np.nan, 7]),
    ],
)
def test_one_column(text, expected):
    assert_array_equal(numbers(read(text)), np.array(expected)[:, None])


def test_separators_inside_text_do_not_mislead():
    table = read("note,x\na;b;c 1 2 3,1.5\nd;e;f 4 5 6,2.5\n")
    assert list(table.cells()) == [["a;b;c 1 2 3", "1.5"], ["d;e;f 4 5 6", "2.5"]]


@pytest.mark.parametrize("separator", "\t;,")
@pytest.mark.parametrize("header", ["", "x,y\n", "car,x,y\n"])
def test_numbers_inside_names_do_not_mislead(separator, header):
    table = read(
        f"{header}Datsun 710 GT,2,4\nFiat 128 S,3,5\nValiant,1,6\n".replace(",", separator)
    )
    assert next(table.cells()) == ["Datsun 710 GT", "2", "4"]


def test_one_column_of_decimal_commas_might_be_two():
    assert "`separator`" in messages(read("Title\n1,2\n3,5\n"), "decimal_assumed")[0]
    assert_array_equal(numbers(read("Title\n1,2\n3,5\n", separator=",")), [[1, 2], [3, 5]])


def test_a_hash_may_begin_a_data_row():
    table = read("colour,x\n#ff0000,1.5\n#12,2.5\n#N/A,3.5\n")
    assert list(table.cells()) == [["#ff0000", "1.5"], ["#12", "2.5"], ["", "3.5"]]


def test_a_row_of_blanks_is_data_in_a_table_with_other_blanks():
    table = read("x,y\n,\n1,2\n,\n3,\n")
    assert_array_equal(numbers(table), [[np.nan] * 2, [1, 2], [np.nan] * 2, [3, np.nan]])


@pytest.mark.parametrize(
    ("last", "rows"),
    [
        ("Total,7.5,110", 4),
        ("Total,7.5,110\nMean,1.9,27.5", 4),
        ("Average,1.88,28", 4),
        ("Total,2.5,40", 5),
        ("Max,3,33", 5),
        ("Eve,,", 5),
        ("Eve van Dam,,", 5),
    ],
)
def test_summaries_are_told_from_rows_with_such_a_name(last, rows):
    named = "".join(f"{name},{row}\n" for name, row in zip("abcd", ROWS.split(), strict=True))
    assert read(f"name,x,y\n{named}{last}\n").n_rows == rows


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Größe €"), ("cp1251", "Температура воздуха"), ("cp932", "平均気温の記録")],
)
def test_code_pages(encoding, name):
    table = read(CLEAN.replace("x", name).encode(encoding))
    assert table.names == [name, "y"]
    assert "`encoding`" in messages(table, "encoding_assumed")[0]


def test_a_stray_byte_does_not_garble_the_rest():
    table = read("größe,höhe,who\n1,2,Zoë\n3,4,".encode() + b"Ren\xe9")
    assert table.names == ["größe", "höhe", "who"]


def test_options_settle_what_cannot_be_guessed():
    assert read("Łódź,y\n1,2\n".encode("cp1250"), encoding="cp1250").names == ["Łódź", "y"]
    assert_array_equal(numbers(read(CLEAN.replace(",", ":"), separator=":")), VALUES)
    assert read("notes\n\n7,8\n" + ROWS, header=3).names == ["7", "8"]
    assert read(CLEAN, header=0).n_rows == 5
    assert_array_equal(numbers(read("1,5\n2,5\n", decimal=",")), [[1.5], [2.5]])
    marked = read("x,y\n-999.0,2\n3,gone\n5,6\n", missing=[-999, "Gone"])
    assert_array_equal(numbers(marked), [[np.nan, 2], [3, np.nan], [5, 6]])


def test_options_that_do_not_fit_the_file():
    assert "Line 2" in refusal("wrong_encoding", read, b"x\n\xe9\n", encoding="utf-8")
    assert "`header`" in refusal("invalid_header", read, CLEAN, header=9)


@pytest.mark.parametrize(
    "option", [{"separator": "ab"}, {"separator": '"'}, {"encoding": "zlib"}, {"encoding": "x"}]
)
def test_meaningless_options(option):
    with pytest.raises(ValueError, match="Give"):
        read(CLEAN, **option)


@pytest.mark.parametrize(
    ("text", "row", "column"),
    [
        (CLEAN.replace("3.5,47", "3.5"), "Row 3", "'y'"),
        (CLEAN.replace("3.5,47", "\n# note\n3.5,47,9"), "Row 3", "column 3"),
        (CLEAN.replace("1.5,20", "1.5"), "Row 1", "'y'"),
        (CLEAN.replace("1.5,20", "1.5,20,9"), "Row 1", "column 3"),
        (CLEAN.replace("4.75,12", "4.75"), "Row 4", "'y'"),
        (CLEAN.replace("3.5,47", "3.5").replace(",", " "), "Row 3", "'y'"),
        (ROWS.replace("1.5,20", "1.5"), "Row 1", "'column_2'"),
        ("x,y\n1,2\n3,4,5\n", "Row 2", "column 3"),
        ("x,y,z\n1,2\n3,4\n", "Row 1", "'z'"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "Row 1", "column 3"),
        ("x,y\n1,2\n3\n4\n5\n", "Row 2", "'y'"),
        ("name,x,y\na,1,2\nb,3,4\nc,5\n", "Row 3", "'y'"),
    ],
)
def test_ragged_rows(text, row, column):
    detail = refusal("ragged_row", read, text)
    assert row in detail and column in detail


def test_a_stray_quote_does_not_swallow_rows_unseen():
    assert "row 2" in refusal("unclosed_quote", read, 'x,note\n1,a\n2,"b\n3,c\n4,d\n')
    assert messages(read('x,note\n1,a\n2,"\n3,"\n4,d\n'), "stray_quote")
    assert read('x,note\n1,"two\nlines, here"\n2,b\n').warnings == []


def test_what_turns_up_in_a_late_batch(monkeypatch):
    monkeypatch.setattr(body, "_BATCH_BYTES", 256)
    rows = [f"{n}.5;{n + 1}.125;{n}" for n in range(200)]
    table = read("\n".join(["a;b;c", *rows, "7.25;1.125;oops", "8.5;2.125;3"]))
    assert_array_equal(numbers(table)[[0, 200]], [[0.5, 1.125, 0], [7.25, 1.125, np.nan]])
    assert table.columns[2].cell(200) == "oops"
    assert "Row 201" in refusal("ragged_row", read, "\n".join(["a;b;c", *rows, "1;2", "1;2;3"]))


def test_a_word_in_the_first_row_of_the_only_numbers_does_not_make_it_the_header():
    rows = [f"P{n:03},{'height' if n < 50 else 'mass'},{n + 0.5}" for n in range(1, 100)]
    table = read("\n".join(["id,measure,value", "P000,height,about 162", *rows]))
    assert (table.names, table.n_rows) == (["id", "measure", "value"], 100)
