"""Many small jobs from many clients, while the service's processes are killed at random.

    python -m benchmarks.soak [--jobs 500] [--clients 20] [--kill-every 3]

Each job's model becomes a version of a named model, is promoted, and predicts. It fails if a job or
a version is lost or doubled, or if any answer differs from an undisturbed run's.
"""

import argparse
import json
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import httpx
import numpy as np
import psutil

from dppm.examples import EXAMPLES
from tests.harness import WAIT, Service, until
from tests.service.bodies import endless

SPECS = (
    {"structures": ["EEE"], "sampler": {"chains": 2, "sweeps": 200}},
    {"structures": ["VVI", "VEV", "VVV"], "sampler": {"chains": 2, "sweeps": 300}},
    {"structures": ["EEI"], "components": {"max": 3}, "sampler": {"chains": 2, "sweeps": 200}},
    {"sampler": {"chains": 1, "sweeps": 200}},
)
SUBMISSIONS = [
    {"files": {"data": example.path.read_bytes()}, "data": {"spec": json.dumps(spec)}}
    for example in EXAMPLES.values()
    for spec in SPECS
]
VICTIMS = ("consumer", "worker", "api", "store")
# A job that has not ended by then counts as lost.
JOB_SECONDS = 300


class Soak:
    def __init__(self, service):
        self.service = service
        jobs = [service.http.post("/v1/jobs", headers=WAIT, **own).json() for own in SUBMISSIONS]
        self.expected = [job["result"] for job in jobs]
        self.predicted = [
            service.http.post(job["links"]["predict"], files=own["files"]).json()["log_density"]
            for job, own in zip(jobs, SUBMISSIONS, strict=True)
        ]
        self.versions = {}  # The kind of job that each name and version was made of.
        self.answers = []  # Each prediction's name, version and densities.
        self.done = threading.Event()
        self.kills = Counter()
        self.outages = []  # When the API or the store was away.
        self.reads = []  # When each status read began and ended.
        self.memory = []

    def run_job(self, number):
        """Submits as a careful client would, follows the job, and names the outcome."""
        kind, deadline = number % len(SUBMISSIONS), time.monotonic() + JOB_SECONDS

        def insist(method, path, **options):
            while time.monotonic() < deadline:
                with suppress(httpx.TransportError):
                    reply = self.service.http.request(method, path, **options)
                    if reply.status_code not in (429, 503):
                        return reply
                time.sleep(0.2)
            raise TimeoutError

        with suppress(TimeoutError, httpx.HTTPStatusError):
            key = {"Idempotency-Key": str(number)}
            job = (
                insist("POST", "/v1/jobs", headers=key, **SUBMISSIONS[kind])
                .raise_for_status()
                .json()
            )
            while job["status"] in ("queued", "running"):
                time.sleep(0.25)
                began = time.monotonic()
                job = insist("GET", job["links"]["self"]).raise_for_status().json()
                self.reads.append((began, time.monotonic()))
            result = insist("GET", job["links"]["result"]).json()
            self.use_as_model(insist, number, job["id"])
            # So that the store's memory has no reason to grow.
            insist("DELETE", job["links"]["self"])
            return "same" if result == self.expected[kind] else "changed"
        return "lost"

    def use_as_model(self, insist, number, job_id):
        """Other clients promote other versions of the same model meanwhile."""
        kind = number % len(SUBMISSIONS)
        path, key = f"/v1/models/table-{kind // len(SPECS)}", {"Idempotency-Key": str(number)}
        added = insist("POST", f"{path}/versions", json={"job": job_id}, headers=key)
        self.versions[path, version := added.raise_for_status().json()["version"]] = kind
        insist("PUT", f"{path}/live", json={"version": version}).raise_for_status()
        reply = insist("POST", f"{path}/predict", files=SUBMISSIONS[kind]["files"])
        reply = reply.raise_for_status().json()
        self.answers.append((path, reply["version"], reply["log_density"]))

    def model_faults(self):
        """How many versions are lost or doubled, and predictions are not their version's."""
        until(self.service.answers)
        kept = {
            (model["links"]["self"], own["version"])
            for model in self.service.http.get("/v1/models").json()["models"]
            for own in model["versions"]
        }
        wrong = sum(
            (path, version) not in self.versions
            or found != self.predicted[self.versions[path, version]]
            for path, version, found in self.answers
        )
        return len(self.versions.keys() - kept), len(kept - self.versions.keys()), wrong

    def kill_at_random(self, mean_pause):
        rng = random.Random(0)
        while mean_pause and not self.done.wait(rng.uniform(0.5, 1.5) * mean_pause):
            victim, began = rng.choice(VICTIMS), time.monotonic()
            with suppress(psutil.NoSuchProcess):
                process = self.service.child("worker" if victim == "consumer" else victim)
                if victim == "consumer":
                    doomed = until(process.children)[:1]
                else:
                    doomed = [process, *process.children()]
                for process in doomed:
                    process.kill()
                self.kills[victim] += 1
            if victim in ("api", "store"):
                until(lambda: self.service.answers("/v1/jobs?limit=1"))
                self.outages.append((began, time.monotonic()))

    def watch_memory(self):
        while not self.done.wait(1):
            with suppress(psutil.Error):
                self.memory.append(sum(p.memory_info().rss for p in self.service.family()))

    def read_milliseconds(self):
        """Of all status reads, and of those that met no restart of the API or the store."""
        began, ended = np.array(self.reads).T
        clear = np.ones(len(began), bool)
        for start, end in self.outages:
            clear &= (ended < start) | (began > end)
        return 1000 * (ended - began), 1000 * (ended - began)[clear]


