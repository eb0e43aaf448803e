"""What a job keeps of its upload: its name and its table. And the list of datasets."""

import io
import json
import secrets

import numpy as np
import pandas as pd
import pytest

import dppm
from tests.service.bodies import FAITHFUL, refusal, spec, tiny

GIVEN = pd.DataFrame({"id": [f"{n:05d}" for n in range(272)], **FAITHFUL})
CSV = GIVEN.to_csv(index=False, sep=";", decimal=",", float_format="%.3f").encode()
READERS = {
    "csv": lambda file: pd.read_csv(file, sep=";", decimal=",", dtype={"id": str}),
    "xlsx": lambda file: pd.read_excel(file, engine="openpyxl", dtype={"id": object}),
    "parquet": pd.read_parquet,
}


@pytest.fixture(scope="module")
def client(service):
    with dppm.Client(service.url) as connected:
        yield connected


@pytest.fixture(scope="module")
def job(client, tmp_path_factory):
    """Through a dataset that is gone by the time it is asked."""
    path = tmp_path_factory.mktemp("files") / "März <b>.csv"
    path.write_bytes(CSV)
    job = client.submit(dataset := client.upload(path), **spec())
    client.delete_dataset(dataset)
    return client.wait(job)


@pytest.mark.parametrize("format", READERS)
def test_a_job_and_its_model_give_the_table_back_with_its_ids(service, client, job, format):
    rows = client.assignments(job, k=3)
    for file in (client.table(job, format, k=3), client.predict_table(job, CSV, format, k=3)):
        found = READERS[format](io.BytesIO(file))
        pd.testing.assert_frame_equal(found.iloc[:, :3], GIVEN, check_dtype=False)
        assert found["cluster"].tolist() == rows.labels
        assert found["cluster_probability"].tolist() == pytest.approx(
            1 - np.array(rows.uncertainty), abs=1e-6
        )


def test_the_table_is_named_after_its_file_and_is_the_one_that_python_writes(service, job):
    reply = service.http.get(job.links["table"])
    assert reply.content == dppm.fit(CSV, **spec()).labelled_table(CSV)
    assert reply.headers["content-disposition"] == (
        'attachment; filename="M_rz__b_-clusters.csv"; '
        "filename*=UTF-8''M%C3%A4rz%20%3Cb%3E-clusters.csv"
    )


def test_values_come_back_as_a_table_too(service, finished):
    reply = service.http.get(f"{finished}/table")
    assert pd.read_csv(io.BytesIO(reply.content))[list(FAITHFUL)].to_dict("list") == FAITHFUL
    assert json.loads(reply.headers["dppm-warnings"])[0]["code"] == "table_changed"
    refusal(service.http.get(f"{finished}/table?format=pdf"), 422, "invalid_parameter")


def test_a_large_table_is_labelled_in_another_process_with_the_same_answer(client, job):
    head, body = CSV.split(b"\n", 1)
    small, large = (client.predict_table(job, head + b"\n" + body * n) for n in (1, 200))
    assert large.split(b"\n", 1)[1] == small.split(b"\n", 1)[1] * 200
    assert client.predict(job, head + b"\n" + body * 200).labels == client.result(job).labels * 200


def test_a_job_that_did_not_keep_its_table_says_so(service):
    service.result(job_id := service.submit(tiny()))
    key = f"dppm:job:{job_id}"
    assert service.store().pexpiretime(f"{key}:upload") == service.store().pexpiretime(key) > 0
    service.store().delete(f"{key}:upload")
    reply = service.http.get(f"/v1/jobs/{job_id}/table")
    assert "older release" in refusal(reply, 409, "table_not_kept")


def test_a_job_is_named_by_its_file_or_its_spec_and_is_found_by_that(service, client, job):
    assert job.name == "März <b>.csv" and "März &lt;b&gt;.csv" in client.report(job)
    tag = secrets.token_hex(4)
    named = [client.submit(CSV, name=f"Straße {tag} {n}", **spec(sweeps=20)) for n in range(3)]
    assert client.submit(CSV, **spec(sweeps=20)).name is None
    path, found = f"/v1/jobs?limit=2&name=STRASSE {tag}", []
    while path:
        page = service.http.get(path).json()
        path, found = page["next"], found + [own["id"] for own in page["jobs"]]
    assert found == [own.id for own in reversed(named)]
    assert client.result(named[0]).spec.name == named[0].name
    for bad in ("\ud800", "", "x" * 201):
        reply = service.http.post("/v1/jobs", content=json.dumps(tiny() | {"name": bad}))
        assert refusal(reply, 422, "invalid_spec").startswith("name: ")


def test_datasets_are_listed_newest_first_also_those_of_an_older_release(service, client):
    old, gone, new, newest = (client.upload({"x": [1, 2, n]}) for n in range(3, 7))
    store = service.store()
    store.delete(f"dppm:dataset:{gone.id}")
    store.zrem("dppm:owner:anonymous:datasets", old.id)
    store.delete("dppm:datasets:listed")

    path, found = "/v1/datasets?limit=2", []
    while path:
        page = service.http.get(path).json()
        path, found = page["next"], found + [own["id"] for own in page["datasets"]]
    ours = [own.id for own in (newest, new, gone, old)]
    assert [own for own in found if own in ours] == [newest.id, new.id, old.id]
    assert store.zscore("dppm:owner:anonymous:datasets", gone.id) is None
