"""This checkout beside an earlier release: a first fit, a warm command, and large tables.

The two take turns, so that a change in the machine's speed falls on both. Run it when it is idle.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.command import header, row
from benchmarks.folder import tables_of
from dppm.engine.agreement import rand_indices
from dppm.examples import EXAMPLES

_IRIS = ("-m", "dppm", "fit", str(EXAMPLES["iris"].path), "--quiet")
# The kernels are loaded, and the table is in memory, before the clock starts.
_ONE_FIT = """
import json, sys, time, pandas, dppm
dppm.fit(sys.argv[1])
frame, began = pandas.read_csv(sys.argv[2]).drop(columns="label"), time.process_time()
labels = dppm.fit(frame, threads=1).result.labels
print(json.dumps([time.process_time() - began, [-1 if own is None else own for own in labels]]))
"""
_COLUMNS = ("Release", "Now", "Share")


def output_of(python: str, *arguments: str, **variables: str) -> str:
    """With -P, so that each imports its own installation and not the working folder's."""
    command, env = [python, "-P", *arguments], os.environ | variables
    return subprocess.run(command, env=env, stdout=subprocess.PIPE, text=True, check=True).stdout


def command_seconds(python: str, **variables: str) -> tuple[float, float]:
    """On the clock, and of the processor."""
    before, began = sum(os.times()[2:4]), time.perf_counter()
    output_of(python, *_IRIS, **variables)
    return time.perf_counter() - began, sum(os.times()[2:4]) - before


def first_seconds(python: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as empty:
        return command_seconds(python, DPPM_CACHE_DIR=empty)


def compared(old: float, new: float) -> tuple[str, str, str]:
    return f"{old:.2f} s", f"{new:.2f} s", f"{new / old:.2f}"


def in_turns(
    title: str, seconds: Callable[[str], tuple[float, float]], pythons: list[str], turns: int
) -> None:
    header(f"{title}, median of {turns}", "Time", *_COLUMNS)
    medians = np.median([list(map(seconds, pythons)) for _ in range(turns)], axis=0)
    for kind, both in zip(("Clock", "Processor"), medians.T, strict=True):
        row(kind, *compared(*both))


def large(pythons: list[str], folder: Path) -> None:
    header("Processor seconds on one thread", "Table", *_COLUMNS, "Release's ARI", "ARI now")
    for table in tables_of(folder):
        arguments = ("-c", _ONE_FIT, str(EXAMPLES["iris"].path), str(table.path))
        seconds, found = zip(
            *(json.loads(output_of(own, *arguments)) for own in pythons), strict=True
        )
        indices = (f"{rand_indices(table.labels, np.array(own))[1]:.3f}" for own in found)
        row(table.name, *compared(*seconds), *indices)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout that is installed in its .venv")
    parser.add_argument("--first", type=int, default=3, metavar="TURNS", help="with an empty cache")
    parser.add_argument("--warm", type=int, default=11, metavar="TURNS")
    parser.add_argument("--large", type=Path, metavar="FOLDER", help="as in `benchmarks.folder`")
    options = parser.parse_args()
    pythons = [str(options.release.absolute() / ".venv/bin/python"), sys.executable]
    for python in pythons:  # fills the usual cache, and Python's own
        output_of(python, *_IRIS)
    if options.first:
        in_turns("The first `dppm fit` of iris", first_seconds, pythons, options.first)
    if options.warm:
        in_turns("A warm `dppm fit` of iris", command_seconds, pythons, options.warm)
    if options.large:
        large(pythons, options.large)


if __name__ == "__main__":
    main()
