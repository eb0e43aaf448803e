import subprocess
import sys

import numpy as np
import pytest

import dppm
from dppm.examples import EXAMPLES
from dppm.storage.codec import dumps
from tests.figures import fits

PENGUINS = EXAMPLES["penguins"].path


@pytest.mark.parametrize("k", [None, 2])
def test_a_saved_model_predicts_exactly_as_its_fit(tmp_path, k):
    fit = fits.penguins().select(k=k)
    fit.save(tmp_path / "model")
    model = dppm.load(tmp_path / "model")
    assert (model.k, model.structure, model.columns) == (fit.k, fit.structure, fit.result.columns)
    for found, expected in zip(model.predict(PENGUINS), fit.predict(PENGUINS), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_the_file_holds_none_of_the_table_s_cells():
    fit = fits.awkward()
    content = fit.model.to_bytes()
    cells = np.r_[fit.values.ravel(), fit.table.space.scale(fit.values).ravel()]
    assert fit.values[0, 0].tobytes() in dumps(fit)
    assert not [cell for cell in cells[np.isfinite(cells)] if cell.tobytes() in content]
    assert len(content) < 50_000


def test_a_damaged_file_or_another_one_gets_a_clear_error(tmp_path):
    fit = fits.awkward()
    content = fit.model.to_bytes()
    flipped = [
        content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :]
        for at in (*range(20), *range(20, len(content), 97))
    ]
    for bad in (b"", content[:9], content[:-1], PENGUINS.read_bytes(), dumps(fit), *flipped):
        with pytest.raises(dppm.InputError, match=r"^The model file .*(damaged|format version)"):
            dppm.load(bad)
    with pytest.raises(dppm.InputError, match="Cannot open the model file"):
        dppm.load(tmp_path / "absent")


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    fits.awkward().save("~/model")
    assert (tmp_path / "model").read_bytes() == dppm.load("~/model").to_bytes()


def test_predicting_from_a_file_needs_no_sampler(tmp_path):
    fits.penguins().save(tmp_path / "model")
    script = (
        "import sys, dppm\n"
        "assert dppm.load(sys.argv[1]).predict(open(sys.argv[2], 'rb').read()).labels[0] >= 0\n"
        "assert not {'llvmlite', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "model", PENGUINS], check=True)
