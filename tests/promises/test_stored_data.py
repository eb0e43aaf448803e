"""A data folder that any released version wrote opens whole, and its jobs finish."""

import json
import struct
import tarfile
from functools import cache
from math import isclose
from types import SimpleNamespace
from urllib.parse import parse_qsl

import pytest
import redis

import dppm
from dppm.storage import codec
from dppm.storage.codec import FORMAT_VERSION
from tests.harness import Service
from tests.promises.make_snapshot import SNAPSHOTS, ask
from tests.service.bodies import FAITHFUL, refusal, spec, tiny

FIGURES = ("clusters", "k", "evidence", "trace", "similarity")


def differences(found, expected, path=""):
    """Where `found` departs from `expected`, but for fields that a later version has added."""
    if isinstance(expected, dict) and isinstance(found, dict):
        for name, part in expected.items():
            yield from differences(found.get(name, "absent"), part, f"{path}.{name}")
    elif isinstance(expected, list) and isinstance(found, list) and len(found) == len(expected):
        for place, part in enumerate(expected):
            yield from differences(found[place], part, f"{path}[{place}]")
    # What is worked out again from the stored draws may be summed in another order.
    elif found != expected and not (
        type(found) is type(expected) is float and isclose(found, expected, abs_tol=1e-12)
    ):
        yield f"{path}: {found!r:.80}, not {expected!r:.80}"


def check(found, expected, path=""):
    assert list(differences(found, expected, path))[:5] == []


# Each takes a service of its own, so `make test` opens only the fullest of the oldest.
NAMES = [
    pytest.param(path.name, marks=() if "varied" in path.name else pytest.mark.slow)
    for path in sorted(SNAPSHOTS.iterdir())
]


