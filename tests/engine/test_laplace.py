import pytest

import dppm
from benchmarks.simulated import mixture
from dppm.structures import STRUCTURES


@pytest.mark.parametrize("structure", STRUCTURES)
def test_with_many_rows_it_agrees_with_chib(structure):
    values = mixture(900, 3, 2, seed=0, separation=9).values
    spec = {"structures": [structure], "components": {"min": 2, "max": 2}, "threads": 1}
    chib, laplace = (
        dppm.fit(values, evidence=method, sampler={"sweeps": 1000, "chains": 2}, **spec).result
        for method in ("chib", "laplace")
    )
    assert laplace.models[0].evidence_method == "laplace"
    assert abs(laplace.log_marginal_likelihood - chib.log_marginal_likelihood) < 1


def test_a_job_compares_its_models_by_one_method():
    values = mixture(300, 2, 3, seed=0).values
    spec = {"structures": ["EII", "VEV", "VVV"], "threads": 1}
    chib, laplace = (dppm.fit(values, evidence=e, **spec).result for e in ("auto", "laplace"))
    assert {model.evidence_method for model in chib.models} == {"chib"}
    assert {model.evidence_method for model in laplace.models} == {"laplace"}
    assert laplace.k == chib.k == 3
    assert abs(laplace.log_marginal_likelihood - chib.log_marginal_likelihood) < 1.5
