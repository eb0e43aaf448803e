"""`known` on a folder's numeric and wide tables: the other rows' accuracy, and a hidden class."""

import argparse
import warnings
from itertools import repeat
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import scale
from sklearn.semi_supervised import LabelSpreading

import dppm
from benchmarks import peers
from benchmarks.command import header, row
from benchmarks.folder import NUMERIC, RealTable, tables_of
from benchmarks.pool import in_parallel
from dppm.arrays import Ints
from dppm.engine.agreement import rand_indices
from dppm.fitted import Fit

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


def fit_known(table: RealTable, classes: Ints) -> Fit:
    checked = pd.Series(classes, name="checked").map("class {}".format).where(classes >= 0)
    return dppm.fit(pd.concat([table.frame, checked], axis=1), known="checked", threads=1)


def best_separated(table: RealTable) -> int | None:
    labels, links = table.labels, np.zeros((table.k, table.k))
    nearest = NearestNeighbors(n_neighbors=5).fit(scale(table.values)).kneighbors()[1]
    np.add.at(links, (labels[:, None], labels[nearest]), 1)
    purity = np.diag(links) / np.maximum(links.sum(axis=0), links.sum(axis=1))
    purity[np.bincount(labels) < _FEWEST_HIDDEN] = 0
    return int(purity.argmax()) if purity.max() >= _PURE else None


def measure(table: RealTable, seed: int, patience: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    labels, x, found = table.labels, scale(table.values), {}

    def scored(guess: Ints | None, classes: Ints) -> float:
        others = classes < 0
        return np.nan if guess is None else rand_indices(labels[others], guess[others])[1]

    for each in EACH:
        classes = draw_known(labels, each, seed)
        fit, known = fit_known(table, classes), classes >= 0
        logistic = LogisticRegression(max_iter=1000).fit(x[known], classes[known])
        found[f"dppm, {each}"] = scored(fit.labels, classes)
        found[f"Logistic, {each}"] = scored(logistic.predict(x), classes)
        if each == EACH[1]:
            said = fit.assignments()
            right = np.array(said.names) == [f"class {label}" for label in labels]
            found["Sure, 10"] = 1 - np.nanmean(said.uncertainty[~known])
            found["Right, 10"] = right[~known].mean()
        if each == EACH[0]:
            spreading = LabelSpreading("knn", n_neighbors=10, alpha=0.9, max_iter=100)
            found["Spreading"] = scored(spreading.fit(x, classes).transduction_, classes)
            mclust = peers.mclust_known(x, classes, patience) if patience else None
            found["MclustSSC"] = scored(mclust, classes)
            found["Needless new"] = float(None in fit.names)

    found["Hidden found"] = np.nan
    if (hidden := best_separated(table)) is not None:
        classes = draw_known(labels, EACH[0], seed)
        fit = fit_known(table, np.where(classes == hidden, -1, classes - (classes > hidden)))
        new = [fit.labels == own.label for own in fit.result.clusters if own.name is None]
        own = labels == hidden
        found["Hidden found"] = any((own & one).sum() > (own | one).sum() / 2 for one in new)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of CSV files with a `label` column")
    parser.add_argument("--seed", type=int, default=20, help="of the choice of known rows")
    parser.add_argument("--patience", type=int, default=10, help="MclustSSC's, in seconds")
    options = parser.parse_args()
    tables, lines = tables_of(options.folder, *NUMERIC), []
    tuning = sorted({table.family for table in tables})[::2]
    tables.sort(key=lambda table: table.family in tuning)
    measured = in_parallel(measure, tables, repeat(options.seed), repeat(options.patience))
    for table, own in zip(tables, measured, strict=True):
        lines.append(own)
        if len(lines) == 1:
            header("Adjusted Rand index of the other rows, by known rows a class", "Table", *own)
        row(table.name + " †" * (table.family in tuning), *(f"{v:z.2f}" for v in own.values()))

    scores = pd.DataFrame(lines, dtype=float)
    held_out = np.array([table.family not in tuning for table in tables])
    parts = {"All": held_out | True, "Held out": held_out, "† chose constants": ~held_out}
    parts["Held out, and MclustSSC answered"] = held_out & scores["MclustSSC"].notna()
    header("Means (of how many)", "Tables", *scores)
    for name, part in parts.items():
        row(name, *(f"{own.mean():.3f} ({own.count()})" for _, own in scores[part].items()))


if __name__ == "__main__":
    main()
