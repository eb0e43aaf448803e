"""Processor time on a folder's numeric and wide tables, beside mclust.

The two take turns on each table, so that a change in the machine's speed falls on both. Both start
with the table in memory. A run of mclust that was stopped before is not made again.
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


def seconds_of(table: RealTable) -> tuple[float, float]:
    frame, began = table.frame, time.process_time()
    dppm.fit(frame, threads=1)
    ours, peer = time.process_time() - began, peers.mclust(table.values, table.most)
    if peer.labels is not None:
        peer = peers.mclust.func(table.values, table.most)
    return ours, peer.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as `benchmarks.folder` describes")
    tables, times = tables_of(parser.parse_args().folder, *NUMERIC), []
    dppm.fit(EXAMPLES["iris"].path)  # loads the kernels
    header("Processor seconds", "Table", "dppm", "mclust", "Ratio")
    for table in tables:
        ours, peer = seconds_of(table)
        times.append((ours, peer))
        row(table.name, f"{ours:.2f}", f"{peer:.2f}", f"{peer / ours:.2f}×")
    own, others = np.transpose(times)
    ratios = others / own
    header("In all", "Our median", "Geometric mean", "Below 1×", "Below 0.7×", "Least")
    row(
        *(f"{np.median(own):.2f} s", f"{np.exp(np.log(ratios).mean()):.2f}×"),
        *((ratios < 1).sum(), (ratios < 0.7).sum(), f"{ratios.min():.2f}×"),
    )


if __name__ == "__main__":
    main()
