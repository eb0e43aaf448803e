"""Predicting by a named model: one row over HTTP, and a table of a million rows.

python -m benchmarks.predict [--quick] [one_row] [bulk]
"""

import http.client
import io
import json
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import dppm
from benchmarks.command import header, row, run
from tests.harness import Service, until

COLUMNS, CLUSTERS, FITTED_ROWS = 10, 10, 5000
# What a user of scikit-learn would write in place of the service.
PEER = """
import sys, joblib, pandas as pd
model, table = joblib.load(sys.argv[1]), pd.read_csv(sys.argv[2])
shares = model.predict_proba(table.drop(columns="id").to_numpy())
table.assign(cluster=shares.argmax(1), probability=shares.max(1).round(6)).to_csv(sys.argv[3])
"""


def sample(rows: int, seed: int) -> dict[str, np.ndarray]:
    centres = np.random.default_rng(0).normal(0, 4, (CLUSTERS, COLUMNS))
    rng = np.random.default_rng(seed)
    values = centres[rng.integers(CLUSTERS, size=rows)] + rng.normal(size=(rows, COLUMNS))
    return {f"x{place}": column.round(4) for place, column in enumerate(values.T)}


@contextmanager
def serving() -> Iterator[tuple[Service, Path]]:
    model = dppm.fit(sample(FITTED_ROWS, 1), structures=["VVV"]).model
    with tempfile.TemporaryDirectory() as name, Service(Path(name), concurrency=1) as service:
        service.ready().http.post("/v1/models/m/versions", content=model.to_bytes())
        yield service, Path(name)


class Watch:
    """The time of a `with` block, and the most memory that some processes took in it."""

    def __init__(self, root: psutil.Process) -> None:
        self._root, self._done = root, threading.Event()
        self._thread = threading.Thread(target=self._watch)

    def _memory(self) -> int:
        with suppress(psutil.Error):
            family = [self._root, *self._root.children(recursive=True)]
            return sum(own.memory_full_info().pss for own in family)
        return 0

    def _watch(self) -> None:
        while not self._done.wait(0.05):
            self.peak = max(self.peak, self._memory())

    def __enter__(self) -> "Watch":
        self.idle = self.peak = self._memory()
        self._thread.start()
        self._began = time.perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        self.seconds = time.perf_counter() - self._began
        self._done.set()
        self._thread.join()


def one_row(quick: bool) -> None:
    calls, columns = 300 if quick else 3000, sample(1, 2)
    body = json.dumps({"data": [{name: own[0] for name, own in columns.items()}]})
    header("One row over HTTP", "Request", "Median", "p99", "The API's processor time")
    with serving() as (service, _):
        api = service.child("api")
        # The plainest client, since httpx itself takes about a millisecond.
        connection = http.client.HTTPConnection(service.url.removeprefix("http://"))
        for method, path, sent in (
            ("GET", "/healthz", None),
            ("POST", "/v1/models/m/predict", body.encode()),
        ):
            times = []
            for call in range(-20, calls):
                if call == 0:
                    times, spent = [], sum(api.cpu_times()[:2])
                began = time.perf_counter()
                connection.request(method, path, sent)
                reply = connection.getresponse()
                assert reply.read() and reply.status == 200
                times.append(1000 * (time.perf_counter() - began))
            each = 1000 * (sum(api.cpu_times()[:2]) - spent) / calls
            row(path, *(f"{own:.2f} ms" for own in (*np.percentile(times, [50, 99]), each)))


def bulk(quick: bool) -> None:
    import joblib
    from sklearn.mixture import GaussianMixture

    rows = 100_000 if quick else 1_000_000
    table = pa.table({"id": np.arange(rows), **sample(rows, 3)})
    files = {"csv": io.BytesIO(), "parquet": io.BytesIO()}
    pyarrow.csv.write_csv(table, files["csv"])
    pyarrow.parquet.write_table(table, files["parquet"])

    def report(name: str, watch: Watch) -> None:
        taken = watch.peak - watch.idle
        row(name, f"{watch.seconds:.1f} s", f"{taken / 1e6:.0f} MB", f"{taken / table.nbytes:.1f}")

    title = f"{rows:,} × {COLUMNS}, and an id: {table.nbytes / 1e6:.0f} MB of numbers"
    header(title, "In and out", "Time", "Added memory", "Over the table's")
    with serving() as (service, folder):
        api = service.child("api")
        # The process that large bodies go to starts with the first of them.
        warm = files["csv"].getvalue()[: 2**20].rpartition(b"\n")[0]
        service.http.post("/v1/models/m/predict", content=warm).raise_for_status()
        for given, wanted in (("csv", "csv"), ("parquet", "parquet"), ("csv", "json")):
            with Watch(api) as watch:
                reply = service.http.post(
                    f"/v1/models/m/predict?format={wanted}", content=files[given].getvalue()
                ).raise_for_status()
            assert int(reply.headers.get("dppm-rows") or len(reply.json()["labels"])) == rows
            report(f"{given} to {wanted}", watch)

        fitted = np.column_stack(list(sample(FITTED_ROWS, 1).values()))
        joblib.dump(GaussianMixture(CLUSTERS, random_state=0).fit(fitted), folder / "peer")
        (folder / "in.csv").write_bytes(files["csv"].getvalue())
        paths = [folder / name for name in ("peer", "in.csv", "out.csv")]
        with Watch(peer := psutil.Popen([sys.executable, "-c", PEER, *paths])) as watch:
            until(lambda: peer.poll() is not None, 600)
        assert peer.returncode == 0
        report("pandas and scikit-learn, csv to csv, with their start", watch)


if __name__ == "__main__":
    run(__doc__.splitlines()[0], one_row, bulk)
