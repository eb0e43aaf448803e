"""Long tables are labelled a block of rows at a time."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import dppm
from dppm.prepare.columns import matching
from dppm.tables import as_table
from tests.figures import fits

CENTRES = 9 * np.eye(10)[:4]


@pytest.fixture(scope="module")
def model():
    return dppm.fit(fits.blobs(CENTRES, 50), structures=["EII"], sampler=fits.QUICK).model


def test_the_blocks_change_nothing(model, monkeypatch):
    rows = fits.blobs(CENTRES, 25, seed=1)
    rows[3], rows[40, :4], rows[60:] = np.nan, np.nan, 100 * rows[60:]
    whole = model.predict(rows)
    monkeypatch.setattr(matching, "_ROWS_AT_A_TIME", 7)
    parts, table = model.predict(rows), pd.read_csv(io.BytesIO(model.predict_table(rows)))
    for one, other in zip(whole, parts, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9)
    assert set(whole.unfamiliar) >= set(range(60, 100)) and whole.warnings == parts.warnings
    assert whole.unfamiliar.tolist() == parts.unfamiliar.tolist()
    np.testing.assert_allclose(table.cluster_probability, 1 - whole.uncertainty, atol=1e-6)


def test_labelling_makes_no_copy_of_the_table(model):
    def peak(rows):
        table = as_table(rows)
        tracemalloc.start()
        try:
            model.label(table)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    rows = fits.blobs(CENTRES, 15_000, seed=1)
    assert peak(np.vstack([rows, rows])) - peak(rows) < rows.nbytes / 2


@pytest.mark.parametrize("filler", ["word ", "a line\n"])
def test_a_row_may_be_longer_than_a_short_batch(filler):
    cell = (filler * 500_000).strip()
    table = as_table(("x,note\n" + "1,a\n" * 50_000 + f'2,"{cell}"\n3,b\n').encode())
    assert table.n_rows == 50_002 and table.columns[1].cell(50_000) == cell
