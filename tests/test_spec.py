import inspect

import pytest

import dppm
from dppm import InputError
from dppm.schemas.spec import Spec, parse_spec


@pytest.mark.parametrize(
    ("given", "cure"),
    [
        ({"seed": 1}, '"sampler": {"seed"'),
        ({"pca": 2}, '"preprocess": {"pca"'),
        ({"components": 3}, '{"min": 3, "max": 3}'),
        ({"sampeler": {}}, "Did you mean 'sampler'?"),
        ({"sampler": {"sweeps": 5, "burn_in": 5}}, "smaller than sweeps"),
    ],
)
def test_a_slip_gets_its_cure(given, cure):
    with pytest.raises(InputError) as refusal:
        parse_spec(given)
    assert cure in str(refusal.value)


@pytest.mark.parametrize(
    ("function", "own"),
    [
        (dppm.fit, {"data", "progress", "threads", "text_model"}),
        (dppm.Client.submit, {"self", "data", "idempotency_key", "webhook", "dataset_id"}),
    ],
)
def test_every_field_is_a_keyword_that_an_editor_shows(function, own):
    """A new field goes in `SpecKeywords` too."""
    parameters = inspect.signature(function).parameters
    assert parameters.keys() - own == Spec.model_fields.keys()
    assert parse_spec({name: parameters[name].default for name in Spec.model_fields}) == Spec()
