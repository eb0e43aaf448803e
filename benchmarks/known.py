"""`known` on a folder's numeric and wide tables: the other rows' accuracy, and a hidden class.

The sampler never sees the known rows, so it runs once for each table, and is kept on disk.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import scale
from sklearn.semi_supervised import LabelSpreading

from benchmarks import peers
from benchmarks.command import header, row
from benchmarks.folder import NUMERIC, RealTable, tables_of
from benchmarks.trials import Sampled, kept_sample
from dppm.arrays import Ints
from dppm.engine.agreement import rand_indices
from dppm.fitted import Fit
from dppm.prepare.columns.known import Known
from dppm.schedule import rounds
from dppm.schedule.warmup import ensure_compiled
from dppm.storage import codec

EACH = (3, 10, 30)
# A class is well separated if it has so many rows, and this share of the links to and from their
# five nearest neighbours stay inside it.
_FEWEST_HIDDEN, _PURE = 15, 0.95


def draw_known(labels: Ints, each: int, seed: int) -> Ints:
    """So many rows of each class, but at most half of it. More rows include the fewer."""
    rng, classes = np.random.default_rng(seed), np.full(len(labels), -1)
    for label in range(labels.max() + 1):
        rows = rng.permutation(np.flatnonzero(labels == label))
        classes[rows[: np.clip(len(rows) // 2, 1, each)]] = label
    return classes


def fit_known(sampled: Sampled, classes: Ints) -> Fit:
    table, rows = sampled.problem.table, np.arange(len(classes))
    known = Known(list(map(str, range(classes.max() + 1))), classes, rows[classes >= 0])
    if not known.lacking(tame := np.setdiff1d(rows, table.wild_cells[:, 0])):
        known = known.learnt_from(tame)
    problem, search = replace(sampled.problem, table=replace(table, known=known)), sampled.search
    while not search.done:
        search = rounds.advance(problem, search)
    return rounds.conclude(problem, sampled.plan, [search])


def best_separated(table: RealTable) -> int | None:
    labels, links = table.labels, np.zeros((table.k, table.k))
    nearest = NearestNeighbors(n_neighbors=5).fit(scale(table.values)).kneighbors()[1]
    np.add.at(links, (labels[:, None], labels[nearest]), 1)
    purity = np.diag(links) / np.maximum(links.sum(axis=0), links.sum(axis=1))
    purity[np.bincount(labels) < _FEWEST_HIDDEN] = 0
    return int(purity.argmax()) if purity.max() >= _PURE else None


def measure(table: RealTable, seed: int, patience: int, fresh: bool) -> dict[str, float]:
    sampled = codec.loads(Sampled, kept_sample(table.path, 0, "all" if fresh else "nothing")[1])
    labels, x, found = table.labels, scale(table.values), {}

    def scored(guess: Ints | None, classes: Ints) -> float:
        others = classes < 0
        return np.nan if guess is None else rand_indices(labels[others], guess[others])[1]

    for each in EACH:
        classes = draw_known(labels, each, seed)
        fit, known = fit_known(sampled, classes), classes >= 0
        logistic = LogisticRegression(max_iter=1000).fit(x[known], classes[known])
        found[f"dppm, {each}"] = scored(fit.labels, classes)
        found[f"Logistic, {each}"] = scored(logistic.predict(x), classes)
        if each == EACH[0]:
            spreading = LabelSpreading("knn", n_neighbors=10, alpha=0.9, max_iter=100)
            found["Spreading"] = scored(spreading.fit(x, classes).transduction_, classes)
            mclust = peers.mclust_known(x, classes, patience) if patience else None
            found["MclustSSC"] = scored(mclust, classes)
            found["Needless new"] = float(None in fit.names)

    found["Hidden found"] = np.nan
    if (hidden := best_separated(table)) is not None:
        classes = draw_known(labels, EACH[0], seed)
        fit = fit_known(sampled, np.where(classes == hidden, -1, classes - (classes > hidden)))
        new = [fit.labels == own.label for own in fit.result.clusters if own.name is None]
        own = labels == hidden
        found["Hidden found"] = any((own & one).sum() > (own | one).sum() / 2 for one in new)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of CSV files with a `label` column")
    parser.add_argument("--seed", type=int, default=10, help="of the choice of known rows")
    parser.add_argument("--patience", type=int, default=2, help="MclustSSC's, on held-out tables")
    parser.add_argument("--fresh", action="store_true", help="run the sampler again")
    options = parser.parse_args()
    ensure_compiled(print)
    warnings.simplefilter("ignore")
    tables, lines = tables_of(options.folder, *NUMERIC), []
    tuning = sorted({table.family for table in tables})[::2]
    tables.sort(key=lambda table: table.family in tuning)
    for table in tables:
        patience = options.patience * (table.family not in tuning)
        lines.append(own := measure(table, options.seed, patience, options.fresh))
        if len(lines) == 1:
            header("Adjusted Rand index of the other rows, by known rows a class", "Table", *own)
        row(table.name + " †" * (table.family in tuning), *(f"{v:z.2f}" for v in own.values()))

    scores = pd.DataFrame(lines, dtype=float)
    held_out = np.array([table.family not in tuning for table in tables])
    parts = {"Held out": held_out, "† chose constants": ~held_out}
    parts["Held out, and MclustSSC answered"] = held_out & scores["MclustSSC"].notna()
    header("Means (of how many)", "Tables", *scores)
    for name, part in parts.items():
        row(name, *(f"{own.mean():.3f} ({own.count()})" for _, own in scores[part].items()))


if __name__ == "__main__":
    main()
