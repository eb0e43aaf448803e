"""Writes this format version's store snapshot: python -m tests.promises.make_snapshot [SUFFIX]

Keep the snapshots of released versions as they are:
they are the proof that an upgrade loses nothing.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import redis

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
    hours = ((23 + 12 * group + rng.normal(size=60)) % 24).round(1).tolist()
    topics = rng.normal(size=(16, 48))[np.arange(160) % 16] + 0.4 * rng.normal(size=(160, 48))
    angle, side = rng.uniform(0, np.pi, 2200), np.arange(2200) % 2
    arcs = np.c_[np.cos(angle), np.sin(angle) + 3 * side] + 0.05 * rng.normal(size=(2200, 2))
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
        "plain": {"data": whole, **quick, "structures": ["EVI", "VEE", "EEV", "VEV"]},
        "unmerged": {"data": flawed, "merge": False, **quick},
        "counts": {
            "data": whole | {"w": (1 + np.arange(60) % 4).tolist()},
            "weights": "w",
            **quick,
        },
        "cyclic": {"data": whole | {"hour": hours}, "cyclic": {"hour": 24}, **quick},
        "like": {"data": whole | {"a": (x[0] + 0.5).tolist()}, "like": "logs", **quick},
        "vectors": {"data": {"v": topics.round(2).tolist()}, **quick, "structures": ["EII", "VII"]},
        "arcs": {"data": arcs.round(2).tolist(), **quick},
    }


def submit(service, body, finished):
    """In `tables`, `like` names another of them."""
    earlier = {"like": finished[body["like"]]["job"]["id"]} if "like" in body else {}
    return service.submit(body | earlier)


def record(service, body, finished):
    """A finished job, and its replies under each structure and other numbers of clusters."""
    job_id = submit(service, body, finished)
    result = service.result(job_id)
    others = [f"structure={name}" for name in body["structures"] if name != result["structure"]]
    levels = [f"k={k}" for k in (result["k"] - 1, result["k"] + 1)]
    data = body["data"]
    if not (small := len(result["labels"]) <= 100):
        data = {n: own[:12] for n, own in data.items()} if isinstance(data, dict) else data[:12]
    replies, refused = {}, []
    for query in ["", *(f"?{own}" for own in (*others, *levels, f"{others[0]}&{levels[1]}"))]:
        # Those that are long are kept only where they say the most.
        more = ("assignments", "draws") if small and "k=" not in query else ()
        for route in ("result", "predict", *more):
            reply = ask(service, job_id, route + query, data)
            if "k=" in query and reply.status_code == 422:
                refused.append(route + query)
            else:
                replies[route + query] = brief(reply.raise_for_status().json())
    return {"job": service.job(job_id), "data": data, "replies": replies, "refused": refused}


def brief(reply):
    """One cluster's factors speak for all."""
    for cluster in reply["clusters"][1:] if "hierarchy" in reply else ():
        del cluster["factors"]
    return reply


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
    finished = {}
    for name, body in tables().items():
        finished[name] = record(service, body, finished)
    penguins = EXAMPLES["penguins"].path.read_bytes()
    with_text = service.http.post("/v1/datasets?missing=2009", content=penguins).json()

    ids["running"] = service.submit(medium())
    until(lambda: service.job(ids["running"])["progress"] > 0)
    for process in service.child("worker").children():
        process.suspend()
    ids["queued"] = service.submit(tiny(seed=1), **{"Idempotency-Key": "kept"})
    waiting = {name: submit(service, body, finished) for name, body in tables().items()}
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


def main(suffix=""):
    with (
        tempfile.TemporaryDirectory() as name,
        Service(Path(name), retention_seconds=CENTURY).ready() as service,
    ):
        expected = Path(name, "expected.json")
        expected.write_text(json.dumps(contents := fill(service)))
        (models := Path(name, "models")).mkdir()
        (fits := Path(name, "fits")).mkdir()
        raw = redis.Redis.from_url(service.store_url)
        for kind, entry in contents["finished"].items():
            pieces = raw.hgetall(f"dppm:job:{entry['job']['id']}:fit")
            (fits / kind).write_bytes(b"".join(pieces[key] for key in sorted(pieces, key=int)))
            reply = service.http.get(f"/v1/jobs/{entry['job']['id']}/model")
            (models / kind).write_bytes(reply.raise_for_status().content)
        store = service.store()
        service.child("worker").suspend()
        compact(store)
        service.kill_all()

        SNAPSHOTS.mkdir(exist_ok=True)
        target = SNAPSHOTS / f"format-{FORMAT_VERSION}{suffix}.tar.xz"
        with tarfile.open(target, "w:xz", preset=9) as archive:
            files = service.data_dir / "store" / "appendonlydir"
            archive.add(files, "data/store/appendonlydir", filter=anonymous)
            for path in (expected, models, fits):
                archive.add(path, path.name, filter=anonymous)


if __name__ == "__main__":
    main(*sys.argv[1:])
