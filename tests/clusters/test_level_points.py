"""Categories as points."""

import tracemalloc

import numpy as np
import pytest

from dppm.clusters.level_points import level_points


class NoBlur:
    standard_normal = staticmethod(np.zeros)


def genotypes(rows, columns, levels):
    rng = np.random.default_rng(0)
    groups = rng.choice(3, rows, p=[0.5, 0.3, 0.2])
    own = rng.integers(levels, size=(3, columns))[groups]
    codes = np.where(rng.random(own.shape) < 0.7, own, rng.integers(levels, size=own.shape))
    return np.where(rng.random(own.shape) < 0.1, -1, codes).astype(np.int8), groups


@pytest.mark.parametrize("columns", [10, 100])
def test_the_points_are_the_principal_components_of_the_centred_levels(columns):
    codes, groups = genotypes(150, columns, 20)
    marks = np.where(codes[..., None] < 0, np.nan, codes[..., None] == np.arange(20))
    centred = np.nan_to_num(marks - np.nanmean(marks, axis=0)).reshape(150, -1)
    left, lengths, _ = np.linalg.svd(np.sqrt(2) * centred, full_matrices=False)
    points = level_points(codes, np.full(columns, 20), [groups], NoBlur)
    np.testing.assert_allclose(np.abs(points[:, :2]), np.abs(left * lengths)[:, :2], atol=1e-3)


def test_many_levels_take_less_memory_than_one_number_for_each_row_and_level():
    codes, groups = genotypes(400, 200, 100)
    tracemalloc.start()
    level_points(codes, np.full(200, 100), [groups], NoBlur)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 400 * 200 * 100
