"""The evidence and the K posterior on real tables, against particle filters."""

import numpy as np
import pytest

import dppm
from dppm.examples import EXAMPLES
from tests.engine import references
from tests.engine.particle_filter import log_joints
from tests.engine.references import FIXED, LEARNT


def fitted(table, structure, prior, **spec):
    path, truth = EXAMPLES[table].path, EXAMPLES[table].truth
    return dppm.fit(
        path, threads=1, truth=truth, structures=[structure], prior=prior, **spec
    ).result


@pytest.mark.parametrize("answer", references.answers("conjugate_filter"), ids=str)
def test_conjugate_structures_with_the_default_effort(answer):
    result = fitted(answer.table, answer.structure, FIXED)
    assert abs(result.log_marginal_likelihood - answer.evidence) < 0.5 + answer.error
    assert answer.distance(result.k_posterior) < 0.1 + answer.error


@pytest.mark.parametrize("answer", references.answers("moving_filter"), ids=str)
def test_every_structure_against_a_second_estimator(answer):
    prior = {"fixed": FIXED, "learnt": LEARNT}[answer.table]
    result = fitted("faithful", answer.structure, prior, sampler={"sweeps": 2000})
    assert abs(result.log_marginal_likelihood - answer.evidence) < 0.5 + answer.error


@pytest.mark.parametrize("answer", references.answers("enumerated")[:14], ids=str)
def test_the_second_estimator_is_right_where_the_answer_is_known(answer, monkeypatch):
    monkeypatch.setattr("tests.engine.particle_filter.WORKING_ALPHA", 1.0)
    rows, prior = references.TINY["plane"]
    x, rng = rows - np.mean(rows, axis=0), np.random.default_rng(0)
    joints = log_joints(x, answer.structure, prior, 4000, rng)
    assert abs(np.logaddexp.reduce(joints) - answer.evidence) < 0.15


@pytest.mark.parametrize(
    ("table", "structure", "evidence"),
    [
        ("faithful", "EEE", "chib"),
        ("diabetes", "VVV", "chib"),
        ("crabs", "EVV", "chib"),
        ("penguins", "VVE", "chib"),
        ("diabetes", "VEV", "laplace"),
    ],
)
def test_the_standard_error_is_the_spread_across_seeds(table, structure, evidence):
    spec = {"evidence": evidence}
    runs = [
        fitted(table, structure, {}, sampler={"sweeps": 500, "seed": seed}, **spec).models[0]
        for seed in range(12)
    ]
    spread = np.std([run.log_marginal_likelihood for run in runs], ddof=1)
    stated = np.sqrt(np.mean([run.standard_error**2 for run in runs]))
    assert 0.5 < spread / stated < 2
