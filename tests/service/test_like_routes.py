"""Each way to give the earlier model."""

import json

import pandas as pd
import pytest
from click.testing import CliRunner

import dppm
from dppm.cli.main import main
from tests.fitted.test_like import QUICK, A, B, C, D, first, odd, table
from tests.service.bodies import endless, refusal

SPEC = {name: QUICK[name] for name in ("structures", "sampler")}
LATER = pd.DataFrame(table({A: 40, C: 90, D: 60}))
NUMBERS = [0] * 40 + [2] * 90 + [3] * 60


@pytest.fixture
def client(service):
    with dppm.Client(service.url) as client:
        yield client


def test_a_job_outlives_the_one_that_it_is_like(client):
    earlier = client.submit(table({A: 120, B: 80, C: 50}, seed=0), **SPEC)
    job = client.submit(LATER, like=earlier, **SPEC)
    client.delete(earlier)
    result = client.result(job)
    assert result.labels == NUMBERS and result.spec.like == earlier.id
    assert client.assignments(job).clusters == [0, 2, 3]
    assert client.predict(job, [D]).labels == [3]
    assert client.result(job, k=2).drift.gone
    with pytest.raises(dppm.ServiceError, match="like: There is no such job"):
        client.submit(LATER, like=earlier.id)


def test_a_model_goes_with_a_dataset_and_stays_out_of_the_spec(client):
    result = client.result(client.submit(client.upload(LATER), like=first(), **SPEC))
    assert result.labels == NUMBERS and result.spec.like is None


def test_refusals(service):
    def post(model, path="/v1/jobs", headers=None, **spec):
        files = {"data": LATER.to_csv(index=False), "like": model, "spec": json.dumps(SPEC | spec)}
        return service.http.post(path, files=files, headers=headers)

    model, key = first().model.to_bytes(), {"Idempotency-Key": "like"}
    assert "like: " in refusal(post(b"x,y"), 422, "unreadable_model")
    assert "numbers" in refusal(post(odd(None, numbers=[2, 1, 0])), 422, "unreadable_model")
    refusal(post(model + bytes(2**25)), 413, "too_large")
    refusal(post(model, like="f" * 32), 422, "invalid_spec")
    refusal(post(model, "/v1/datasets"), 422, "unknown_part")
    assert post(model, headers=key).status_code == 202
    refusal(post(odd(None, issued=9), headers=key), 422, "idempotency_key_reused")

    running = service.submit(endless())
    early = service.http.post("/v1/jobs", json={"data": [1, 2], "like": running})
    service.http.delete(f"/v1/jobs/{running}")
    refusal(early, 409, "job_not_ready")


def test_the_command_and_the_estimator(service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LATER.to_csv("later.csv", index=False)
    first().save("model.dppm")

    def run(line, code=0):
        done = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert done.exit_code == code, done.output
        return done.output

    fit = "fit later.csv --structures VVV --sweeps 150 --like model.dppm"
    assert "never overwritten" in run(f"{fit} --report model.dppm -f", code=2)
    assert "Cluster 1 is gone." in run(f"{fit} --url {service.url}")
    assert "Cluster 3 is new." in run(f"{fit} --save model.dppm -f")
    assert "90 in cluster 2 and 60 in cluster 3" in run("predict model.dppm later.csv")

    estimator = dppm.DPPMixture(like="model.dppm", structures=["VVV"], sweeps=150).fit(LATER)
    assert estimator.labels_.tolist() == estimator.predict(LATER).tolist() == NUMBERS
    assert estimator.clusters_[estimator.predict_proba(LATER).argmax(axis=1)].tolist() == NUMBERS
