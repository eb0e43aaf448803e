import pytest

from dppm.figures.text import cell_value, display_name, listing, measure, percent, plain_number


@pytest.mark.parametrize(
    ("value", "spread", "written"),
    [
        (5076.4, 502, "5,076"),
        (-4.2913, 0.41, "−4.29"),
        (-0.001, 1, "0.0"),
        (1.7e9 + 3.26, 1, "1,700,000,003.3"),
        (3.216e-9, 2e-10, "3.22e−09"),
        (4.56e20, 1e19, "4.56e+20"),
        (0, 0, "0.0"),
    ],
)
def test_a_measure_has_the_digits_that_its_spread_earns(value, spread, written):
    assert measure(value, spread) == written


def test_a_percentage_never_claims_certainty():
    assert [percent(share) for share in (0, 0.004, 0.93, 0.996, 1)] == [
        "<1%",
        "<1%",
        "93%",
        ">99%",
        ">99%",
    ]


def test_a_name_is_one_plain_line_that_keeps_both_ends():
    assert display_name("mass\n(kg)\x1b\u202e\ud800") == "mass (kg)"
    assert display_name("sensor_" + "x" * 99 + "_left", 22) == "sensor_xxxxxxx…xx_left"
    assert display_name("\0") == "(no name)"


def test_listing():
    assert [listing(list("abc")[:n]) for n in range(4)] == ["", "a", "a and b", "a, b and c"]


@pytest.mark.parametrize(
    ("value", "written"),
    [(216.0, "216"), (-23.55, "−23.55"), (1065.0, "1,065"), (2 / 3, "0.666667"), (3e-9, "3e−09")],
)
def test_a_cell_is_written_as_its_table_has_it(value, written):
    assert plain_number(value) == written


@pytest.mark.parametrize(
    ("median", "spread", "written"),
    [
        (29.985, 14, "30"),
        (1474.5, 600, "1,500"),
        (216, 9, "216"),
        (-0.21749, 3, "−0.22"),
        (1.7e9 + 3.26, 1, "1,700,000,003.3"),
        (3.216e-9, 4e-10, "3.2e−09"),
        (12.345, 0, "12.345"),
    ],
)
def test_a_median_is_rounded_as_far_as_its_rows_differ(median, spread, written):
    summary = {"lower_quartile": median, "median": median, "upper_quartile": median + spread}
    summary |= {"min": median - 2 * spread, "max": median + 3 * spread}
    assert cell_value(summary) == written
