"""The default job on embeddings and other wide tables, beside Leiden and UMAP with HDBSCAN."""

import argparse
import time
from pathlib import Path

import pandas as pd

import dppm
from benchmarks import peers
from benchmarks.command import header, row
from benchmarks.folder import RealTable, tables_of
from dppm.engine.agreement import rand_indices
from dppm.prepare.geometry import are_vectors
from dppm.schedule.warmup import ensure_compiled

_COLUMNS = ("dppm", "Leiden", "UMAP with HDBSCAN", "Two seeds", "Stability", "K", "Seconds")


def measured(table: RealTable, seeds: int) -> list[float]:
    began = time.process_time()
    fits = [dppm.fit(table.frame, sampler={"seed": seed}, threads=1) for seed in range(seeds)]
    seconds, vectors = (time.process_time() - began) / seeds, are_vectors(table.values)
    others = peers.leiden(table.frame, vectors), peers.umap_hdbscan(table.frame, vectors)
    return [
        sum(rand_indices(table.labels, fit.labels)[1] for fit in fits) / seeds,
        *(rand_indices(table.labels, other.labels)[1] for other in others),
        rand_indices(fits[0].labels, fits[1].labels)[1] if seeds > 1 else float("nan"),
        *(fits[0].result.stability, fits[0].k, seconds),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="as `benchmarks.folder` describes")
    parser.add_argument("--seeds", type=int, default=2)
    options = parser.parse_args()
    ensure_compiled(print)
    for folder in options.folders:
        header(f"Adjusted Rand index in {folder.name}", "Table", *_COLUMNS)
        scores = {}
        for table in tables_of(folder, "wide") or tables_of(folder):
            scores[table.name] = measured(table, options.seeds)
            row(table.name, *(f"{figure:z.3g}" for figure in scores[table.name]))
        row("Mean", *(f"{figure:z.3g}" for figure in pd.DataFrame(scores).mean(axis=1)))


if __name__ == "__main__":
    main()
