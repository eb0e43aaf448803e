"""SPSS, Stata and ARFF files: their labels, their missing values, and what they are used as."""

import datetime
import gzip
import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from dppm.errors import InputError, LimitError
from dppm.prepare.columns import describe, match_rows, select_features
from dppm.schemas.read_options import ReadOptions
from dppm.schemas.spec import Spec
from dppm.tables import Limits, as_table, read_table

ROWS = 120
AGREEMENT = dict(enumerate(["Disagree", "Doubt", "Neither", "Lean", "Agree", "No opinion"], 1))
PLACES = dict(enumerate(["North", "Süd", "East", "West", "Centre"], 1))
JOBS = dict(enumerate(["Clerk", "Nurse", "Cook", "Pilot", "Farmer"], 1))
COUNTRIES = {10 * code: f"Country {letter}" for code, letter in enumerate("ABCDEFGHIJKLMNO", 1)}
LABELS = {"q1": AGREEMENT, "q2": AGREEMENT, "home": PLACES, "job": JOBS, "born": COUNTRIES}
LABELS |= {"mood": {1: "Low", 5: "High"}, "age": {90: "90 or over"}}


def answers():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.integers(1, 6, ROWS) for name in ("q1", "q2", "home", "job")})
    frame["born"] = 10 + 10 * (np.arange(ROWS) % 15)
    frame["mood"] = rng.integers(1, 6, ROWS)
    frame["age"] = np.append(90, rng.integers(18, 90, ROWS - 1))
    frame["day"] = datetime.date(2024, 1, 31)
    frame["team"] = ["red", "blue"] * (ROWS // 2)
    return frame


def written(folder, write, frame, **options):
    write(frame, folder / "file", **options)
    return (folder / "file").read_bytes()


@pytest.fixture(scope="module", params=["sav", "zsav", "dta"])
def survey(request, tmp_path_factory):
    """Its first three answers to q1 are "No opinion", which it declares to be missing."""
    frame, folder = answers().astype({"q1": object}), tmp_path_factory.mktemp("survey")
    if request.param == "dta":
        frame.loc[:2, "q1"] = "a"
        write, options = pyreadstat.write_dta, {"missing_user_values": {"q1": ["a"]}}
    else:
        frame.loc[:2, "q1"] = 6
        options = {"missing_ranges": {"q1": [{"lo": 6, "hi": 9}]}}
        write, options = pyreadstat.write_sav, options | {"compress": request.param == "zsav"}
    return read_table(written(folder, write, frame, variable_value_labels=LABELS, **options))


def test_labels_and_declared_missing_values_are_read(survey):
    frame, columns = answers(), {column.name: column for column in survey.columns}
    np.testing.assert_array_equal(columns["q1"].numbers, [np.nan] * 3 + list(frame.q1[3:]))
    np.testing.assert_array_equal(columns["age"].numbers, frame.age)
    assert columns["home"].cells(slice(None)) == [PLACES[code] for code in frame.home]
    assert columns["team"].cells(slice(None)) == list(frame.team)
    assert (columns["day"].kind, columns["day"].cell(0)) == ("date", "2024-01-31")
    assert [(w.code, w.message[-17:]) for w in survey.warnings] == [
        ("declared_missing", "3 cells, in 'q1'.")
    ]


def test_labelled_ratings_are_numbers_and_labelled_codes_are_categories(survey):
    layout = select_features(survey, Spec(categorical="all")).layout
    assert layout.numeric == ["q1", "q2", "mood", "age"]
    assert layout.categorical == ["home", "job", "born", "team"]
    assert layout.levels[0].names == sorted(PLACES.values())
    can_be = {column.name: column.can_be for column in describe(survey).columns}
    assert can_be["q1"] == can_be["home"] == ["number", "category"]


def test_new_rows_may_give_a_code_or_its_label(survey):
    layout = select_features(survey, Spec(columns=["age"], categorical=["home"])).layout
    for home in ([2, 1], ["süd", "North"]):
        codes = match_rows(as_table({"age": [30, 40], "home": home}), layout)[1]
        assert [layout.levels[0].names[code] for code in codes[:, 0]] == ["Süd", "North"]


def test_new_rows_may_give_a_rating_by_its_label(survey):
    layout = select_features(survey, Spec(columns=["q1", "mood"])).layout
    values = match_rows(as_table({"q1": ["agree", None], "mood": ["Low", 3]}), layout)[0]
    np.testing.assert_array_equal(values, [[5, 1], [np.nan, 3]])
    with pytest.raises(InputError, match="'Maybe' in row 2"):
        match_rows(as_table({"q1": ["Agree", "Maybe"], "mood": [1, 2]}), layout)


def test_the_missing_option_takes_a_label_and_twin_labels_stay_apart(tmp_path):
    labels = {"q": {1: "Other", 2: "other", 3: "Refused"}, "sex": {"f": "Female"}}
    frame = pd.DataFrame({"q": [1, 2, 3], "sex": ["f", "m", "x"]})
    options = {"variable_value_labels": labels, "missing_ranges": {"sex": ["x"]}}
    content = written(tmp_path, pyreadstat.write_sav, frame, **options)
    table = read_table(gzip.compress(content), ReadOptions(missing=["refused"]))
    assert list(table.cells()) == [["Other (1)", "Female"], ["other (2)", "m"], ["", ""]]


def test_an_old_stata_file_gives_its_short_floats_as_they_were_typed():
    file = io.BytesIO()
    pd.DataFrame({"x": np.float32([5.1, np.nan, 0.3])}).to_stata(file, write_index=False)
    assert list(read_table(file.getvalue()).cells()) == [["5.1"], [""], ["0.3"]]


def test_a_file_that_misstates_its_encoding_needs_the_option(tmp_path):
    content = written(tmp_path, pyreadstat.write_sav, pd.DataFrame({"town": ["Süd"]}))
    content = content.replace("Süd".encode(), "Süd ".encode("latin-1"))
    with pytest.raises(InputError, match="Set the `encoding` option"):
        read_table(content)
    assert read_table(content, ReadOptions(encoding="latin-1")).columns[0].cell(0) == "Süd"


def test_a_portable_file_is_read(tmp_path):
    frame = pd.DataFrame({"X": [1.5, None, 3], "W": ["a", "b", "c"]})
    table = read_table(written(tmp_path, pyreadstat.write_por, frame))
    assert (table.names, list(table.cells())) == (["X", "W"], [["1.5", "a"], ["", "b"], ["3", "c"]])


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_a_file_that_is_cut_short_or_too_long_is_refused(write, tmp_path):
    content = written(tmp_path, write, answers())
    with pytest.raises(InputError, match="file is damaged or cut short"):
        read_table(content[: len(content) * 3 // 4])
    with pytest.raises(LimitError, match="more than 100 rows"):
        read_table(content, limits=Limits(max_rows=100))


def spss_seconds(*day):
    return (datetime.datetime(*day) - datetime.datetime(1582, 10, 14)).total_seconds()


# Stata's numbers are those of its manual's example, 20 January 2010.
TIMES = {
    pyreadstat.write_dta: {
        "%td": (18282, "2010-01-20"),
        "%tdDD/NN/CCYY": (18282, "2010-01-20"),
        "%-dD_m_Y": (-1, "1959-12-31"),
        "%tw": (2602, "2010-01-15"),
        "%tm": (600, "2010-01-01"),
        "%tmMon_CCYY": (-1, "1959-12-01"),
        "%tq": (201, "2010-04-01"),
        "%th": (101, "2010-07-01"),
        "%tcCCYY-NN-DD_HH:MM": (1579598122120, "2010-01-20 09:15:22.120000"),
        "%ty": (2010, "2010"),
        "%tdCCYY": (1e9, "1000000000"),
    },
    pyreadstat.write_sav: {
        "MOYR8": (spss_seconds(2021, 3, 1), "2021-03-01"),
        "QYR8": (spss_seconds(2021, 4, 1), "2021-04-01"),
        "WKYR10": (spss_seconds(2021, 1, 8), "2021-01-08"),
        "JDATE7": (spss_seconds(1900, 2, 28), "1900-02-28"),
        "DATETIME20": (spss_seconds(2021, 3, 1, 13, 5), "2021-03-01 13:05:00"),
        "MONTH9": (3, "3"),
    },
}


@pytest.mark.parametrize("write", TIMES, ids=["dta", "sav"])
def test_every_family_of_date_formats_gives_dates(write, tmp_path):
    formats = {f"v{place}": shown_as for place, shown_as in enumerate(TIMES[write])}
    numbers, expected = zip(*TIMES[write].values(), strict=True)
    frame = pd.DataFrame([numbers, [np.nan] * len(numbers)], columns=list(formats), dtype=float)
    table = read_table(written(tmp_path, write, frame, variable_format=formats))
    assert list(table.cells()) == [list(expected), [""] * len(expected)]
    assert [c.kind for c in table.columns] == ["date" if "-" in e else "number" for e in expected]


@pytest.mark.parametrize(
    ("write", "formats", "per_second"),
    [
        (pyreadstat.write_sav, ["TIME11.2", "DTIME14.2", "MTIME8.2"], 1),
        (pyreadstat.write_dta, ["%tcHH:MM:SS.ss"], 1000),
    ],
    ids=["sav", "dta"],
)
def test_times_go_on_past_a_day(write, formats, per_second, tmp_path):
    seconds = np.array([27.5 * 3600, 59.25, 600, -90, 200 * 3600])
    formats = {f"v{place}": shown_as for place, shown_as in enumerate(formats)}
    frame = pd.DataFrame(dict.fromkeys(formats, per_second * seconds))
    for column in read_table(written(tmp_path, write, frame, variable_format=formats)).columns:
        np.testing.assert_array_equal(column.numbers, seconds)


def test_a_model_gets_a_month_as_a_date_or_as_a_number_just_as_it_was_fitted(tmp_path):
    frame = pd.DataFrame({"month": [600.0, 601, 603]})
    dated = read_table(
        written(tmp_path, pyreadstat.write_dta, frame, variable_format={"month": "%tm"})
    )
    for fitted, expected in ((as_table(frame), [600, 601, 603]), (dated, [14610, 14641, 14700])):
        layout = select_features(fitted, Spec(columns=["month"])).layout
        assert match_rows(dated, layout).values[:, 0].tolist() == expected


ARFF = """% A comment, with commas
@RELATION 'some rows'

@attribute\t'body mass'\tREAL
@attribute legs integer [0,9]
@attribute class{1,2,3} % the answer
@attribute home {'São Paulo', "a,b"}
@attribute note string
@attribute seen date "yyyy-MM-dd"
@data
1.234, 2.5, 3, 'São Paulo', 'it\\'s', 2024-01-31
% another
?,4,1,"a,b",?,'2024-02-01'
"""


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_arff_is_read(ending):
    table = read_table(ARFF.replace("\n", ending).encode())
    assert table.names == ["body mass", "legs", "class", "home", "note", "seen"]
    assert list(table.cells()) == [
        ["1.234", "2.5", "3", "São Paulo", "it's", "2024-01-31"],
        ["", "4", "1", "a,b", "", "2024-02-01"],
    ]


def test_arff_values_may_be_parted_by_spaces_and_followed_by_a_comment():
    text = "@relation r\n@attribute x real\n@attribute s string\n@data\n1\t'5 %' % a\n2 b\n3,c,"
    assert list(read_table(text.encode()).cells()) == [["1", "5 %"], ["2", "b"], ["3", "c"]]


def test_arff_names_lose_their_quotes_and_escapes():
    names = [r"'it\'s'", r'"a \"b\""', r"'5\% {x}, \\'", "'a\"b'", r"'\u00e9'", "a:b|c"]
    head = "".join(f"@attribute {name} real\n" for name in names)
    table = read_table(f"@relation r\n{head}@data\n1,2,3,4,5,6".encode())
    assert table.names == ["it's", 'a "b"', "5% {x}, \\", 'a"b', "é", "a:b|c"]


def test_an_arff_level_may_have_a_space_and_no_quotes():
    """So many levels that a pattern which backtracks would never end."""
    levels = ", ".join(f"level{number}" for number in range(200))
    head = f"@relation r\n@attribute x real\n@attribute c {{{levels}, New York, O'Hare}}\n@data\n"
    table = read_table(f"{head}1,New York\n2,'New York'\n3 level7\n4,O'Hare".encode())
    assert table.columns[1].cells(slice(None)) == ["New York", "New York", "level7", "O'Hare"]


def test_arff_instance_weights_are_a_column_that_is_not_clustered_on():
    head = "@relation r\n@attribute x real {0.5}\n@attribute instance_weight real\n@data\n"
    table = read_table(f"{head}1.5,2,{{3}}\n4,1.1\n{{1 7}}, {{0.25}}\n2 9 {{ 8 }} % c".encode())
    assert table.names[:2] == ["x", "instance_weight"] and table.weight_column == table.names[2]
    assert [column.numbers.tolist() for column in table.columns] == [
        [1.5, 4, 0, 2],
        [2, 1.1, 7, 9],
        [3, 1, 0.25, 8],
    ]
    layout = select_features(table, Spec(categorical="all")).layout
    assert (layout.numeric, layout.categorical) == (table.names[:2], [])
    with pytest.raises(InputError, match="holds the rows' weights"):
        select_features(table, Spec(columns=table.names))
    assert read_table(ARFF.encode()).weight_column is None


def test_arff_keeps_to_the_limits():
    with pytest.raises(LimitError, match="more than 1 rows"):
        read_table(ARFF.encode(), limits=Limits(max_rows=1))


def test_sparse_arff_has_zeros_and_first_levels_where_it_is_silent():
    text = "@relation r\n@attribute x real\n@attribute c {no,yes}\n@data\n{0 2}\n{1 yes}\n"
    assert list(read_table(text.encode()).cells()) == [["2", "no"], ["0", "yes"]]


def test_nominal_numbers_in_arff_are_categories():
    head = "".join(f"@attribute {name} {{1,2,3,4,5}}\n" for name in "ab")
    rows = "".join(f"{row % 5 + 1},{row // 20 + 1}\n" for row in range(100))
    columns = describe(read_table(f"@relation r\n{head}@data\n{rows}".encode())).columns
    assert [column.use for column in columns] == ["category", "category"]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("?,4,1", "?,4,7", "Line 13 .* does not list"),
        ("?,4,1", "?,four,1", "Line 13 .* text where a number"),
        ("?,4,1", "?,4", "Line 13 .* one value for each"),
        ("'2024-02-01'", "'2024-02-01", "Line 13 .* not closed"),
        ("'2024-02-01'", "'2024-02-01', {heavy}", "Line 13 .* text where a number"),
        ("% another", "{0 1, 6 2}", "Line 12 .* not an attribute's number"),
        ("note string", "note text", "Line 8 .* declares a type"),
        ("note string", "legs string", "Line 8 .* repeats the name"),
        ("note string", "note relational", "tables inside its cells"),
    ],
)
def test_bad_arff_is_refused_with_its_line(old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        read_table(ARFF.replace(old, new).encode())
