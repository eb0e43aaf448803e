import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from dppm.client.upload import multipart
from dppm.errors import InputError, LimitError
from dppm.tables import Limits, as_table, read_table
from tests.tables.forms import npy

MATRIX = np.random.default_rng(0).normal(size=(400, 30)).astype(np.float32)
IDS = list(range(len(MATRIX)))


def parquet(column, **options):
    file = io.BytesIO()
    pq.write_table(pa.table({"id": IDS, "v": column}), file, **options)
    return file.getvalue()


def text(spell, separator=","):
    return (
        pd.DataFrame({"id": IDS, "v": list(map(spell, MATRIX))})
        .to_csv(sep=separator, index=False)
        .encode()
    )


def uploaded(data):
    return multipart(data, {})["data"][1]


FORMS = {
    "parquet": lambda: parquet(list(MATRIX), row_group_size=150),
    "parquet, fixed size": lambda: parquet(pa.FixedSizeListArray.from_arrays(MATRIX.ravel(), 30)),
    "parquet, tensor": lambda: parquet(pa.FixedShapeTensorArray.from_numpy_ndarray(MATRIX)),
    "parquet, in a struct": lambda: parquet([{"n": 1, "v": row} for row in MATRIX]),
    "arrow": lambda: pa.table({"id": IDS, "v": list(MATRIX)}),
    "pandas": lambda: pd.DataFrame({"id": IDS, "v": list(MATRIX)}),
    "columns": lambda: {"id": IDS, "v": MATRIX},
    "client": lambda: uploaded({"id": IDS, "v": MATRIX}),
}
TEXT_FORMS = {
    "json": lambda: json.dumps([{"id": 1, "v": row} for row in MATRIX.tolist()]).encode(),
    "csv": lambda: text(lambda row: str(row.tolist())),
    "tsv": lambda: text(lambda row: str(row.tolist()), "\t"),
    "csv from numpy": lambda: text(str),
    "csv of numpy's scalars": lambda: text(lambda row: str(list(row))),
    "csv from postgres": lambda: text(lambda row: "{" + ",".join(map(str, row)) + "}"),
}


@pytest.mark.parametrize("form", FORMS | TEXT_FORMS)
def test_a_list_in_each_row_is_one_vector(form):
    table = as_table((FORMS | TEXT_FORMS)[form]())
    vectors = table.columns[-1].vectors
    assert not vectors.fault and not table.warnings
    assert_allclose(vectors.rows(np.array(IDS)), MATRIX, atol=1e-6)
    assert form in TEXT_FORMS or vectors.numbers.dtype == np.float32


def test_vectors_are_written_back_in_full():
    table = as_table({"id": [1, 2, 3], "v": [np.float32([0.1, 2]), None, np.float32([3, 4])]})
    assert list(table.cells()) == [["1", "[0.1, 2]"], ["2", ""], ["3", "[3, 4]"]]


def test_bands_in_brackets_stay_categories():
    table = read_table(b"x,age\n" + b'1,"[20, 30]"\n2,"[30, 40]"\n' * 5)
    assert table.columns[1].vectors is None and table.columns[1].cell(0) == "[20, 30]"


def test_float32_counts_four_bytes_against_the_limit():
    rows = np.zeros((4000, 600), np.float32)
    lists = io.BytesIO()
    pq.write_table(pa.table({"v": list(rows)}), lists)
    for content in (npy(rows), lists.getvalue()):
        assert read_table(content, limits=Limits(max_bytes=rows.nbytes + 1000)).n_rows == 4000
        with pytest.raises(LimitError):
            read_table(content, limits=Limits(max_bytes=rows.nbytes - 1000))
    Limits().check_shape(100_000, 768, 4)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_a_saved_sparse_matrix_stays_sparse(layout):
    matrix, file = sparse.random_array((50, 9000), density=0.01, format=layout, rng=0), io.BytesIO()
    sparse.save_npz(file, matrix)
    for content in (file.getvalue(), uploaded(matrix)):
        vectors = read_table(content).columns[0].vectors
        assert len(vectors.numbers) == matrix.nnz
        assert_array_equal(vectors.rows(np.arange(50)).toarray(), matrix.toarray())


def test_a_sparse_file_with_an_index_out_of_range_is_refused():
    file = io.BytesIO()
    np.savez(file, format=b"csr", shape=[2, 9000], data=[1.0], indices=[9000], indptr=[0, 1, 1])
    with pytest.raises(InputError, match="sparse matrix"):
        read_table(file.getvalue())
