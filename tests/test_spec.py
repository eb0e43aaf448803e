import pytest

from dppm import InputError
from dppm.schemas.spec import parse_spec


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
