import csv
import gzip
import io
import json

import numpy as np
import pytest

import dppm
from dppm.examples import EXAMPLES
from tests.harness import WAIT
from tests.service.bodies import FAITHFUL, IRIS, refusal, spec, tiny

ROWS = [list(row) for row in zip(*FAITHFUL.values(), strict=True)]
RECORDS = [dict(zip(FAITHFUL, row, strict=True)) for row in ROWS]
CSV = EXAMPLES["faithful"].path.read_bytes()
SPEC = json.dumps(spec())
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def test_a_file_alone_gives_the_result_of_a_local_fit_in_one_call(service):
    reply = service.http.post("/v1/jobs", files={"data": ("iris.csv", IRIS)}, headers=WAIT)

    job = reply.json()
    assert reply.status_code == 202
    assert reply.headers["location"] == job["links"]["self"] == f"/v1/jobs/{job['id']}"
    assert (job["status"], job["progress"], job["error"]) == ("succeeded", 1, None)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"] < job["expires_at"]
    assert job["result"] == service.http.get(job["links"]["result"]).json()
    assert job["result"] == dppm.fit(EXAMPLES["iris"].path).result.model_dump(mode="json")
    # Setosa, the first fifty rows, is a cluster of its own.
    labels = job["result"]["labels"]
    assert len(set(labels[:50])) == 1 and labels[0] not in labels[50:]


@pytest.mark.parametrize(
    "request_parts",
    [
        {"json": {"data": RECORDS, **spec()}},
        {"json": {"data": ROWS, "columns": list(FAITHFUL), **spec()}},
        {"content": json.dumps(tiny()), "headers": FORM},
        {"files": {"data": ("table.bin", CSV)}, "data": {"spec": SPEC}},
        {"files": {"data": (None, CSV), "spec": ("spec.json", SPEC)}},
        {"files": {"data": gzip.compress(CSV)}, "data": {"spec": SPEC}},
        {"files": {"data": CSV + b"\n" * 2**21}, "data": {"spec": SPEC}},
    ],
    ids=["records", "rows", "curl -d", "file", "field", "gzip", "large"],
)
def test_every_form_gives_the_same_fit(service, finished, request_parts):
    reply = service.http.post("/v1/jobs", **request_parts)
    assert reply.status_code == 202, reply.text

    result = service.result(reply.json()["id"])
    expected = service.http.get(f"{finished}/result").json()
    for field in ("labels", "columns", "k_posterior", "models"):
        assert result[field] == expected[field]


def test_a_bare_body_takes_read_options_from_the_query(service):
    body = b"a;b\n" + b"".join(b"%d,5;%d,25\n" % (i * i % 17, i * 7 % 11) for i in range(12))
    query = {"separator": ";", "decimal": ",", "missing": ["?", "-"]}
    reply = service.http.post("/v1/jobs", content=body, params=query, headers=FORM | WAIT)

    result = reply.json()["result"]
    assert result["columns"] == ["a", "b"]
    assert query.items() <= result["spec"]["read"].items()


def test_the_results_spec_gives_the_same_result(service, finished):
    result = service.http.get(f"{finished}/result").json()
    assert service.result(service.submit({"data": FAITHFUL, **result["spec"]})) == result


@pytest.mark.parametrize(
    ("body", "code", "named"),
    [
        ({**tiny(), "structures": ["EEX"]}, "invalid_spec", "structures.0"),
        ({**tiny(), "sampeler": {}}, "invalid_spec", "Did you mean 'sampler'"),
        ({**tiny(), "prior": {"nu": float("nan")}}, "invalid_spec", "prior.nu"),
        ({**tiny(), "\ud800": 1}, "invalid_spec", "no field"),
        ({**tiny(), "sampler": {"chains": 65}}, "over_limit", "DPPM_MAX_CHAINS"),
        ({**tiny(), "sampler": {"sweeps": 10**30}}, "over_limit", "DPPM_MAX_SWEEPS"),
        ({**tiny(), "sampler": {"burn_in": 10**8}}, "over_limit", "sampler.burn_in"),
        ({**tiny(), "dataset_id": "x"}, "invalid_spec", "not both"),
        ({"dat": ROWS}, "invalid_spec", "Did you mean 'data'"),
        ({"structures": ["EEE"]}, "missing_data", "data:"),
        ({"data": str(EXAMPLES["iris"].path)}, "invalid_data", "data:"),
    ],
)
def test_a_bad_spec_is_refused_by_name(service, body, code, named):
    assert named in refusal(service.http.post("/v1/jobs", content=json.dumps(body)), 422, code)


