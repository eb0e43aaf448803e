import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

from dppm.client.upload import multipart
from dppm.schemas.spec import Sampler, parse_spec
from dppm.tables import as_table, read_table


def numbers(n):
    values = np.random.default_rng(0).normal(size=(n, 3)) * [1e-9, 1, 1e20]
    values[0, 1] = np.nan
    return values


def frame(n):
    table = pd.DataFrame(numbers(n), columns=["data", "größe", "a,b"])
    table["word"] = np.resize(["x", None, "=1+1", "007"], n)
    table["price"] = np.resize(["1,5", "2,25", "-999"], n)
    table["count"] = pd.array(np.resize([1, None, 3], n), dtype="Int64")
    table["day"] = pd.date_range("2020-01-01", periods=n)
    table["flag"] = np.resize([True, False], n)
    table["nothing"] = None
    return table


def declared(n):
    return pd.DataFrame(
        {
            "store": pd.Categorical(np.resize([10, 20, 35], n)),
            "wait": pd.to_timedelta(np.resize([1.5, None, 90], n), unit="s"),
            "single": np.resize([0.1, 5.1], n).astype(np.float32),
        }
    )


def words(n, width):
    return sparse.random_array((n, width), density=2 / width, rng=0, format="csr")


def traits(column):
    vectors = column.vectors and (column.vectors.length, column.vectors.stray_row)
    return column.kind, column.nominal, column.notation, vectors


FORMS = {
    "array": numbers,
    "float32": lambda n: numbers(n).astype(np.float32),
    "masked": lambda n: np.ma.masked_greater(numbers(n), 1),
    "flat": lambda n: numbers(3 * n)[:, 1].tolist(),
    "rows with text": lambda n: [[*row, "word"] for row in numbers(n).tolist()],
    "rows under names": lambda n: [["a", "b", "c"], *numbers(n).tolist()],
    "frame": frame,
    "numbered frame": lambda n: pd.DataFrame(numbers(n)),
    "repeated names": lambda n: pd.DataFrame(numbers(n), columns=["x", "x", ""]),
    "series": lambda n: pd.Series(numbers(3 * n)[:, 1], name="depth"),
    "records": lambda n: [{"a": a, "b": {"c": c}} for a, _, c in numbers(n).tolist()],
    "declared": declared,
    "declared, with no names": lambda n: declared(n).set_axis(range(3), axis=1),
    "declared, with one name": lambda n: declared(n).set_axis(["x"] * 3, axis=1),
    "arrow": lambda n: pa.table(declared(n)),
    "sparse": lambda n: words(n, 3000),
    "small sparse": lambda n: words(n, 5),
    "named sparse": lambda n: {"words": words(n, 3000)},
    "sparse beside others": lambda n: {"x": numbers(n)[:, 1], "words": words(n, 40).tocoo()},
    "sparse before others": lambda n: {"words": words(n, 40), "text": ["a"] * n},
    "named matrix": lambda n: {"v": numbers(n).astype(np.float32), "text": ["a"] * n},
    "lists with a stray": lambda n: {"v": [*numbers(n + 1).tolist(), "none"], "x": [1] * (n + 2)},
    "columns": lambda n: {"columns": numbers(n)[:, 0], "data": numbers(n)[:, 1]},
}


@pytest.mark.parametrize("n", [1, 6000])
@pytest.mark.parametrize("form", FORMS)
def test_the_service_reads_the_table_that_a_local_fit_would(form, n):
    data, fields = FORMS[form](n), {"read": {"missing": ["-999"]}}
    options = parse_spec(fields).read
    sent = read_table(multipart(data, fields)["data"][1], options)
    here = as_table(data, options)
    assert (sent.names, sent.named, sent.warnings) == (here.names, here.named, here.warnings)
    assert list(map(traits, sent.columns)) == list(map(traits, here.columns))
    assert list(sent.cells()) == list(here.cells())


def test_a_header_option_is_applied_once():
    rows = [["title", ""], ["a", "b"], [1, 2], [3, 4]]
    fields = {"read": {"header": 2}}
    sent = read_table(multipart(rows, fields)["data"][1], parse_spec(fields).read)
    assert (sent.names, list(sent.cells())) == (["a", "b"], [["1", "2"], ["3", "4"]])


def test_a_file_is_sent_as_it_is(tmp_path):
    content = "größe;b\r\n1,5;2\r\n".encode()
    path = tmp_path / "table.csv"
    path.write_bytes(content)
    for data in (path, str(path), content, io.BytesIO(content), io.StringIO(content.decode(), "")):
        assert multipart(data, {})["data"][1] == content


def test_a_spec_may_hold_models_and_numpy_values():
    fields = {"columns": pd.Index(["a"]), "sampler": Sampler(seed=3), "prior": {"nu": np.int8(5)}}
    spec = parse_spec(json.loads(multipart(b"", fields)["spec"][1]))
    assert (spec.columns, spec.sampler.seed, spec.prior.nu) == (["a"], 3, 5)
