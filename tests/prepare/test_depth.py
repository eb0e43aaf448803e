"""Counts whose totals only say how much was sampled."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import dppm
from dppm.errors import InputError
from dppm.prepare.columns import select_features
from dppm.schemas.spec import parse_spec
from dppm.tables import as_table

ROWS, COLUMNS = 200, 12
NAMES = [f"taxon{j}" for j in range(COLUMNS)]


def counts(groups, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.integers(groups, size=ROWS)
    shares = rng.dirichlet(np.full(COLUMNS, 3), groups)[truth]
    depths = rng.choice([1000, 10_000], ROWS) * rng.lognormal(0, 0.2, ROWS)
    return pd.DataFrame(rng.poisson(shares * depths[:, None]), columns=NAMES), truth


def features(table, **spec):
    return select_features(as_table(table), parse_spec(spec))


def test_groups_are_not_split_by_depth_and_a_saved_model_ignores_it_too():
    table, truth = counts(3)
    fit = dppm.fit(table)
    assert adjusted_rand_score(truth, fit.labels) == 1
    assert "clustered_by_shares" in [note.code for note in fit.result.warnings]
    model = dppm.load(fit.model.to_bytes())
    assert (model.predict(table * 50).labels == fit.labels).all()
    assert model.predict(table[:1] * 0).labels.tolist() == [-1]
    assert (model.predict(table.assign(taxon3=np.nan) * 50).labels == fit.labels).mean() > 0.97


def test_counts_with_no_groups_are_one_cluster():
    assert dppm.fit(counts(1)[0]).k == 1


def test_each_row_comes_to_one_total_and_a_column_beside_them_is_left_alone():
    table = counts(3)[0]
    ages = np.random.default_rng(1).integers(30, 70, ROWS)
    found = features(table.assign(age=ages))
    shares = table.div(table.sum(axis=1), axis=0)
    np.testing.assert_allclose(found.values[:, :-1], found.layout.depth.total * shares)
    assert (found.values[:, -1] == ages).all()
    np.testing.assert_allclose(found.unused[-1].numbers, table.sum(axis=1))


def totals_that_matter():
    rng = np.random.default_rng(2)
    shape, trait = (ROWS, COLUMNS), rng.normal(size=(ROWS, 1))
    yield "ratings", np.rint(3 + 1.2 * trait + rng.normal(0, 0.6, shape)).clip(1, 5)
    yield "scores", np.rint(50 + 16 * trait + rng.normal(0, 8, shape)).clip(0)
    yield "unrelated amounts", np.rint(rng.lognormal(5, 1.5, shape))
    yield "readings", rng.lognormal(3, 0.3, shape) * np.exp(trait)
    hours = np.cumsum(rng.normal(0, 0.15, shape), axis=1)
    yield "a curve", np.rint(60 * np.exp(trait + hours))
    rates = rng.lognormal(3, 0.7, (3, COLUMNS)) * [[1], [4], [16]]
    yield "groups of other rates", rng.poisson(rates[rng.integers(3, size=ROWS)])


@pytest.mark.parametrize("kind", dict(totals_that_matter()))
def test_totals_that_say_something_are_kept(kind):
    assert features(dict(totals_that_matter())[kind]).layout.depth is None


@pytest.mark.parametrize(
    "spec",
    [{"preprocess": {"shares": False}}, {"preprocess": {"transform": "none"}}, {"merge": False}],
)
def test_a_spec_can_keep_the_counts(spec):
    table = counts(3)[0]
    assert (features(table, **spec).values == table.to_numpy()).all()


def test_shares_can_be_asked_of_few_columns_but_not_of_negative_ones():
    table, asked = counts(3)[0][NAMES[:3]], {"shares": True}
    assert np.ptp(features(table, preprocess=asked).values.sum(axis=1)) < 1e-6
    with pytest.raises(InputError, match="no negative value"):
        features(-table, preprocess=asked)


def test_columns_that_are_sorted_by_the_group_they_mark_are_no_curve():
    rng = np.random.default_rng(3)
    marks = np.arange(COLUMNS) // 4 == rng.integers(3, size=(ROWS, 1))
    assert features(rng.poisson((1 + 4 * marks) * rng.choice([20, 200], (ROWS, 1)))).layout.depth


def test_sparse_counts_can_be_cut_into_every_number_of_clusters_on_offer():
    """Thinning makes strays of some rows, which their whole counts do not."""
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.full(200, 0.05), 6)[np.arange(300) % 6]
    table = rng.poisson(shares * rng.gamma(0.5, 2, shares.shape) * rng.lognormal(4, 1.5, (300, 1)))
    table[:, 0] += 1
    fit = dppm.fit(table, preprocess={"shares": True}, threads=1)
    assert fit.table.thinned is not None
    offered = list(range(1, fit.result.max_k + 1))
    assert [fit.select(k=k).k for k in offered] == offered
