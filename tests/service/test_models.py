"""Named models, on a real store."""

import io
import itertools
import json
import secrets
import shutil
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np
import pandas as pd
import pytest

import dppm
from dppm.jobs.models import Models
from dppm.jobs.store import Store
from dppm.settings import Settings
from tests.harness import Service
from tests.service.bodies import endless, refusal

RELEASED = sorted((Path(__file__).parents[1] / "promises" / "models").glob("*.dppm"))
QUICK = {"structures": ["EII"], "sampler": {"chains": 2, "sweeps": 60}}
WEST, EAST, NORTH, SOUTH = (-20, 0), (20, 0), (0, 30), (0, -30)
PROBES = {"data": {"x": [-20, 20], "y": [0, 0]}}


def table(sizes):
    rng = np.random.default_rng(0)
    rows = np.vstack([rng.normal(centre, 1, (size, 2)) for centre, size in sizes.items()])
    return pd.DataFrame(rows.round(3), columns=["x", "y"])


@pytest.fixture(scope="module")
def client(service):
    with dppm.Client(service.url) as connected:
        yield connected


@pytest.fixture(scope="module")
def jobs(client):
    """Two fits that number the same groups in opposite ways."""
    tables = table({WEST: 90, EAST: 50}), table({WEST: 50, EAST: 90})
    return [client.wait(client.submit(own, name="March", **QUICK)) for own in tables]


@pytest.fixture(scope="module")
def files(client, jobs):
    return [client.model(job) for job in jobs]


@pytest.fixture
def name(service, files):
    """A model whose first version is live, beside a second."""
    name = f"m-{secrets.token_hex(4)}"
    for file in files:
        service.http.post(f"/v1/models/{name}/versions", content=file).raise_for_status()
    yield name
    service.http.delete(f"/v1/models/{name}")


def test_a_model_outlives_its_job_and_is_promoted_and_rolled_back(service, client, jobs):
    http, path = service.http, "/v1/models/Shop_v1.a"
    job = client.wait(client.submit(table({WEST: 90, EAST: 50}), name="January", **QUICK))
    first = http.post(f"{path}/versions", content=json.dumps({"job": job.id}))
    assert (first.status_code, first.headers["location"]) == (201, path)
    added = {"name": "Shop_v1.a", "version": 1, "live": 1, "job_name": "January", "warnings": []}
    assert added.items() <= first.json().items()
    file = client.model(job)
    client.delete(job)

    second = client.add_version("Shop_v1.a", jobs[1])
    assert (second.version, second.live, second.warnings[0].code) == (2, 1, "labels_unrelated")
    assert client.add_version("Shop_v1.a", jobs[1], k=1).k == 1

    def predicted(**query):
        reply = http.post(f"{path}/predict", json=PROBES, params=query)
        assert reply.headers["dppm-version"] == str(reply.json()["version"])
        return reply.json()["version"], reply.json()["labels"]

    assert (predicted(), predicted(version=2)) == ((1, [0, 1]), (2, [1, 0]))
    assert http.put(f"{path}/live", content='{"version": 2}').json()["previous"] == 1
    assert predicted() == (2, [1, 0])
    assert client.promote("Shop_v1.a", 1).live == 1 and predicted() == (1, [0, 1])
    assert client.model("models/Shop_v1.a") == file
    store = service.store()
    assert {
        store.ttl(key) for kind in ("model", "version") for key in store.keys(f"dppm:{kind}:*")
    } == {-1}
    client.delete_model("Shop_v1.a")


def test_deleting_never_reuses_a_number_and_leaves_nothing(service, client, name, files):
    http, path, store = service.http, f"/v1/models/{name}", service.store()
    assert "Make another" in refusal(http.delete(f"{path}/versions/1"), 409, "version_is_live")
    client.delete_model(name, version=2)
    assert client.add_version(name, files[1]).version == 3
    assert [own.version for own in client.named_model(name).versions] == [1, 3]
    assert client.predict(f"models/{name}", PROBES["data"]).labels == [0, 1]

    ids = store.hmget(f"dppm:model:anonymous:{name}", "id:1", "id:3")
    assert http.delete(path).status_code == 204
    assert not any(store.keys(f"*{part}*") for part in (name, *ids))
    refusal(http.post(f"{path}/predict", json=PROBES), 404, "model_not_found")
    assert name not in [own.name for own in client.models()]
    # Version 1 of the same name is now another file, whatever was cached.
    assert client.add_version(name, files[1]).version == 1
    assert client.predict(f"models/{name}", PROBES["data"]).labels == [1, 0]


