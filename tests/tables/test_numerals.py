import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.tables.forms import messages, numbers, read, refusal


def column(*cells, separator="\t", **options):
    rows = "".join(f'"{cell}"{separator}7\n' for cell in cells)
    return read(f"x{separator}y\n{rows}", **options)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("1\u202f234,5", 1234.5),
        ("1’234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("0,123", 0.123),
        ("12.5%", 12.5),
        ("12,5 %", 12.5),
        ("$1,200.50", 1200.5),
        ("-$5", -5),
        ("$-5", -5),
        ("1.200,50 €", 1200.5),
        ("R$ 3,20", 3.2),
        ("(1,200.50)", -1200.5),
        ("$ (5.25)", -5.25),
        ("5.25-", -5.25),
        ("−5e−3", -0.005),
        ("1,5E+03", 1500),
        ("1.5D+03", 1500),
        ("+.5", 0.5),
        ("5.", 5),
        ("１２.５", 12.5),
        ("'12.5", 12.5),
    ],
)
def test_spellings_of_a_number(cell, value):
    assert numbers(column("1", cell, "2"))[1, 0] == value


@pytest.mark.parametrize(
    "cell",
    ["1,23,4", "1.2.3", "1_000", "0x1F", "10²", "½", "--5", "(5", "3-4", "1 2", "5m", "1D3"],
)
def test_near_numbers_are_not_guessed_at(cell):
    x = column("1.5", cell, "2.5", "3.5").columns[0]
    assert np.isnan(x.numbers[1]) and x.cell(1) == cell


@pytest.mark.parametrize("cell", ["", " ", "NA", "NaN", "nan", "null", "NULL", "#N/A", "n/a"])
def test_missing_markers(cell):
    x = column("1.5", cell, "2.5").columns[0]
    assert_array_equal(x.numbers, [1.5, np.nan, 2.5])
    assert len(x.word_rows()) == 0


def test_another_cell_settles_a_doubtful_mark():
    assert numbers(column("1,234", "2,5"))[0, 0] == 1.234
    assert numbers(column("1,234", "2.5"))[0, 0] == 1234
    assert_array_equal(numbers(read("x;y\n1.234;2,5\n5.678;3,5\n"))[:, 0], [1234, 5678])
    assert_array_equal(numbers(read("x;y\n1.234;2.5\n5.678;3.5\n"))[:, 0], [1.234, 5.678])


@pytest.mark.parametrize(("cell", "separator"), [("1,234", "\t"), ("1.234", ";")])
def test_an_ambiguous_mark_is_refused_until_it_is_stated(cell, separator):
    detail = refusal("ambiguous_decimal", column, "12", cell, separator=separator)
    assert "row 2 of column 'x'" in detail and "`decimal`" in detail
    read_as = {numbers(column(cell, separator=separator, decimal=mark))[0, 0] for mark in ".,"}
    assert read_as == {1.234, 1234}


@pytest.mark.parametrize(("separator", "value"), [(",", 1234), (";", 1.234)])
def test_a_comma_follows_the_separators_custom_with_a_warning(separator, value):
    table = column("1,234", "5,678", separator=separator)
    assert numbers(table)[0, 0] == value
    assert "`decimal`" in messages(table, "decimal_assumed")[0]


def test_a_list_in_a_text_cell_does_not_turn_points_into_thousands():
    table = read('x,picks\n1.234,"1,2"\n5.678,"3,4"\n')
    assert table.columns[0].numbers[0] == 1.234
    assert messages(table, "decimal_assumed")


def test_a_unit_is_dropped_only_if_every_cell_has_it():
    assert_array_equal(numbers(column("12 kg", "7.5 kg"))[:, 0], [12, 7.5])
    assert column("12 kg", "750 g").columns[0].kind == "text"


@pytest.mark.parametrize("cells", [("$5", "€6"), ("50%", "0.4")])
def test_mixed_signs_get_a_warning(cells):
    assert "'x'" in messages(column(*cells), "mixed_units")[0]


@pytest.mark.parametrize("cell", ["00123", "12345678901234567891", "Na"])
def test_cells_keep_a_spelling_that_a_float_would_lose(cell):
    assert [row[0] for row in column("5", cell, "6").cells()] == ["5", cell, "6"]
