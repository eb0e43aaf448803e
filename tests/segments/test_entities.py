import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dppm
from dppm.prepare.columns import describe
from dppm.prepare.problem import prepare
from dppm.prepare.shaping import shape
from dppm.schemas.spec import parse_spec
from dppm.tables import as_table
from tests.segments.events import END, invoices

QUICK = {"structures": ["VVI"], "sampler": {"sweeps": 40}, "k": 2}
EVENTS = invoices()


def rolled(events, entity="customer_id", **spec):
    shaped = shape(as_table(events), parse_spec({"entity": entity, **spec}))
    cells = {
        own.name: own.numbers if own.kind == "number" else own.cells(slice(None))
        for own in shaped.whole.columns
    }
    notes = " ".join(note.message for note in shaped.whole.warnings)
    return pd.DataFrame(cells).set_index(entity), shaped.spec.rollup, notes


def by_pandas(events, as_of):
    groups = events.assign(total=events.quantity * events.unit_price).groupby(
        "customer_id", sort=False
    )
    return pd.DataFrame(
        {
            "recency": (as_of - groups.invoice_date.max().dt.normalize()).dt.days,
            "frequency": groups.invoice_no.nunique(),
            "amount": groups.total.sum(),
            "tenure": (as_of - groups.invoice_date.min().dt.normalize()).dt.days,
        }
    )


@pytest.fixture(scope="module")
def fit():
    return dppm.fit(EVENTS, entity="Customer_ID", **QUICK)


def test_invoices_become_what_pandas_makes_of_them():
    table, rollup, notes = rolled(EVENTS, rollup={"shares": "aisle"})
    assert (rollup.time, rollup.order) == ("invoice_date", "invoice_no")
    assert (rollup.amount, rollup.as_of) == (["quantity", "unit_price"], "2025-06-30")
    expected = by_pandas(EVENTS, END)
    assert [*table.index] == [*expected.index]
    assert_allclose(table[[*expected]], expected)
    toys = (EVENTS.quantity * EVENTS.unit_price * (EVENTS.aisle == "toys")).groupby(
        EVENTS.customer_id
    )
    assert_allclose(table.share_toys, toys.sum()[table.index] / expected.amount)
    assert "'amount' adds up 'quantity' × 'unit_price'" in notes


def test_as_of_leaves_later_rows_out():
    day = pd.Timestamp("2025-02-01")
    table, _, notes = rolled(EVENTS, rollup={"as_of": day.date()})
    earlier = EVENTS[EVENTS.invoice_date.dt.normalize() <= day]
    assert_allclose(table.iloc[:, :4], by_pandas(earlier, day))
    assert f"{len(EVENTS) - len(earlier):,} rows after 2025-02-01" in notes