@pytest.fixture(scope="module", params=NAMES)
def opened(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("snapshot")
    with tarfile.open(SNAPSHOTS / request.param) as archive:
        archive.extractall(folder, filter="data")
    expected = json.loads((folder / "expected.json").read_text())
    expected = {"finished": {}, "waiting": {}, "more_datasets": []} | expected
    with Service(folder).ready() as service:
        yield service, SimpleNamespace(**expected)


def test_a_snapshot_opens_whole(opened):
    """One test, so that each snapshot's service starts once however the tests are shared out."""
    service, expected = opened
    every_job_is_there(service, expected)
    results_are_as_stored(service, expected)
    results_can_be_shown(service, expected)
    datasets_are_as_stored(service, expected)
    unfinished_jobs_finish(service, expected)
    for job in service.http.get("/v1/jobs").json()["jobs"]:
        assert service.http.delete(job["links"]["self"]).status_code == 204


def every_job_is_there(service, expected):
    finished = [entry["job"] for entry in expected.finished.values()]
    ids = {*expected.jobs.values(), *expected.waiting.values(), *(job["id"] for job in finished)}
    assert {job["id"] for job in service.http.get("/v1/jobs").json()["jobs"]} == ids
    for job in finished:
        check(service.job(job["id"]), job)
    for status in ("succeeded", "cancelled"):
        assert service.job(expected.jobs[status])["status"] == status
        assert f'"{status}"' in service.http.get(f"/v1/jobs/{expected.jobs[status]}/events").text
    assert service.submit(tiny(seed=1), **{"Idempotency-Key": "kept"}) == expected.jobs["queued"]


def results_are_as_stored(service, expected):
    job_id = expected.jobs["succeeded"]
    check(service.result(job_id), expected.result)
    for route in ("assignments", "predict"):
        assert ask(service, job_id, route, FAITHFUL).json()["labels"] == expected.result["labels"]

    for name, entry in expected.finished.items():
        for route, reply in entry["replies"].items():
            found = ask(service, entry["job"]["id"], route, entry["data"])
            check(found.raise_for_status().json(), promised(route, reply), f"{name}/{route}")


def promised(route, reply):
    """Another structure's or K's result is written afresh, in today's words."""
    afresh = ("version", "warnings") if route.startswith("result?") else ()
    return {key: reply[key] for key in reply if key not in afresh}


def results_can_be_shown(service, expected):
    job_id = expected.jobs["succeeded"]
    for name in FIGURES:
        assert "<svg" in service.http.get(f"/v1/jobs/{job_id}/plots/{name}.svg").text
    table = service.http.get(f"/v1/jobs/{job_id}/assignments?format=csv").raise_for_status().text
    assert len(table.splitlines()) == 1 + len(expected.result["labels"])

    # Drawing is slow, so only the fits with the most in them get a report.
    dear = [entry["job"] for name, entry in expected.finished.items() if name in ("pca", "words")]
    for job in dear or [service.job(job_id)]:
        report = service.http.get(job["links"]["report"]).raise_for_status().text
        assert service.result(job["id"])["structure"] in report


def datasets_are_as_stored(service, expected):
    for dataset in (expected.dataset, *expected.more_datasets):
        check(service.http.get(dataset["links"]["self"]).json(), dataset)
        result = service.result(service.submit({"dataset_id": dataset["id"], **spec(sweeps=30)}))
        assert len(result["labels"]) == dataset["n_rows"]
        assert result["columns"] == [c["name"] for c in dataset["columns"] if c["used"]]
        assert service.http.delete(dataset["links"]["self"]).status_code == 204


def unfinished_jobs_finish(service, expected):
    for status in ("running", "queued"):
        assert service.result(expected.jobs[status])["k"] == expected.result["k"]
    for name, job_id in expected.waiting.items():
        # Groups far apart, which any version must find.
        result, before = service.result(job_id), expected.finished[name]["replies"]["result"]
        if name == "arcs":  # The rows alternate between two, which the release cut into four.
            before = before | {"k": 2}
            assert result["labels"] == result["labels"][:2] * (len(result["labels"]) // 2)
        for field in ("k", "columns", "outliers"):
            assert result[field] == before[field], (name, field)


def unpacked(name, folder):
    with tarfile.open(SNAPSHOTS / name) as archive:
        archive.extractall(folder, filter="data")
    finished = json.loads((folder / "expected.json").read_text())["finished"]
    assert finished
    return finished


def as_reply(rows):
    return (
        {key: part.tolist() for key, part in rows._asdict().items()}
        | {"names": rows.names, "uncertainty": rows.uncertainty.tolist()}
        | {"unfamiliar": [int(row) for row in getattr(rows, "unfamiliar", ())]}
        | {"clusters": rows.clusters, "warnings": [w.model_dump() for w in rows.warnings]}
    )


def snapshots_since(version):
    return sorted(path.name for path in SNAPSHOTS.iterdir() if path.name >= f"format-{version}")


@pytest.mark.parametrize("snapshot", snapshots_since(2))
def test_a_saved_model_predicts_as_its_job_did(snapshot, tmp_path):
    for name, entry in unpacked(snapshot, tmp_path).items():
        found = dppm.load(tmp_path / "models" / name).predict(entry["data"])
        check(as_reply(found), entry["replies"]["predict"], name)


@pytest.mark.parametrize("snapshot", ["format-3-every-kind.tar.xz", *snapshots_since(4)])
def test_every_kind_of_fit_gives_what_it_gave_at_each_structure_and_k(snapshot, tmp_path):
    for name, entry in unpacked(snapshot, tmp_path).items():
        fit = codec.loads(dppm.Fit, (tmp_path / "fits" / name).read_bytes())

        @cache
        def selected(query, fit=fit):
            given = dict(parse_qsl(query))
            return fit.select(given.get("structure"), int(given["k"]) if "k" in given else None)

        for route, reply in entry["replies"].items():
            what, _, query = route.partition("?")
            view = selected(query)
            if what in ("result", "draws"):
                found = (view.result if what == "result" else view.draws()).model_dump(mode="json")
            else:
                rows = view.predict(entry["data"]) if what == "predict" else view.assignments()
                found = as_reply(rows)
            check(found, promised(route, reply), f"{name}/{route}")
        for route in entry["refused"]:
            with pytest.raises(dppm.InputError):
                selected(route.partition("?")[2])


def test_every_format_has_a_snapshot():
    for version in range(1, FORMAT_VERSION + 1):
        assert (SNAPSHOTS / f"format-{version}.tar.xz").exists()


def test_a_value_from_an_unknown_format_version_gets_a_clear_error(service):
    job_id = service.submit(tiny())
    assert service.http.get(f"/v1/jobs/{job_id}", headers={"Prefer": "wait=300"}).is_success
    store, key = redis.Redis.from_url(service.store_url), f"dppm:job:{job_id}:fit"
    stored = store.hget(key, 0)
    store.hset(key, 0, stored[:4] + struct.pack("<I", 99) + stored[8:])

    detail = refusal(service.http.get(f"/v1/jobs/{job_id}/result"), 500, "unknown_format")
    assert "version 99" in detail and "Upgrade" in detail
    assert service.http.delete(f"/v1/jobs/{job_id}").status_code == 204