@pytest.mark.parametrize(
    ("request_parts", "status", "code", "named"),
    [
        ({"content": b""}, 422, "empty_table", "empty"),
        ({"content": b'{"data": [[1, 2],'}, 422, "invalid_json", "line 1"),
        ({"content": b'{"data":' + b"[" * 10**5}, 413, "too_deep", "DPPM_MAX_DEPTH"),
        ({"content": CSV, "params": {"structures": "EEE"}}, 422, "invalid_parameter", "spec"),
        ({"files": {"file": CSV}}, 422, "unknown_part", "`data`"),
        ({"files": [("data", CSV), ("data", CSV)]}, 422, "repeated_part", "twice"),
        ({"files": {"data": CSV, "spec": b"{oops"}}, 422, "invalid_json", "spec:"),
        ({"files": {"data": CSV, "spec": b"[]"}}, 422, "invalid_spec", "object"),
        (
            {
                "content": b'--x\r\nContent-Disposition: form-data; name="data"\r\n\r\n' + CSV,
                "headers": {"Content-Type": "multipart/form-data; boundary=x"},
            },
            400,
            "malformed_multipart",
            "cut short",
        ),
        (
            {"content": CSV, "headers": {"Content-Type": "multipart/form-data"}},
            400,
            "malformed_multipart",
            "boundary",
        ),
    ],
)
def test_a_bad_request_queues_nothing(service, request_parts, status, code, named):
    before = service.http.get("/v1/jobs").json()["jobs"][:1]
    assert named in refusal(service.http.post("/v1/jobs", **request_parts), status, code)
    after = service.http.get("/v1/jobs").json()["jobs"][:1]
    assert [job["id"] for job in after] == [job["id"] for job in before]


@pytest.mark.parametrize("body", [b"iris.csv", CSV.replace(b"\n", b"")], ids=["no @", "curl -d"])
def test_curl_slips_get_a_hint(service, body):
    reply = service.http.post("/v1/jobs", content=body, headers=FORM)
    assert reply.status_code == 422
    assert "--data-binary @FILE" in reply.json()["detail"]


def test_an_idempotency_key_gives_the_same_job_for_the_same_submission(service):
    def submit(table=CSV, options=SPEC):
        headers = {"Idempotency-Key": "order 17"}
        return service.http.post(
            "/v1/jobs", files={"data": table}, data={"spec": options}, headers=headers
        )

    first = submit().json()["id"]
    assert submit().json()["id"] == first
    refusal(submit(table=CSV + b"2,60\n"), 422, "idempotency_key_reused")
    refusal(submit(options="{}"), 422, "idempotency_key_reused")

    service.http.delete(f"/v1/jobs/{first}")
    assert submit().json()["id"] != first


def test_a_dataset_shows_how_it_was_read_and_fits_like_its_file(service, finished):
    reply = service.http.post("/v1/datasets", content=CSV.replace(b",", b";"))
    dataset = reply.json()
    assert reply.status_code == 201
    assert (dataset["n_rows"], dataset["read"]["separator"]) == (272, ";")
    assert service.http.get(reply.headers["location"]).json() == dataset

    other_options = {"dataset_id": dataset["id"], "read": {"separator": ","}}
    refusal(service.http.post("/v1/jobs", json=other_options), 422, "invalid_spec")

    job_id = service.submit({"dataset_id": dataset["id"], **spec()})
    assert service.result(job_id) == service.http.get(f"{finished}/result").json()

    assert service.http.delete(dataset["links"]["self"]).status_code == 204
    assert service.store().keys(f"*{dataset['id']}*") == []
    refusal(service.http.get(dataset["links"]["self"]), 404, "dataset_not_found")
    refusal(
        service.http.post("/v1/jobs", json={"dataset_id": dataset["id"]}), 404, "dataset_not_found"
    )


@pytest.mark.parametrize("body", [FAITHFUL, RECORDS], ids=["columns", "records"])
def test_a_json_file_is_not_taken_for_a_spec(service, body):
    assert service.http.post("/v1/datasets", json=body).json()["n_rows"] == 272


def test_a_table_of_many_chunks_comes_back_whole(service):
    rng = np.random.default_rng(0)
    groups = rng.integers(2, size=60_000)
    values = rng.normal(size=(len(groups), 10)) + 8 * groups[:, None]
    np.save(file := io.BytesIO(), values)
    options = json.dumps({"structures": ["EII"], "sampler": {"chains": 1, "sweeps": 20}})
    reply = service.http.post("/v1/jobs", files={"data": file.getvalue()}, data={"spec": options})
    path = reply.json()["links"]["assignments"]

    labels = service.http.get(path, headers=WAIT).json()["labels"]
    rows = csv.DictReader(io.StringIO(service.http.get(path, params={"format": "csv"}).text))
    assert labels == [int(row["label"]) for row in rows]
    assert labels == dppm.fit(values, **json.loads(options)).labels.tolist()
