"""Processor time on a folder's numeric and wide tables, beside mclust.

The two take turns on each table, so that a change in the machine's speed falls on both. Both start
with the table in memory. A run of mclust that is stopped counts for the time that it was given.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import dppm
from benchmarks import peers
from benchmarks.command import header, row
from benchmarks.folder import NUMERIC, RealTable, tables_of
from dppm.examples import EXAMPLES

_QUICK_SECONDS = 5


def seconds_of(table: RealTable, patience: int) -> tuple[float, float]:
    frame, began = table.frame, time.process_time()
    dppm.fit(frame, threads=1)
    ours = time.process_time() - began
    return ours, peers.mclust.func(table.values, table.most, patience=patience).seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as `benchmarks.folder` describes")
    parser.add_argument("--rows", type=int, default=3000, help="leave out longer tables")
    parser.add_argument("--patience", type=int, default=30, help="seconds for mclust")
    options, times = parser.parse_args(), []
    tables = [own for own in tables_of(options.folder, *NUMERIC) if len(own.frame) <= options.rows]
    dppm.fit(EXAMPLES["iris"].path)  # loads the kernels
    header("Processor seconds", "Table", "dppm", "mclust", "Ratio")
    for table in tables:
        ours, peer = seconds_of(table, options.patience)
        times.append((ours, peer))
        row(table.name, f"{ours:.2f}", f"{peer:.2f}", f"{peer / ours:.2f}×")
    header("In all", "Tables", "Our median", "Geometric mean", "Below 1×", "Below 0.7×", "Least")
    quick = [both for both in times if both[1] < _QUICK_SECONDS]
    for name, some in (("All", times), (f"Where mclust takes under {_QUICK_SECONDS} s", quick)):
        own, others = np.reshape(some, (-1, 2)).T
        if len(ratios := others / own):
            row(
                *(f"{name} ({len(own)})", f"{np.median(own):.2f} s"),
                f"{np.exp(np.log(ratios).mean()):.2f}×",
                *((ratios < 1).sum(), (ratios < 0.7).sum(), f"{ratios.min():.2f}×"),
            )


if __name__ == "__main__":
    main()
