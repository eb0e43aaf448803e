"""A model file that any release wrote must load, and predict as it did then."""

import json

import numpy as np
import pytest

import dppm
from dppm.storage.codec import FORMAT_VERSION
from tests.promises.make_model import MODELS


# Format 1 had no model files.
@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
def test_a_model_file_predicts_as_it_did(version):
    expected = json.loads((MODELS / f"format-{version}.json").read_text())
    found = dppm.load(MODELS / f"format-{version}.dppm").predict(expected["rows"])
    assert found.labels.tolist() == expected["labels"] and len(set(expected["labels"])) > 1
    np.testing.assert_allclose(found.probabilities, expected["probabilities"], atol=1e-9)
    np.testing.assert_allclose(found.log_density, expected["log_density"], rtol=1e-9)
