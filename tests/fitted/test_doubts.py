import pytest

from dppm.fitted import doubts
from dppm.schemas.result import Diagnostics, Model
from dppm.schemas.spec import parse_spec


def model(structure="EEE", evidence=0.0, r_hat=1.0, converged=True):
    return Model.model_construct(
        structure=structure,
        k=3,
        log_marginal_likelihood=evidence,
        standard_error=0.3,
        dropped=False,
        diagnostics=Diagnostics(r_hat=r_hat, ess=50, converged=converged, chains=4, sweeps=100),
    )


def codes(notices):
    return [notice.code for notice in notices]


@pytest.mark.parametrize(
    ("fitted", "used", "expected"),
    [
        (model(), 3, []),
        (model(r_hat=1.3, converged=False), 3, ["chains_disagree"]),
        (model(converged=False), 3, ["few_effective_draws"]),
        (model(), 2, ["unused_components"]),
    ],
)
def test_about_chains(fitted, used, expected):
    assert codes(doubts.about_chains(fitted, used)) == expected


def test_only_models_within_the_error_are_called_tied():
    models = [model(), model("VEV", -0.5), model("VVV", -1.0)]
    (notice,) = doubts.about_structure(models[0], models)
    assert "VEV" in notice.message and "VVV" not in notice.message


@pytest.mark.parametrize(
    ("k_posterior", "spec", "expected"),
    [
        ({"2": 0.9, "3": 0.1}, {}, []),
        ({"2": 0.6, "3": 0.4}, {}, ["k_uncertain"]),
        ({"2": 0.1, "3": 0.9}, {"components": {"max": 3}}, ["k_at_limit"]),
        ({"99": 0.9, "100": 0.1}, {}, ["k_at_limit"]),
    ],
)
def test_about_k(k_posterior, spec, expected):
    assert codes(doubts.about_k(k_posterior, parse_spec(spec))) == expected
