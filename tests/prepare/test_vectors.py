import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import dppm
from dppm.errors import InputError
from dppm.prepare.columns import describe, match_rows, select_features
from dppm.prepare.geometry import are_vectors, has_own_geometry
from dppm.schemas.spec import Spec
from dppm.tables import as_table

RNG = np.random.default_rng(0)
VECTORS = (RNG.normal(size=(200, 90)) * 0.95 ** RNG.permutation(90) + 3).astype(np.float32)
STARS = RNG.normal(size=200)


def select(data, **spec):
    return select_features(as_table(data), Spec(**spec))


def principal_components(matrix, count):
    left, singular, _ = np.linalg.svd(matrix - matrix.mean(axis=0), full_matrices=False)
    return left[:, :count] * singular[:count]


def test_long_vectors_are_fitted_alone_by_their_principal_components():
    tokens = np.random.default_rng(1).integers(1000, size=(200, 32))
    data = {"tokens": tokens, "stars": STARS, "v": VECTORS}
    features = select(data)
    assert_allclose(abs(features.values[:, :20]), abs(principal_components(VECTORS, 20)), atol=1e-4)
    assert [unused.name for unused in features.unused] == ["stars"]
    assert features.spec.columns == ["v"]
    assert_array_equal(select_features(as_table(data), features.spec).values, features.values)
    summaries = [(own.used, own.length) for own in describe(as_table(data)).columns]
    assert summaries == [(False, 32), (False, None), (True, 90)]


@pytest.mark.parametrize(
    "new",
    [
        {"v": VECTORS[:5], "x": STARS[:5]},
        VECTORS[:5],
        sparse.csr_array(VECTORS[:5]),
        {"other": list(VECTORS[:5])},
    ],
)
def test_new_rows_get_the_same_coordinates_in_any_form(new):
    features = select({"stars": STARS, "v": VECTORS})
    assert_allclose(
        match_rows(as_table(new), features.layout).values, features.values[:5], atol=1e-6
    )


def test_new_vectors_of_another_length_are_refused():
    with pytest.raises(InputError, match=r"needs 90 numbers.*'v' has 40"):
        match_rows(as_table({"v": VECTORS[:, :40]}), select({"v": VECTORS}).layout)


def test_short_vectors_join_the_other_columns():
    data = {"stars": STARS, "xy": VECTORS[:, :2], "tags": [[1] * (n % 4) for n in range(200)]}
    features = select(data)
    assert features.layout.numeric == ["stars", "xy[0]", "xy[1]"]
    assert_array_equal(match_rows(as_table(data), features.layout).values[:, 1:], VECTORS[:, :2])
    assert_array_equal(select_features(as_table(data), features.spec).values, features.values)
    assert np.isnan(match_rows(as_table({"stars": [1.0]}), features.layout).values[0, 1:]).all()


@pytest.mark.parametrize("spec", [{"columns": ["v", "stars"]}, {"preprocess": {"reduce": False}}])
def test_a_spec_may_ask_for_the_elements(spec):
    assert_array_equal(select({"stars": STARS, "v": VECTORS}, **spec).values[:, :90], VECTORS)


@pytest.mark.parametrize("length", [8, 90])
@pytest.mark.parametrize("spell", [list, str])
@pytest.mark.parametrize(
    ("cell", "words"), [([0.5, 1.5], "row 1 has a list of 2"), ("failed", "row 1 is not a list")]
)
def test_an_odd_vector_is_refused_by_its_row(length, spell, cell, words):
    cells = [cell, *VECTORS[1:, :length].tolist()]
    data = {"stars": STARS, "v": [own if isinstance(own, str) else spell(own) for own in cells]}
    with pytest.raises(InputError, match=words):
        select(data)
    assert words in describe(as_table(data)).warnings[0].message
    assert select(data, columns=["stars"]).layout.numeric == ["stars"]


def test_gaps_in_vectors_are_told_and_infinities_refused():
    cells = VECTORS.tolist()
    cells[3], cells[6][2] = None, None
    features = select({"stars": STARS, "v": cells})
    assert_array_equal(np.flatnonzero(np.isnan(features.values).any(axis=1)), [3])
    assert "gaps in row 7" in features.warnings[-1].message
    assert "(row 4), in 'v' (1 missing)." in features.warnings[0].message
    cells[8][0] = np.inf
    with pytest.raises(InputError, match="Row 9 of 'v' holds inf"):
        select({"stars": STARS, "v": cells})


def test_a_sparse_matrix_is_never_made_dense():
    words = (
        np.random.default_rng(1).integers(300, size=(3000, 20))
        + 300 * (np.arange(3000) % 3)[:, None]
    )
    starts = np.arange(3001) * 20
    matrix = sparse.csr_array((np.ones(words.size), words.ravel(), starts), (3000, 20_000))
    tracemalloc.start()
    features = select(matrix)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.25 * 8 * 3000 * 20_000
    exact = principal_components(matrix[:, :900].toarray(), 2)
    assert_allclose(np.hypot(*features.values[:, :2].T), np.hypot(*exact.T), rtol=1e-3)
    again = match_rows(as_table(matrix[:4]), features.layout).values
    assert_allclose(again, features.values[:4], atol=1e-6)


def test_a_huge_array_of_vectors_is_never_copied():
    matrix = np.random.default_rng(1).standard_normal((17_000, 1000), np.float32)
    features = select(matrix)
    assert features.values.nbytes < matrix.nbytes / 5
    assert np.shares_memory(as_table(matrix).columns[0].numbers, matrix)
    again = match_rows(as_table(matrix[:4]), features.layout).values
    assert_allclose(again, features.values[:4], atol=1e-5)


def test_which_tables_have_a_geometry_of_their_own():
    rng = np.random.default_rng(1)
    mixed = rng.normal(size=(300, 60)) @ rng.normal(size=(60, 60))
    uneven = mixed * 0.9 ** rng.permutation(60)
    assert are_vectors(uneven / np.linalg.norm(uneven, axis=1, keepdims=True))
    assert are_vectors(principal_components(uneven, 40)[:150])
    assert has_own_geometry(mixed) and not are_vectors(mixed)
    assert not has_own_geometry(uneven) and not has_own_geometry(uneven + np.eye(60)[0] * 1e4)
    assert not has_own_geometry(mixed * np.where(np.arange(60) < 3, 0.01, 1))


def test_a_place_that_is_empty_in_every_vector_is_left_out():
    rows = np.random.default_rng(0).normal(size=(30, 2)).tolist()
    table = {"note": ["a"] * 30, "v": [[first, None, last] for first, last in rows]}
    assert dppm.fit(table, structures=["EII"]).result.columns == ["v[0]", "v[2]"]