def test_every_reply_comes_from_one_version_while_they_change(service, name, files):
    http, path, done = service.http, f"/v1/models/{name}", Event()

    def predict():
        seen = Counter()
        while not done.is_set():
            reply = http.post(f"{path}/predict", json=PROBES).raise_for_status().json()
            seen[reply["version"] % 2, tuple(reply["labels"])] += 1
        return seen

    with ThreadPoolExecutor(4) as pool:
        readers = [pool.submit(predict) for _ in range(4)]
        try:
            for version in range(2, 12):
                http.put(f"{path}/live", json={"version": version}).raise_for_status()
                assert http.post(f"{path}/predict", json=PROBES).json()["version"] == version
                http.delete(f"{path}/versions/{version - 1}").raise_for_status()
                http.post(f"{path}/versions", content=files[version % 2]).raise_for_status()
        finally:
            done.set()
    assert set(sum((own.result() for own in readers), Counter())) == {(1, (0, 1)), (0, (1, 0))}


def test_labels_keep_their_meaning_also_after_a_rollback(client, name):
    def refit(sizes):
        job = client.submit(table(sizes), like=f"models/{name}", **QUICK)
        added = client.add_version(name, job)
        assert added.warnings == []
        return client.predict(f"models/{name}", list(sizes), version=added.version).labels

    assert refit({WEST: 40, EAST: 90, NORTH: 120}) == [0, 1, 2]
    assert refit({WEST: 40, EAST: 90, SOUTH: 120}) == [0, 1, 3]


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.name)
def test_a_released_model_file_can_be_put_back(service, client, path):
    reply = service.http.post("/v1/models/old/versions", files={"model": path.read_bytes()})
    assert reply.status_code == 201, reply.text
    assert client.model("models/old") == path.read_bytes()
    model = dppm.load(path)
    rows = {name: [1.0, 50.0] for name in model.columns}
    rows |= {name: [None, None] for name in model.categorical_columns}
    assert client.predict("models/old", rows).labels == model.predict(rows).labels.tolist()
    client.delete_model("old")


def test_a_repeated_upload_adds_one_version(service, name, files):
    def send(file):
        key = {"Idempotency-Key": "once"}
        return service.http.post(f"/v1/models/{name}/versions", content=file, headers=key)

    assert [send(files[0]).json()["version"] for _ in range(2)] == [3, 3]
    refusal(send(files[1]), 422, "idempotency_key_reused")
    assert service.store().keys("dppm:staged:*") == []


