"""Fits the weights of the step that chooses the clusters, and writes dppm/clusters/weights.json.

They are fitted to a folder of real tables, to simulated ones, and to the project's examples.
"""

import argparse
import json
from importlib.resources import files
from itertools import repeat
from pathlib import Path
from typing import get_args

import pandas as pd

from benchmarks.folder import tables_of
from benchmarks.learning import learn
from benchmarks.lessons import lessons
from benchmarks.pool import in_parallel
from benchmarks.trials import Fresh, Trial, trial
from dppm.clusters.score import learnt_weights
from dppm.examples import EXAMPLES

SEEDS = (0, 1)
_EXAMPLE_SEEDS = range(2, 6)
_CLASSES = {"iris": "label", "crabs": "label", "diabetes": "label", "penguins": "species"}


def options(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="of CSV files with a `label` column")
    parser.add_argument("--fresh", choices=get_args(Fresh), default="nothing", help="run again")
    return parser


def every_trial(folder: Path, fresh: Fresh) -> list[Trial]:
    """A table's seeds are next to each other."""
    wanted = [
        (table.name, table.family, table.kind, table.path, table.labels, seed)
        for table in tables_of(folder)
        for seed in SEEDS
    ]
    wanted += [(own.name, own.name, "simulated", own.table, own.labels, 0) for own in lessons()]
    for name, column in _CLASSES.items():
        frame = pd.read_csv(EXAMPLES[name].path)
        numbers = frame.select_dtypes("number").drop(columns=["year", column], errors="ignore")
        classes = pd.factorize(frame[column])[0]
        wanted += [(f"{name} {s}", name, "example", numbers, classes, s) for s in _EXAMPLE_SEEDS]
    return list(in_parallel(trial, *zip(*wanted, strict=True), repeat(fresh)))


if __name__ == "__main__":
    given = options(__doc__).parse_args()
    text = json.dumps(
        learn(every_trial(given.folder, given.fresh), learnt_weights())._asdict(), indent=2
    )
    Path(str(files("dppm.clusters")), "weights.json").write_text(text + "\n")
    print(text)