def longest_wait_behind_long_jobs(service):
    long_jobs = [service.submit(endless(seed)) for seed in range(4)]
    waits = []
    for submission in SUBMISSIONS[:10]:
        job = service.http.post("/v1/jobs", headers=WAIT, **submission).json()
        created, started = (datetime.fromisoformat(job[at]) for at in ("created_at", "started_at"))
        waits.append((started - created).total_seconds())
    for job_id in long_jobs:
        service.http.delete(f"/v1/jobs/{job_id}")
    return max(waits)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--kill-every", type=float, default=3, help="seconds; 0 for no kills")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)).ready() as service:
        wait = longest_wait_behind_long_jobs(service)
        soak = Soak(service)
        before = {job["id"] for job in service.http.get("/v1/jobs").json()["jobs"]}
        started = time.monotonic()
        with ThreadPoolExecutor(2) as background, ThreadPoolExecutor(options.clients) as clients:
            chores = [
                background.submit(soak.kill_at_random, options.kill_every),
                background.submit(soak.watch_memory),
            ]
            try:
                outcomes = Counter(clients.map(soak.run_job, range(options.jobs)))
            finally:
                soak.done.set()
            for chore in chores:
                chore.result()
        seconds = time.monotonic() - started
        left = service.http.get("/v1/jobs?limit=500").json()["jobs"]
        doubled = len({job["id"] for job in left} - before) - outcomes["lost"]
        faults = soak.model_faults()

    every, clear = soak.read_milliseconds()
    quarters = [f"{np.median(part) / 2**20:.0f}" for part in np.array_split(soak.memory, 4)]
    print(f"jobs           {options.jobs} from {options.clients} clients in {seconds:.0f} s")
    print(f"kill -9        {soak.kills.total()} {dict(soak.kills)}")
    print(
        f"outcome        {outcomes['lost']} lost, {outcomes['changed']} changed, {doubled} doubled"
    )
    print(
        "named models   {} versions: {} lost, {} doubled; {} wrong predictions".format(
            len(soak.versions), *faults
        )
    )
    print(f"memory         {', '.join(quarters)} MiB (all processes; median of each quarter)")
    median, p99 = np.percentile(clear, [50, 99])
    print(f"status reads   {len(clear)}: median {median:.0f} ms, p99 {p99:.0f} ms")
    print(f"with restarts  {len(every)}: p99 {np.percentile(every, 99):.0f} ms")
    print(f"small job      starts within {wait:.2f} s behind four long ones (worst of ten)")
    sys.exit(outcomes["same"] != options.jobs or doubled != 0 or any(faults))


if __name__ == "__main__":
    main()