@pytest.mark.parametrize(
    "written",
    [
        lambda when: when.dt.strftime("%d/%m/%Y %H:%M"),
        lambda when: when.dt.strftime("%m/%d/%y %I:%M %p"),
        lambda when: when.dt.strftime("%d %b %Y"),
        lambda when: when.dt.strftime("%B %d, %Y"),
        lambda when: when.dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
        lambda when: when.dt.strftime("%Y%m%d").astype(int),
        lambda when: (when - pd.Timestamp(0)) // pd.Timedelta("1ms"),
        lambda when: (when - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"),
    ],
)
def test_dates_count_however_they_are_written(written):
    table = rolled(EVENTS.assign(invoice_date=written(EVENTS.invoice_date)))[0]
    assert_allclose(table.iloc[:, :4], by_pandas(EVENTS, END))


def test_returns_cancelled_orders_and_rows_with_no_id_are_counted():
    events = b"""order_id,user,date,total,status
1,ann,2025-01-01,10.10,paid
2,ann,2025-01-20,30,paid
3,ann,2025-01-25,-30,paid
4,ann,2025-01-28,-0.10,paid
5,bob,2025-01-05,7,paid
6,bob,2025-01-30,99,Cancelled
7,,2025-01-31,5,paid
8,cy,2025-01-09,-4,paid
9,bob,2025-01-11,,paid
10,dee,2025-01-11,8,Cancelled
11,bob,2025-01-12,1,paid
"""
    table, rollup, notes = rolled(events, "user")
    assert rollup.cancelled == {"status": ["Cancelled"]}
    expected = {"ann": [31, 1, 10, 31], "bob": [20, 3, 8, 27], "cy": [np.nan, 0, -4, np.nan]}
    assert_allclose(table, pd.DataFrame(expected).T)
    for words in "1 row with no 'user'", "2 rows cancelled", "3 rows below zero", "sum: 1 order":
        assert words in notes
    assert rolled(events, "user", rollup={"cancelled": {}})[0].amount["bob"] == 107


def test_an_order_s_total_on_each_of_its_lines_counts_once():
    totals = (EVENTS.quantity * EVENTS.unit_price).groupby(EVENTS.invoice_no).transform("sum")
    table = rolled(EVENTS.drop(columns=["quantity", "unit_price"]).assign(order_total=totals))[0]
    assert_allclose(table.amount, by_pandas(EVENTS, END).amount)


def test_other_columns_are_carried_and_an_outcome_is_never_the_amount():
    number = EVENTS.customer_id.str[1:].astype(int)
    events = EVENTS.assign(
        age=number + 20, revenue=EVENTS.index, hour=23 + 2 * (EVENTS.index % 2) % 24
    )
    spec = {"outcomes": ["revenue"], "exclude": ["aisle"], "cyclic": {"hour": 24}}
    table, rollup, _ = rolled(events.assign(hour=events.hour % 24), **spec)
    assert rollup.amount == ["quantity", "unit_price"] and "aisle" not in table
    means = events.groupby("customer_id", sort=False)[["age", "revenue"]].mean()
    assert_allclose(table[["age", "revenue"]], means)
    assert ((table.hour + 1.001) % 24 < 2.002).all()


def long_table():
    rng = np.random.default_rng(0)
    wide = pd.DataFrame(rng.normal([170, 70, 5], 3, (40, 3)), columns=["length", "mass", "salt"])
    wide.index = pd.Index([f"P{row}" for row in range(40)], name="patient_id")
    return wide, wide.reset_index().melt("patient_id", var_name="what", value_name="got")


def test_a_long_table_is_noticed_and_becomes_wide():
    wide, long = long_table()
    table, rollup, _ = rolled(long[:-1], "patient_id")
    assert (rollup.pivot.names, rollup.pivot.values) == ("what", "got")
    assert_allclose(table, wide.mask(wide == wide.iloc[-1, -1]))
    for found in describe(as_table(long)), prepare(as_table(long), parse_spec({})).table:
        (note,) = (own.message for own in found.warnings if own.code == "ids_repeat")
        assert "set `entity` to 'patient_id'" in note
    lakes = long.rename(columns={"patient_id": "lake"})[["what", "got", "lake"]]
    assert "set `entity` to 'lake'" in describe(as_table(lakes)).warnings[-1].message
    stores = wide.reset_index().assign(store_id=np.arange(40) % 12)
    assert "ids_repeat" not in [own.code for own in describe(as_table(stores)).warnings]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Dt_Customer", lambda n: (END - pd.to_timedelta(n, "D")).astype(str)),
        ("email", lambda n: n / 100),
        ("FirstPerson", lambda n: n),
    ],
)
def test_dates_rates_and_counts_are_not_taken_for_ids(name, cells):
    table = long_table()[0].reset_index(drop=True).assign(**{name: cells(np.arange(40) % 12)})
    assert "ids_repeat" not in [own.code for own in describe(as_table(table)).warnings]


def test_the_regulars_are_one_cluster_and_the_spec_repeats(fit):
    regular = np.array([int(name[1:]) < 30 for name in fit.result.entities])
    assert_array_equal(fit.labels, regular)
    again = dppm.fit(EVENTS, **fit.result.spec.model_dump()).result
    assert (again.spec, again.clusters) == (fit.result.spec, fit.result.clusters)


def test_a_model_labels_later_events_and_holds_no_id(fit):
    model = dppm.load(content := fit.model.to_bytes())
    assert b"C00" not in content
    later = model.predict(invoices(1, end=END + pd.Timedelta(days=200)))
    assert_array_equal(later.labels, [int(name[1:]) < 30 for name in later.entities])
    # A lapsed customer's own rows end long ago, and must not make them look recent.
    alone = model.predict(EVENTS[EVENTS.customer_id == "C050"])
    assert alone.rolled.table.columns[1].numbers == by_pandas(EVENTS, END).recency["C050"]
    assert "rollup_span" in [own.code for own in alone.warnings]
    assert_array_equal(model.predict(by_pandas(EVENTS, END)).labels, fit.labels)
    with pytest.raises(dppm.InputError, match="lack 'unit_price'"):
        model.predict(EVENTS.drop(columns="unit_price"))


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"entity": "custmer_id"}, "entity: The table has no column .* Did you mean 'customer_id'"),
        ({"entity": None, "rollup": {"time": "invoice_date"}}, "`rollup` needs `entity`"),
        ({"sequence": True}, "`entity` cannot go with `sequence`"),
        ({"entity": "line"}, "No id repeats"),
        ({"rollup": {"time": "aisle"}}, "cannot say when each row happened"),
        ({"rollup": {"amount": "aisle"}}, "rollup.amount takes only numbers"),
        ({"rollup": {"as_of": "soon"}}, "Write a date such as"),
        ({"rollup": {"as_of": "1999-01-01"}}, "No row is left"),
        ({"rollup": {"time": "vague"}}, "Set rollup.day_first"),
        ({"rollup": {"amount": "quantity"}, "outcomes": ["quantity"]}, "`outcomes` and `rollup`"),
        ({"weights": "quantity"}, "`weights` needs one value for each id"),
        ({"columns": ["spend"]}, "names the columns of the rolled-up table"),
    ],
)
def test_what_cannot_be_rolled_up_is_refused(spec, words):
    events = EVENTS.assign(line=EVENTS.index, vague=[f"0{1 + n % 9}/02/2025" for n in EVENTS.index])
    with pytest.raises(dppm.InputError, match=words):
        dppm.fit(events, **{"entity": "customer_id"} | spec)
