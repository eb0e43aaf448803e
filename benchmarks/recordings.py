"""Rows in order, beside hmmlearn. Times are processor seconds.

The section `real` reads the folder named by RECORDINGS. Each of its CSV files names each row's
recording in a column `sequence`, and its known class in `label`.
"""

import os
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dppm
from benchmarks import peers
from benchmarks.command import header, row, run
from benchmarks.folder import RealTable
from dppm.arrays import Floats, Ints
from dppm.engine.agreement import rand_indices


def timed(data: Any, **spec: Any) -> tuple[dppm.Fit, float]:
    began = time.process_time()
    return dppm.fit(data, threads=1, **spec), time.process_time() - began


def recording(means: Floats, rows: int, lasting: int, seed: int) -> tuple[Floats, Ints]:
    rng, k = np.random.default_rng(seed), len(means)
    path = np.cumsum((rng.random(rows) < 1 / lasting) * rng.integers(1, k, rows)) % k
    return means[path] + rng.standard_normal((rows, means.shape[1])), path


def simulated(quick: bool) -> None:
    title = "Three states 2.3 deviations apart that last 70 rows, in 6,000 rows"
    header(title, "Seed", "K", "ARI", "ARI without `sequence`", "Shuffled, as a plain job")
    means = 2.3 * np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])
    for seed in range(100, 102 if quick else 105):
        values, path = recording(means, 6000, 70, seed)
        fit, shuffled = (
            dppm.fit(values, sequence=True),
            np.random.default_rng(0).permutation(values),
        )
        indices = (rand_indices(path, own.labels)[1] for own in (fit, dppm.fit(values)))
        same = (dppm.fit(shuffled, sequence=True).labels == dppm.fit(shuffled).labels).all()
        row(seed, fit.k, *(f"{index:.2f}" for index in indices), "yes" if same else "no")


def real(quick: bool) -> None:
    if "RECORDINGS" not in os.environ:
        print("\nSet RECORDINGS to a folder of labelled recordings for the section `real`.")
        return
    paths = sorted(Path(os.environ["RECORDINGS"]).glob("*.csv"))
    tables = [
        RealTable(path, "numeric", path.stem)
        for path in paths
        if "label" in pd.read_csv(path, nrows=1)
    ]
    header("ARI, K and seconds", "Recording", "Classes", "dppm", "Without `sequence`", "hmmlearn")
    every = []
    for table in tables[:: 3 if quick else 1]:
        cells = table.frame.drop(columns="sequence")
        lengths = table.frame.groupby("sequence", sort=False).size().tolist()
        peer = peers.hidden_markov(cells.to_numpy(float), lengths, table.most)
        ours = timed(table.frame, sequence="sequence"), timed(cells)
        answers = [*((fit.labels, seconds) for fit, seconds in ours), (peer.labels, peer.seconds)]
        figures = [(rand_indices(table.labels, own)[1], len(set(own)), s) for own, s in answers]
        every.append(figures)
        row(table.name, table.k, *("{:.2f}, {}, {:.1f} s".format(*own) for own in figures))
    row("Mean", "", *("{:.3f}, {:.1f}, {:.1f} s".format(*own) for own in np.mean(every, axis=0)))


def size(quick: bool) -> None:
    title = "Twelve states that last 30 rows, in 13 columns"
    header(title, "Rows", "K", "ARI", "Seconds", "Without `sequence`", "Peak of arrays")
    means = 1.2 * np.random.default_rng(0).standard_normal((12, 13))
    for rows in (12_834,) if quick else (12_834, 51_336, 205_344):
        values, path = recording(means, rows, 30, 0)
        (fit, seconds), plain = timed(values, sequence=True), timed(values)[1]
        tracemalloc.start()
        timed(values, sequence=True)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        index = rand_indices(path, fit.labels)[1]
        row(f"{rows:,}", fit.k, f"{index:.2f}", f"{seconds:.1f}", f"{plain:.1f}", f"{peak:.0f} MB")


if __name__ == "__main__":
    run(__doc__, simulated, real, size)
