import numpy as np

import dppm
from dppm.schemas.result import QUARTILES
from dppm.segments.titles import add_titles
from tests.segments.events import invoices

QUICK = {"structures": ["VVI"], "sampler": {"sweeps": 40}}


def test_a_title_names_what_sets_the_cluster_apart():
    rng = np.random.default_rng(0)
    kind = np.repeat([0, 1, 2], [90, 60, 30])
    table = {
        "noise": rng.normal(size=180),
        "net_income": rng.normal(np.array([20, 60, 60])[kind], 2),
        "children": rng.normal(np.array([9, 9, 2])[kind], 0.4),
    }
    result = dppm.fit(table, k=3, **QUICK).result
    assert [set(cluster.title.lower().split(", ")) for cluster in result.clusters] == [
        {"low net income", "high children"},
        {"high net income", "high children"},
        {"high net income", "low children"},
    ]


def test_titles_differ_even_where_the_clusters_look_alike():
    fit = dppm.fit(np.random.default_rng(0).normal(size=(200, 1)), **QUICK)
    assert [cluster.title for cluster in fit.select(k=1).result.clusters] == ["All rows"]
    result = fit.select(k=8).result
    assert len({cluster.title.lower() for cluster in result.clusters}) == 8
    for cluster in result.clusters:
        cluster.title, cluster.summary = "", {}
    add_titles(result)
    assert [cluster.title for cluster in result.clusters] == [f"Cluster {k}" for k in range(8)]


def test_a_few_odd_customers_do_not_make_one_order_a_middling_number():
    fit = dppm.fit(invoices(), entity="customer_id", k=3, **QUICK)
    result = fit.result.model_copy(update={"importance": {"frequency": 1.0}, "unused_columns": []})
    kinds = (740, [1, 1, 1, 1, 3]), (230, [1, 2, 3, 4, 50]), (30, [0] * 5)
    for cluster, (size, five) in zip(result.clusters, kinds, strict=True):
        cluster.title, cluster.size, cluster.weight = "", size, size / 1000
        cluster.summary["frequency"] = dict(zip(QUARTILES, five, strict=True))
    add_titles(result)
    assert [own.title for own in result.clusters] == ["Occasional", "Frequent", "Only returns"]
