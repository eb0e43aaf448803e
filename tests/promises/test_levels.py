"""A fit that format 2's release stored gives what it gave then, under every structure and level."""

import json
import lzma

import numpy as np

import dppm
from dppm.storage import codec
from tests.promises.make_model import MODELS


def test_every_structure_and_level_of_a_stored_fit():
    fit = codec.loads(dppm.Fit, lzma.decompress((MODELS / "format-2-fit.xz").read_bytes()))
    views = json.loads(lzma.decompress((MODELS / "format-2-fit.json.xz").read_bytes()))
    assert len(views) > 12
    for name, expected in views.items():
        structure, k = name.split()
        view = fit.select(structure, int(k) or None)
        assert view.labels.tolist() == expected["labels"], name
        found = view.predict(fit.values[:8] + 0.3).probabilities
        np.testing.assert_allclose(found, expected["probabilities"], atol=1e-9)
        np.testing.assert_allclose([own.mean for own in view.result.clusters], expected["means"])
