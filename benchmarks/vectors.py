"""Many embeddings through the service, beside UMAP with HDBSCAN. Times are the processor's."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

import dppm
from benchmarks import peers
from benchmarks.command import header, row, run
from benchmarks.simulated import Labelled, embeddings
from benchmarks.speed import running
from dppm.engine.agreement import rand_indices
from tests.harness import Service

_LENGTH, _TOPICS = 768, 50


class Measured(NamedTuple):
    seconds: float
    added_bytes: int  # the most that all the service's processes held, beyond when they were idle
    labels: list[int]


def usage(service: Service) -> tuple[float, int]:
    seconds = memory = 0
    for process in service.family():
        with suppress(psutil.NoSuchProcess):
            seconds += sum(process.cpu_times()[:4])
            memory += process.memory_info().rss
    return seconds, memory


def post(service: Service, file: Path) -> Measured:
    began, idle = usage(service)
    with ThreadPoolExecutor(1) as pool, file.open("rb") as content:
        wait, peak = {"Prefer": "wait=3600"}, idle
        reply = pool.submit(
            service.http.post, "/v1/jobs", files={"data": content}, headers=wait, timeout=3600
        )
        while not reply.done():
            peak = max(peak, usage(service)[1])
            time.sleep(0.1)
    labels = reply.result().raise_for_status().json()["result"]["labels"]
    return Measured(usage(service)[0] - began, peak - idle, labels)


def describe(table: Labelled, labels: Any) -> str:
    return f"K = {len(set(labels))}, ARI {rand_indices(table.labels, np.array(labels))[1]:.2f}"


def peer_seconds(vectors: np.ndarray, most: float) -> str:
    """Stopped after `most` seconds. UMAP is compiled on a few rows before the clock starts."""
    ready = multiprocessing.Event()
    child = multiprocessing.Process(target=_run_peer, args=(vectors, ready))
    child.start()
    while not ready.wait(1):
        assert child.is_alive(), "Install the `benchmarks` extra."
    process = psutil.Process(child.pid)
    began = now = sum(process.cpu_times()[:2])
    while child.is_alive() and now - began < most:
        now = sum(process.cpu_times()[:2])
        child.join(0.2)
    stopped = child.is_alive()
    child.kill()
    return f"{'over ' * stopped}{now - began:.0f} s"


def _run_peer(vectors: np.ndarray, ready: Any) -> None:
    peers.umap_hdbscan(
        pd.DataFrame(vectors[:4200, :20]), True
    )  # From 4,096 rows it searches approximately.
    ready.set()
    peers.umap_hdbscan(pd.DataFrame(vectors), True)


def scale(quick: bool) -> None:
    title = f"Simulated float32 vectors of {_LENGTH} in Parquet, {_TOPICS} topics, one worker"
    header(title, "Rows", "dppm", "Memory added", "Result", "UMAP with HDBSCAN")
    sizes = (1000, 10_000) if quick else (10_000, 100_000)
    for n in sizes:
        table = embeddings(n, _LENGTH, _TOPICS, seed=0)
        vectors = table.values.astype(np.float32)
        with tempfile.TemporaryDirectory() as folder, running(1) as service:
            file = Path(folder, "vectors.parquet")
            lists = pa.FixedSizeListArray.from_arrays(vectors.ravel(), _LENGTH)
            pq.write_table(pa.table({"embedding": lists}), file)
            found = post(service, file)
        row(
            *(f"{n:,}", f"{found.seconds:.0f} s"),
            f"{found.added_bytes / 1e6:.0f} MB, {found.added_bytes / vectors.nbytes:.1f}× its size",
            describe(table, found.labels),
            peer_seconds(vectors, found.seconds) if n == sizes[-1] else "",
        )


def groups(quick: bool) -> None:
    header("Simulated vectors of 384, in groups of about 100 rows", "Groups", "Result")
    for k in (30,) if quick else (30, 150, 300):
        table = embeddings(100 * k, 384, k, seed=1)
        row(k, describe(table, dppm.fit({"embedding": table.values}).labels))


if __name__ == "__main__":
    run(__doc__, groups, scale)
