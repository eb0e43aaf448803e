"""The mixture that is stored for a partition."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

import dppm
from dppm.clusters.choice import Level
from dppm.clusters.em import Family, Rows
from dppm.clusters.mixture import Mixtures
from dppm.clusters.sample import Cells
from dppm.fitted import sampled
from dppm.fitted.hierarchy import build_hierarchy, cut_hierarchy, reordered
from dppm.schedule.writing import written
from dppm.storage import codec

QUICK = {"sampler": {"chains": 2, "sweeps": 40}}


def handed(fit, labels, basis):
    """The same job, had it chosen these labels of its rows."""
    source, k = fit._source, int(labels.max()) + 1
    level = Level(labels[source.choice.sample.rows].astype(np.int16), 1.0, np.ones(k))
    choice = replace(source.choice, levels={k: level}, k=k, ranking=[k], basis=basis)
    return dppm.Fit.of(
        written(replace(source, choice=replace(choice, suggested_k=None))), fit.structure
    )


def spirals(n, seed, noise=0.0):
    """Also which rows are of an arm. The others lie anywhere, and go with the nearest arm."""
    rng, arm = np.random.default_rng(seed), np.arange(n) % 2
    angle = np.sqrt(rng.uniform(1, 80, n))
    x = (angle * (1 - 2 * arm) * [np.cos(angle), np.sin(angle)]).T + rng.normal(0, 0.2, (n, 2))
    real = rng.random(n) >= noise
    x[~real] = rng.uniform(-10, 10, ((~real).sum(), 2))
    arm[~real] = arm[real][((x[~real, None] - x[real]) ** 2).sum(axis=2).argmin(axis=1)]
    return x, arm, real


@pytest.mark.parametrize(
    ("n", "noise", "structure", "basis"),
    [(400, 0, "EII", "communities"), (600, 0.15, "VVV", "density"), (3000, 0.1, "EEE", "density")],
)
def test_a_shape_keeps_its_rows_and_gets_new_ones(n, noise, structure, basis):
    (x, arm, real), (fresh, own, _) = spirals(n, 0, noise), spirals(500, 1)
    fit = handed(dppm.fit(x, structures=[structure], **QUICK), arm, basis)
    assert adjusted_rand_score(arm[real], fit.labels[real]) > 0.98
    assert adjusted_rand_score(own, fit.predict(fresh).labels) > 0.96


def test_the_border_between_overlapping_groups_moves_to_where_it_belongs():
    rng, group = np.random.default_rng(0), np.arange(1500) % 2
    x = rng.normal(size=(1500, 2)) + np.outer(group, [3.5, 0])
    first = dppm.fit(x, structures=["EEE"], **QUICK)
    fit, sampler = handed(first, (x[:, 0] > 1.45) * 1, "centres"), first._source.posteriors["EEE"]
    assert len(fit.result.components) <= sampler.draws.size[sampler.lasts].max()
    assert adjusted_rand_score(x[:, 0] > 1.75, fit.labels) > 0.97


@pytest.mark.parametrize(
    ("structure", "theirs"), [("VVV", "full"), ("EEE", "tied"), ("VVI", "diag")]
)
def test_em_reaches_scikit_learns_answer(structure, theirs):
    rng, group = np.random.default_rng(0), np.arange(4000) % 2
    x = rng.normal(size=(4000, 2)) @ [[1, 0.5], [0, 1]] * (1 + group[:, None]) + 5 * group[:, None]
    family = Family(structure, np.zeros(2), np.zeros(0, int), tilted=theirs != "diag")
    rows = Rows(Cells(x, np.zeros((4000, 0), bool)))
    mixture = family.maximised(family.labelled(rows, group, 2), np.arange(2))
    peer = GaussianMixture(2, covariance_type=theirs, means_init=mixture.mean, tol=1e-9).fit(x)
    for _ in range(100):
        mixture = family.step(rows, mixture)
    np.testing.assert_allclose(mixture.mean, peer.means_, atol=0.01)
    found = {"tied": mixture.covariance[0], "diag": mixture.covariance[..., 0]}
    np.testing.assert_allclose(found.get(theirs, mixture.covariance), peer.covariances_, rtol=0.01)


@pytest.mark.parametrize("spec", [{"k": 14}, {"merge": False}])
def test_reading_a_stored_fit_runs_no_em_and_no_search(spec, monkeypatch):
    x = np.random.default_rng(0).normal(size=(200, 2)) + 12 * (np.arange(200) % 4)[:, None]
    stored = codec.dumps(dppm.fit(x, structures=["EEE", "VVI"], **spec, **QUICK))
    monkeypatch.delattr(Family, "expected")
    monkeypatch.delattr(sampled, "match_clusters")
    monkeypatch.delattr(sampled, "build_hierarchy")
    fit = codec.loads(dppm.Fit, stored)
    for structure in ("EEE", "VVI"):
        for k in range(1, spec.get("k", 4) + 1):
            view = fit.select(structure, k)
            assert (view.structure, len(set(view.labels))) == (structure, k)


def test_the_hierarchy_joins_what_loses_least():
    """Far from each other, two of 500 rows lose what one Gaussian's wider spread costs them."""
    means, weights = np.array([[0.0], [40], [2], [50]]), np.full(4, 0.25)
    parts = weights, means, np.full((4, 1, 1), 4.0), np.zeros((4, 0)), np.arange(4)
    steps = build_hierarchy(Mixtures(np.array([4]), *parts), 2000)
    assert [step[:2] for step in steps] == [(0, 2), (1, 3), (0, 1)]
    blur = 0.004 * (means.var() + 4)
    loss = 500 * np.log((4 + 25 + blur) / (4 + blur)) - 1000 * np.log(2)
    assert steps[1].cost == pytest.approx(loss, rel=0.01)
    assert cut_hierarchy(reordered(steps, np.array([3, 2, 1, 0])), 2).tolist() == [0, 1, 0, 1]
