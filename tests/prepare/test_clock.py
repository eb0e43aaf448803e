"""Clocks: they are not fitted, and they say which way a recording runs and where it pauses."""

import numpy as np
import pandas as pd
import pytest

import dppm
from dppm.errors import InputError
from dppm.prepare.columns import select_features
from dppm.prepare.problem import prepare
from dppm.schemas.spec import parse_spec
from dppm.tables import as_table

ROWS = 300
STATES = np.arange(ROWS) // 20 % 3
READINGS = pd.DataFrame(
    np.random.default_rng(0).normal(size=(ROWS, 2)) + np.array([[0, 0], [9, 0], [0, 9]])[STATES],
    columns=["current", "heat"],
)
ELAPSED = np.random.default_rng(1).exponential(size=ROWS).cumsum()
# Hourly, through several midnights and into a new month, with a pause inside a run of one state.
MOMENTS = pd.Timestamp("2025-02-25") + pd.to_timedelta(
    np.arange(ROWS) + 18 * (np.arange(ROWS) >= 110), "h"
)
SPELLINGS = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y/%m/%d %H:%M",
    "%d.%m.%Y %H:%M",
    "%m/%d/%y %I:%M %p",
    "%d-%b-%Y %H:%M:%S",
    "%B %d, %Y %H:%M",
    "%H:%M",
    "%d/%m/%Y %H:%M:%S,%f",
]


def features(table, **spec):
    return select_features(as_table(table), parse_spec(spec))


@pytest.mark.parametrize(
    ("name", "cells", "spec"),
    [
        ("Time", ELAPSED, {}),
        ("time (s)", np.tile(ELAPSED[:100], 3), {}),
        ("odometer", ELAPSED, {"sequence": True}),
        ("charge", -ELAPSED, {"sequence": True}),
        ("frame", np.arange(ROWS) // 30 * 0.1, {"sequence": "unit"}),
    ],
)
def test_a_column_that_runs_on_with_the_rows_is_not_fitted(name, cells, spec):
    table = READINGS.assign(**{name: cells}, unit=[f"u{row % 30}" for row in range(ROWS)])
    found = features(table, **spec)
    assert found.layout.numeric == ["current", "heat"]
    assert found.order is None or (np.diff(found.order.rows)[~found.order.begins[1:]] > 0).all()
    assert name in features(table, **spec, columns=["heat", name]).layout.numeric


@pytest.mark.parametrize("name", ["time", "response_time", "income"])
def test_a_table_that_is_sorted_by_a_measurement_keeps_it(name):
    cells = np.sort(np.random.default_rng(2).normal(200, 30, ROWS))
    assert name in features(READINGS.assign(**{name: cells})).layout.numeric


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("spelling", [*SPELLINGS, "seconds"])
def test_the_way_and_the_pauses_of_time_do_not_depend_on_its_spelling(spelling, way):
    cells = MOMENTS.as_unit("s").asi8 if spelling == "seconds" else MOMENTS.strftime(spelling)
    order = features(READINGS.assign(time=cells)[::way], sequence=True).order
    assert order.rows.tolist() == list(range(ROWS))[::way]
    assert np.flatnonzero(order.begins).tolist() == [0, 110]


def test_an_excluded_clock_still_keeps_the_time():
    spec = parse_spec({"sequence": True, "exclude": ["t"]})
    assert prepare(as_table(READINGS.assign(t=-ELAPSED)), spec).table.order.rows[0] == ROWS - 1


def test_irregular_steps_are_no_pauses():
    assert features(READINGS.assign(t=ELAPSED), sequence=True).order.begins.sum() == 1


def test_a_log_with_the_newest_row_first_is_followed_forwards_and_cut_at_its_pause():
    table = READINGS.assign(time=MOMENTS)[::-1]
    fit = dppm.fit(table, sequence=True)
    result, labels = fit.result, fit.labels[::-1]
    assert {"newest_first", "gaps_in_time"} <= {note.code for note in result.warnings}
    first, second, third = labels[[0, 20, 40]]
    assert result.transitions[first][second] > 5 * result.transitions[first][third]
    assert [own.rows for own in result.segments] == [20] * 5 + [10, 10] + [20] * 9
    assert (result.segments[0].start, result.segments[0].end) == (ROWS - 20, ROWS - 1)
    model = dppm.load(fit.model.to_bytes())
    np.testing.assert_allclose(
        model.predict(table).log_density[::-1], model.predict(table[::-1]).log_density
    )


def test_one_long_recording_among_many_of_one_row_is_fitted_but_a_time_is_refused():
    units = [0] * 61 + list(range(1, 140))
    assert len(features(READINGS[:200].assign(unit=units), sequence="unit").order.names) == 140
    with pytest.raises(InputError, match="cannot name their recordings"):
        features(READINGS.assign(t=ELAPSED), sequence="t")


@pytest.mark.parametrize("spelling", ["%Y%m%d", "%d/%m/%Y", "%m/%d/%Y"])
def test_the_end_of_a_month_is_no_pause(spelling):
    days = pd.date_range("2024-11-01", periods=ROWS).strftime(spelling)
    table = READINGS.assign(order_date=days)[::-1].to_csv(index=False).encode()
    order = features(table, sequence=True).order
    assert (order.rows[0], order.begins.sum()) == (ROWS - 1, 1)


@pytest.mark.parametrize("name", ["start_salary", "miles_since_service", "steps_per_day"])
def test_amounts_of_the_size_of_day_numbers_are_measurements(name):
    amounts = np.random.default_rng(3).integers(35_000, 50_000, ROWS)
    assert name in features(READINGS.assign(**{name: amounts})).layout.numeric
