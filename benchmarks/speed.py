"""dppm's speed and memory, beside mclust. Run it on an idle machine."""

import io
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import dppm
from benchmarks import peers
from benchmarks.command import header, row, run
from benchmarks.simulated import Labelled, mixture
from dppm.engine.agreement import rand_indices
from dppm.examples import EXAMPLES
from tests.harness import WAIT, Dppm, Service, until

MEDIUM, LARGE = (10_000, 5, 8), (51_336, 13, 15)


@contextmanager
def running(workers: int) -> Iterator[Service]:
    """`dppm serve` with one worker process, and further `dppm worker`s on its store."""
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        service = stack.enter_context(Service(Path(name), concurrency=1).ready())
        service.others = [
            stack.enter_context(
                Dppm("worker", Path(name), redis_url=service.store_url, concurrency=1)
            )
            for _ in range(workers - 1)
        ]
        until(lambda: service.http.get("/readyz").json()["workers"] == workers)
        yield service


def post(service: Service, table: Labelled) -> tuple[float, dict[str, Any]]:
    """Seconds from the POST of a CSV file to the result, and the result."""
    body = io.BytesIO()
    np.savetxt(body, table.values, fmt="%.8g", delimiter=",")
    began = time.perf_counter()
    wait = {"Prefer": "wait=3600"}
    reply = service.http.post("/v1/jobs", content=body.getvalue(), headers=wait, timeout=3600)
    return time.perf_counter() - began, reply.raise_for_status().json()["result"]


def describe(table: Labelled, structure: str, labels: Any) -> str:
    index = rand_indices(table.labels, np.array(labels))[1]
    return f"{structure}, K = {len(set(labels))}" + (f", ARI {index:.3f}" if table.k > 1 else "")


def beside_mclust(service: Service, table: Labelled, most: int, patience: int) -> None:
    seconds, result = post(service, table)
    peer = peers.mclust(table.values, most, patience=patience)
    over = "over " * (peer.labels is None)
    row(
        *(table.name, f"{seconds:.1f} s", f"{over}{peer.seconds:.1f} s"),
        f"{over}{peer.seconds / seconds:.1f}×",
        describe(table, result["structure"], result["labels"]),
        "Stopped" if over else describe(table, peer.structure, peer.labels),
    )


def large_tables(quick: bool) -> list[tuple[Labelled, int, int]]:
    """With the largest K that mclust tries, and the seconds after which it is stopped."""
    cases = [(mixture(*MEDIUM, 0), 12, 300), (peers.real_table("gvhd"), 20, 300)]
    if not quick:
        cases += [(peers.real_table("diamonds"), 20, 300), (mixture(*LARGE, 0), 20, 450)]
    return cases


def seconds_of(work: Callable[[], object], service: Service) -> tuple[float, float]:
    """On the clock, and of the processor: this process's and all the service's together."""
    family = [process for role in (service, *service.others) for process in role.family()]

    def used() -> float:
        return time.process_time() + sum(sum(process.cpu_times()[:4]) for process in family)

    before, began = used(), time.perf_counter()
    work()
    return time.perf_counter() - began, used() - before


def small(quick: bool) -> None:
    """The two take turns, so that a change in the machine's load falls on both."""
    columns = ("In process", "Service", "Ratio")
    header("iris: median clock, then mean processor time", "Cores", *columns, *columns)
    body = EXAMPLES["iris"].path.read_bytes()
    for cores in (1, 2):
        with running(cores) as service:
            ways = (
                partial(dppm.fit, body, threads=cores),
                partial(service.http.post, "/v1/jobs", content=body, headers=WAIT),
            )
            assert ways[0]().result.labels == ways[1]().json()["result"]["labels"]
            turns = [[seconds_of(way, service) for way in ways] for _ in range(8 if quick else 30)]
        clock, processor = np.moveaxis(turns, 2, 0)
        cells = [
            (f"{here:.2f} s", f"{there:.2f} s", f"{there / here:.2f}×")
            for here, there in (np.median(clock, axis=0), processor.mean(axis=0))
        ]
        row(cores, *cells[0], *cells[1])


def uploads(quick: bool) -> None:
    header("A CSV of 10,000 rows, as soon as the service is ready", "First upload", "Second")
    np.savetxt(body := io.BytesIO(), mixture(*MEDIUM, 0).values, fmt="%.8g", delimiter=",")
    for _ in range(2 if quick else 5):
        with running(1) as service:
            send = partial(service.http.post, "/v1/datasets", content=body.getvalue())
            row(*(f"{send().raise_for_status().elapsed.total_seconds():.2f} s" for _ in range(2)))


def jobs(quick: bool) -> None:
    header("The default job, one worker", "Table", "dppm", "mclust", "Ratio", "dppm", "mclust")
    with running(1) as service:
        for case in large_tables(quick):
            beside_mclust(service, *case)


def workers(quick: bool) -> None:
    """The two services take turns, after a job each to warm them."""
    header("Separate workers, median of five", "Table", "One", "Two", "Ratio", "Same result")
    table = mixture(*(MEDIUM if quick else LARGE), 0)
    with running(1) as one, running(2) as two:
        turns = [(post(one, table), post(two, table)) for _ in range(6)][1:]
    slow, fast = np.median([(first[0], second[0]) for first, second in turns], axis=0)
    same = all(first[1] == second[1] for first, second in turns)
    row(table.name, f"{slow:.1f} s", f"{fast:.1f} s", f"{slow / fast:.2f}×", same)


def peak_megabytes(service: Service) -> float:
    family = service.child("worker").children()
    family += [process for other in service.others for process in other.family()]
    statuses = (Path(f"/proc/{process.pid}/status").read_text() for process in family)
    return max(int(status.split("VmHWM:")[1].split()[0]) for status in statuses) * 1024 / 1e6


def rows(quick: bool) -> None:
    header("Many rows, two workers", "Table", "Time", "Peak memory of a worker", "Result")
    for n in (10_000, 100_000) if quick else (100_000, 1_000_000):
        table = mixture(n, 10, 10, 0)
        with running(2) as service:
            seconds, result = post(service, table)
            found = describe(table, result["structure"], result["labels"])
            row(table.name, f"{seconds:.0f} s", f"{peak_megabytes(service):.0f} MB", found)


if __name__ == "__main__":
    run(__doc__, small, uploads, jobs, workers, rows)
