"""Writes this format version's store snapshot: python -m tests.promises.make_snapshot

Until a version is released, run it again whenever the refit or prediction changes: another
structure's mixture is refitted only when it is asked for.

Keep the snapshots of released versions as they are:
they are the proof that an upgrade loses nothing.
"""

import json
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from dppm.examples import EXAMPLES
from dppm.storage.codec import FORMAT_VERSION
from tests.harness import Service, until
from tests.service.bodies import FAITHFUL, endless, medium, spec, tiny

SNAPSHOTS = Path(__file__).with_name("snapshots")
CENTURY = 99 * 365 * 24 * 3600


def tables():
    """Jobs that between them store each part of a problem and of a fit."""
    rng = np.random.default_rng(0)
    group = np.arange(60) % 2
    x = (rng.normal(size=(3, 60)) + 6 * group).round(2)
    whole = dict(zip("abc", x.tolist(), strict=True))
    kinds = np.array(["left", "right"])[group].tolist()
    flawed = whole | {"a": [None, -5, 400, *whole["a"][3:]], "kind": kinds}
    words = {f"q{j}": np.where(rng.random(60) < 0.9, kinds, "neither").tolist() for j in range(3)}
    quick = spec(sweeps=30)
    return {
        "gaps": {"data": flawed, "truth": "kind", "read": {"missing": ["-5"]}, **quick},
        "pca": {"data": flawed, "preprocess": {"pca": 2}, **quick},
        "finite": {"data": whole, "components": {"min": 1, "max": 3}, **quick},
        "nameless": {"data": x.T.tolist(), "preprocess": {"standardize": False}, **quick},
        "words": {"data": {"a": whole["a"], "b": whole["b"], **words}, **quick},
        "logs": {"data": whole | {"a": np.exp(x[0]).round(2).tolist()}, "k": 3, **quick},
        "known": {"data": whole | {"kind": kinds[:6] + [None] * 54}, "known": "kind", **quick},
        "weights": {"data": whole | {"w": (1.5 + group).tolist()}, "weights": "w", **quick},
        "sequence": {"data": x.T[np.argsort(group)].tolist(), "sequence": True, **quick},
        "diagonal": {"data": whole, **quick, "structures": ["EII", "VVI"], "evidence": "laplace"},
    }


def record(service, body):
    """A finished job, and its replies under each structure."""
    job_id = service.submit(body)
    result = service.result(job_id)
    others = [name for name in body["structures"] if name != result["structure"]]
    replies = {}
    for query in ["", *(f"?structure={name}" for name in others)]:
        for route in ("result", "assignments", "draws", "predict"):
            reply = ask(service, job_id, route + query, body["data"])
            replies[route + query] = reply.raise_for_status().json()
    return {"job": service.job(job_id), "data": body["data"], "replies": replies}


def ask(service, job_id, route, data):
    if route.startswith("predict"):
        return service.http.post(f"/v1/jobs/{job_id}/{route}", json={"data": data})
    return service.http.get(f"/v1/jobs/{job_id}/{route}")


def fill(service):
    """Leaves a job in every state, and gives what a later version must find."""
    ids = {"succeeded": service.submit(tiny()), "cancelled": service.submit(endless())}
    service.http.post(f"/v1/jobs/{ids['cancelled']}/cancel")
    result = service.result(ids["succeeded"])
    dataset = service.http.post("/v1/datasets", json=FAITHFUL).json()
    finished = {name: record(service, body) for name, body in tables().items()}
    penguins = EXAMPLES["penguins"].path.read_bytes()
    with_text = service.http.post("/v1/datasets?missing=2009", content=penguins).json()

    ids["running"] = service.submit(medium())
    until(lambda: service.job(ids["running"])["progress"] > 0)
    for process in service.child("worker").children():
        process.suspend()
    ids["queued"] = service.submit(tiny(seed=1), **{"Idempotency-Key": "kept"})
    waiting = {name: service.submit(body) for name, body in tables().items()}
    assert all(service.job(job_id)["status"] == status for status, job_id in ids.items())
    return {
        "jobs": ids,
        "result": result,
        "dataset": dataset,
        "finished": finished,
        "waiting": waiting,
        "more_datasets": [with_text],
    }


def compact(store):
    # Overdue already, whatever the clock of the machine that opens the snapshot says.
    store.zadd("dppm:deadlines", dict.fromkeys(store.zrange("dppm:deadlines", 0, -1), 1))
    store.delete("dppm:workers")
    # Plain commands, which any Redis or Valkey can load.
    store.config_set("aof-use-rdb-preamble", "no")
    store.bgrewriteaof()
    until(lambda: not store.info("persistence")["aof_rewrite_in_progress"])


def anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main():
    with (
        tempfile.TemporaryDirectory() as name,
        Service(Path(name), retention_seconds=CENTURY).ready() as service,
    ):
        expected = Path(name, "expected.json")
        expected.write_text(json.dumps(contents := fill(service)))
        (models := Path(name, "models")).mkdir()
        for kind, entry in contents["finished"].items():
            reply = service.http.get(f"/v1/jobs/{entry['job']['id']}/model")
            (models / kind).write_bytes(reply.raise_for_status().content)
        store = service.store()
        service.child("worker").suspend()
        compact(store)
        service.kill_all()

        SNAPSHOTS.mkdir(exist_ok=True)
        with tarfile.open(SNAPSHOTS / f"format-{FORMAT_VERSION}.tar.xz", "w:xz") as archive:
            files = service.data_dir / "store" / "appendonlydir"
            archive.add(files, "data/store/appendonlydir", filter=anonymous)
            for path in (expected, models):
                archive.add(path, path.name, filter=anonymous)


if __name__ == "__main__":
    main()
