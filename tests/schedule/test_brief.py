"""The default job runs its chains briefly, and no other job does."""

import numpy as np
import pytest

import dppm
from benchmarks.simulated import mixture
from dppm.engine.agreement import rand_indices
from dppm.prepare.problem import prepare
from dppm.schedule import budget
from dppm.schemas.spec import parse_spec
from dppm.tables import as_table


@pytest.mark.parametrize(
    ("spec", "brief"),
    [
        ({}, True),
        ({"k": 3}, True),
        ({"merge": False}, False),
        ({"evidence": "chib"}, False),
        ({"evidence": "laplace"}, False),
        ({"sampler": {"sweeps": 50}}, False),
        ({"components": {"max": 3}, "merge": True}, False),
    ],
)
def test_a_job_is_brief_unless_more_is_asked_for(spec, brief):
    problem = prepare(as_table(mixture(60, 2, 2, seed=0).values), parse_spec(spec))
    assert budget.is_brief(problem) == brief


def test_a_brief_job_finds_what_a_long_one_does_within_its_stated_error():
    values = mixture(200, 3, 3, seed=0).values
    brief, long = (dppm.fit(values, evidence=how, threads=1) for how in ("auto", "chib"))
    assert brief.structure == long.structure
    assert rand_indices(brief.labels, long.labels)[1] > 0.97
    ours, theirs = brief.result.models[0], long.result.models[0]
    assert 2 * ours.diagnostics.sweeps < theirs.diagnostics.sweeps
    error = np.hypot(ours.standard_error, theirs.standard_error)
    assert abs(ours.log_marginal_likelihood - theirs.log_marginal_likelihood) < 3 * error