def test_each_fault_is_named_and_loses_nothing(service, name, files, jobs):
    http, path = service.http, f"/v1/models/{name}"
    before, add = http.get(path).json(), f"{path}/versions"
    for bad in ("a b", "-a", "é", "a:b", "x" * 65, "a%0A"):
        reply = http.post(f"/v1/models/{bad}/versions", content=files[0])
        assert "up to 64" in refusal(reply, 422, "invalid_model_name")

    flipped = files[0][:-30] + bytes([files[0][-30] ^ 1]) + files[0][-29:]
    model = dppm.load(files[0])
    space = replace(model.predictor.space, spread=np.zeros(2))
    unsound = replace(model, predictor=replace(model.predictor, space=space)).to_bytes()
    for file in (flipped, files[0][:200], b"x,y\n1,2\n", unsound):
        assert "model" in refusal(http.post(add, content=file), 422, "unreadable_model")
    huge = itertools.chain([files[0]], itertools.repeat(bytes(2**20), 33))
    assert "33,554,432 bytes" in refusal(http.post(add, content=huge), 413, "too_large")

    assert '{"job": ID}' in refusal(http.post(add), 422, "invalid_parameter")
    refusal(http.post(add, json={"job": jobs[0].id}, params={"k": 1}), 422, "invalid_parameter")
    refusal(http.post(add, json={"job": jobs[0].id, "k": 999}), 422, "invalid_k")
    refusal(http.post(add, json={"job": "0" * 32}), 404, "job_not_found")
    running = service.submit(endless())
    refusal(http.post(add, json={"job": running}), 409, "job_not_ready")
    http.delete(f"/v1/jobs/{running}")

    for reply in (
        http.put(f"{path}/live", json={"version": 7}),
        http.post(f"{path}/predict?version=7", json=PROBES),
        http.post(f"{path}/drift?version=7", json=PROBES),
        http.get(f"{path}/model?version=7"),
        http.delete(f"{path}/versions/7"),
    ):
        assert "no version 7. It has 2 and 1" in refusal(reply, 404, "version_not_found")
    refusal(http.put(f"{path}/live", json={"version": True}), 422, "invalid_parameter")
    refusal(http.post(f"{path}/predict?k=1", json=PROBES), 422, "invalid_parameter")
    reply = http.post("/v1/jobs", json=PROBES | {"like": "models/absent"})
    assert refusal(reply, 404, "model_not_found").startswith("like: There is no model 'absent'")
    assert http.get(path).json() == before


def test_models_are_listed_in_pages(service, files):
    names = [f"page-{n}" for n in range(3)]
    for name in names:
        service.http.post(f"/v1/models/{name}/versions", content=files[0])
    path, seen = "/v1/models?limit=2&cursor=page", []
    while path:
        page = service.http.get(path).json()
        path, seen = page["next"], seen + [own["name"] for own in page["models"]]
    assert seen[:3] == names


def test_stale_rows_are_flagged_counted_and_seen_to_drift(service, client, name):
    model, fresh = f"models/{name}", table({WEST: 180, EAST: 100})
    assert not client.drift(model, fresh).drifted
    check = client.drift(model, pence := fresh.assign(y=100 * fresh.y))
    assert (check.drifted, check.columns[0].name, check.version) == (True, "y", 1)

    rows, file = client.predict(model, pence), client.predict_table(model, pence, "parquet")
    assert len(rows.unfamiliar) == file.unfamiliar > 250 and (file.rows, file.version) == (280, 1)
    assert file.warnings[0] == rows.warnings[0] and rows.warnings[0].code == "unfamiliar_rows"
    marks = pd.read_parquet(io.BytesIO(file))["unfamiliar"]
    assert np.flatnonzero(marks).tolist() == rows.unfamiliar
    metrics, labels = service.http.get("/metrics").text, f'{{model="{name}",version="1"}}'
    assert f"dppm_model_predictions_total{labels} 560.0" in metrics
    assert f"dppm_model_unfamiliar_rows_total{labels} {2.0 * file.unfamiliar}" in metrics


def test_a_model_counts_towards_the_store_s_limit(service, files):
    used = service.store().info("memory")["used_memory"]
    models = Models(Store(Settings(redis_url=service.store_url, max_store_bytes=used)), "tight")
    with pytest.raises(dppm.DppmError, match="no room"):
        models.add("a", files[0], dppm.load(files[0]), None, None)
    assert models.names(9) == []


@pytest.mark.slow
def test_models_survive_a_kill_and_are_in_a_copy_of_the_data_folder(tmp_path, files):
    with Service(tmp_path / "first", retention_seconds=1, concurrency=1).ready() as first:
        for file in files:
            first.http.post("/v1/models/a/versions", content=file).raise_for_status()
        before = first.http.put("/v1/models/a/live", json={"version": 2}).json()
        first.kill_all()
    shutil.copytree(first.data_dir, tmp_path / "copy", ignore=shutil.ignore_patterns("socket"))
    with Service(tmp_path / "second", data_dir=tmp_path / "copy", concurrency=1).ready() as second:
        assert second.http.get("/v1/models/a").json() == before
        assert second.http.get("/v1/models/a/model?version=1").content == files[0]
        assert second.http.post("/v1/models/a/predict", json=PROBES).json()["labels"] == [1, 0]
