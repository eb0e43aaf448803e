"""How well the default job and its peers recover known classes, and how steady it is."""

from itertools import combinations, repeat
from typing import NamedTuple

import numpy as np

import dppm
from benchmarks import peers
from benchmarks.command import header, row, run
from benchmarks.pool import in_parallel
from benchmarks.simulated import Labelled, suite
from dppm.arrays import Ints
from dppm.engine.agreement import rand_indices

REAL = ("iris", "crabs", "diabetes", "banknote", "thyroid", "wine", "penguins", "olive")
METHODS = ("dppm", "mclust", "GMM by BIC", "Bayesian GMM", "HDBSCAN")


class Score(NamedTuple):
    index: float
    k: int
    structure: str


def compare(table: Labelled, most: int, least: int = 1) -> list[Score]:
    """In the order of METHODS. The limits on K are for the peers that need them."""
    ours, mclust = dppm.fit(table.values, threads=1), peers.mclust(table.values, most, least)
    answers = [
        (ours.labels, ours.structure),
        (mclust.labels, mclust.structure),
        (peers.gaussian_mixture(table.values, most, least), ""),
        (peers.bayesian_mixture(table.values, most), ""),
        (peers.hdbscan(table.values), ""),
    ]
    return [
        Score(rand_indices(table.labels, labels)[1], len(set(labels) - {-1}), structure)
        for labels, structure in answers
    ]


def real(quick: bool) -> None:
    header("Real tables: adjusted Rand index (model, K)", "Table", "Classes", *METHODS)
    tables, indices = [peers.real_table(name) for name in REAL], []
    limits = [15 if table.k > 6 else 9 for table in tables]
    for table, scores in zip(tables, in_parallel(compare, tables, limits), strict=True):
        cells = (f"{s.index:.2f} ({s.structure + ', ' * bool(s.structure)}{s.k})" for s in scores)
        row(table.name, table.k, *cells)
        indices.append([score.index for score in scores])
    row("**Mean**", "", *(f"**{mean:.3f}**" for mean in np.mean(indices, axis=0)))


def simulated(quick: bool) -> None:
    header("Simulated tables: right K (mean adjusted Rand index)", "Kind", "Tables", *METHODS)
    kinds = {
        kind: [table for table in tables if not quick or len(table.labels) <= 1000]
        for kind, tables in suite(seed=0).items()
    }
    every = [table for tables in kinds.values() for table in tables]
    # Searching near the true K only helps the peers, and saves most of their time.
    most, least = zip(*((table.k + 3, max(table.k - 3, 1)) for table in every), strict=True)
    results = in_parallel(compare, every, most, least)

    def show(name: str, outcomes: list[list[tuple[bool, float]]]) -> None:
        totals = np.sum(outcomes, axis=0)
        row(name, len(outcomes), *(f"{k:.0f} ({total / len(outcomes):.2f})" for k, total in totals))

    overall = []
    for kind, tables in kinds.items():
        outcomes = [[(s.k == table.k, s.index) for s in next(results)] for table in tables]
        show(kind, outcomes)
        overall += outcomes
    show("**All**", overall)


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
    run(__doc__, real, simulated, steadiness)
