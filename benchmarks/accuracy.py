"""How well the default job recovers simulated groups, at any size, and how steady."""

from itertools import combinations, repeat
from typing import NamedTuple

import numpy as np

import dppm
from benchmarks import peers
from benchmarks.command import header, row, run
from benchmarks.pool import in_parallel
from benchmarks.shapes import SHAPES, shaped
from benchmarks.simulated import Labelled, suite
from dppm.arrays import Ints
from dppm.engine.agreement import rand_indices


class Score(NamedTuple):
    right_k: bool
    ari: float


def scored(table: Labelled) -> Score:
    fit = dppm.fit(table.values, threads=1)
    return Score(fit.k == table.k, rand_indices(table.labels, fit.labels)[1])


def _cell(scores: list[Score]) -> str:
    right, ari = np.transpose(scores)
    return f"{right.sum():.0f} of {len(scores)} ({ari.mean():.2f})"


def gaussian(quick: bool) -> None:
    header("Gaussian groups: right K (mean adjusted Rand index)", "Kind", "dppm")
    for kind, tables in suite(seed=0).items():
        chosen = [table for table in tables if not quick or len(table.labels) <= 1000]
        row(kind, _cell(list(in_parallel(scored, chosen))))


def shapes(quick: bool) -> None:
    repeats = {500: 4, 5000: 2} if quick else {500: 10, 5000: 10, 50_000: 5}
    header("Other groups: right K (mean index)", "Shape", *(f"{n:,} rows" for n in repeats))
    for shape in SHAPES:
        by_size = (
            [shaped(shape, n, seed) for seed in range(count)] for n, count in repeats.items()
        )
        row(shape, *(_cell(list(in_parallel(scored, tables))) for tables in by_size))


def variant(name: str, number: int) -> Ints:
    """The labels for seeds 0–9, then for shuffled rows, shuffled columns and other units."""
    x = peers.real_table(name).values.astype(float)
    order = np.random.default_rng(0).permutation(len(x)) if number == 10 else np.arange(len(x))
    if number == 11:
        x = np.roll(x, 1, axis=1)
    if number == 12:
        x[:, 0] = 1800 * x[:, 0] + 32
    fit = dppm.fit(x[order], threads=1, sampler={"seed": number if number < 10 else 0})
    return fit.labels[np.argsort(order)]


def steadiness(quick: bool) -> None:
    header("Ten seeds, two shuffles and other units", "Table", "K", "Lowest pairwise index")
    for name in peers.PAPER_TABLES:
        runs = list(in_parallel(variant, repeat(name), range(8 if quick else 0, 13)))
        lowest = min(rand_indices(*pair)[1] for pair in combinations(runs, 2))
        row(name, ", ".join(sorted({str(labels.max() + 1) for labels in runs})), f"{lowest:.3f}")


if __name__ == "__main__":
    run(__doc__, gaussian, shapes, steadiness)
