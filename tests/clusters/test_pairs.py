"""Every two features together either find a table's plain groups, or are refused by name."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import dppm
from dppm.clusters.choice import JOINED, POSTERIOR

FEATURES = [
    "k",
    "known",
    "weights",
    "like",
    "sequence",
    "cyclic",
    "vectors",
    "categories",
    "gaps",
    "merge",
]
REFUSED = [
    {"k", "merge"},
    {"known", "merge"},
    {"sequence", "merge"},
    {"sequence", "weights"},
]
QUICK = {"structures": ["EII", "VII"], "threads": 1}


def planted(features, seed):
    """Three groups, which come in runs. Vectors take the place of the two plain columns."""
    rng, n = np.random.default_rng(seed), 360
    groups, spec = np.repeat(rng.permutation(18) % 3, n // 18), {}
    numbers = np.array([[0, 0], [9, 0], [4, 8]])[groups] + rng.normal(size=(n, 2))
    if "gaps" in features:
        numbers = np.column_stack([numbers, numbers + rng.normal(size=(n, 2))])
        numbers[rng.permutation(n)[:60], np.arange(60) % 4] = np.nan
    table = dict(pd.DataFrame(numbers).add_prefix("x"))
    if "vectors" in features:
        vectors = np.random.default_rng(0).normal(size=(3, 96))[groups] + rng.normal(size=(n, 96))
        table = (table if "gaps" in features else {}) | {"v": vectors}
    if "categories" in features:
        table["colour"] = np.array(list("rgb"))[(groups + (rng.random(n) < 0.1)) % 3]
    if "cyclic" in features:
        table["angle"], spec["cyclic"] = (120 * groups + rng.normal(0, 15, n)) % 360, {"angle": 360}
    if "weights" in features:
        table["w"], spec["weights"] = rng.uniform(0.5, 2, n), "w"
    if "known" in features:
        shown = (np.arange(n) % 40 == 0) & (groups < 2) | (np.arange(n) == (groups == 1).argmax())
        table["kind"], spec["known"] = np.where(shown, np.array(list("abc"))[groups], None), "kind"
    settings = {"k": 3, "sequence": True, "merge": False}
    return table, groups, spec | {name: settings[name] for name in features if name in settings}


@pytest.mark.parametrize("pair", list(combinations(FEATURES, 2)), ids="+".join)
def test_a_pair_of_features(pair):
    table, groups, spec = planted(pair, seed=1)
    if set(pair) in REFUSED:
        with pytest.raises(dppm.InputError) as refusal:
            dppm.fit(table, **spec)
        assert all(name in str(refusal.value) for name in pair)
        return
    if "like" in pair:
        before, _, settings = planted(pair, seed=2)
        spec["like"] = dppm.fit(before, threads=1, **settings)
    fit = dppm.fit(table, threads=1, **spec)
    assert fit.k == 3 and adjusted_rand_score(groups, fit.labels) > 0.97
    assert np.mean(dppm.load(fit.model.to_bytes()).predict(table).labels == fit.labels) > 0.99
    if "like" in pair:
        assert np.mean(spec["like"].predict(table).labels == fit.labels) > 0.97


@pytest.mark.slow
@pytest.mark.parametrize("beside", ["known", "category", "sequence"])
def test_a_hundred_topics_stay_a_hundred_beside_another_feature(beside):
    rng, topics = np.random.default_rng(0), np.arange(5000) // 10 % 100
    x = rng.normal(size=(100, 384))[topics] + 2.5 * rng.normal(size=(5000, 384))
    table, spec = {"v": x / np.linalg.norm(x, axis=1, keepdims=True)}, {}
    if beside == "known":
        shown = (np.arange(5000) < 50) & (np.arange(5000) % 10 < 3)
        table["kind"], spec = np.where(shown, topics.astype(str), None), {"known": "kind"}
    elif beside == "category":
        table["channel"] = rng.choice(["mail", "phone"], 5000)
    else:
        spec = {"sequence": True}
    assert adjusted_rand_score(topics, dppm.fit(table, **spec).labels) > 0.95


def test_known_rows_leave_an_earlier_models_boundaries_where_they_were():
    rng = np.random.default_rng(0)
    first, later = (pd.DataFrame(rng.normal(size=(600, 2)), columns=["x", "y"]) for _ in range(2))
    earlier = dppm.fit(first, k=4, **QUICK)
    expected = earlier.predict(later).labels
    shown = np.isin(np.arange(600), np.flatnonzero(expected == 0)[:3])
    later["kind"] = np.where(shown, "first", None)
    fit = dppm.fit(later, known="kind", like=earlier, **QUICK)
    assert fit.names[0] == "first" and np.mean(fit.labels == expected) > 0.9
    assert fit.result.basis not in (POSTERIOR, JOINED)


def test_a_refit_keeps_the_boundary_between_overlapping_groups():
    rng = np.random.default_rng(5)
    first, later = (
        rng.normal(size=(600, 2)) + np.outer(rng.random(600) < 0.3, [2.5, 0]) for _ in range(2)
    )
    earlier = dppm.fit(first, k=2, **QUICK)
    fit = dppm.fit(later, like=earlier, **QUICK)
    assert np.mean(fit.labels == earlier.predict(later).labels) > 0.95
