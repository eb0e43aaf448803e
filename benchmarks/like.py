"""Whether a refit keeps its numbers, on two random halves of each real table.

The first half's model predicts a number for each row of the second. The figure is the share of
those rows that get it from a fit of the second half: `like` that model, and plain.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import dppm
from benchmarks.command import header, row
from dppm.engine.agreement import error_rate
from dppm.schedule.warmup import ensure_compiled


class Shares(NamedTuple):
    like: float
    plain: float
    renumbered: float  # the plain fit's, under the best numbering that there is


def halves(path: Path, most_rows: int | None) -> tuple[list[int], Shares]:
    """Also gives the number of clusters of the first half's fit, and of the two refits."""
    frame = pd.read_csv(path).drop(columns="label").sample(frac=1, random_state=0)[:most_rows]
    first, second = frame[: len(frame) // 2], frame[len(frame) // 2 :]
    earlier = dppm.fit(first, threads=1)
    expected = earlier.predict(second).labels
    like, plain = dppm.fit(second, like=earlier, threads=1), dppm.fit(second, threads=1)
    seen = (expected >= 0) & (plain.labels >= 0)
    shares = (float(np.mean((fit.labels == expected)[seen])) for fit in (like, plain))
    best = 1 - error_rate(expected[seen], plain.labels[seen])
    return [earlier.k, like.k, plain.k], Shares(*shares, best)  # type: ignore[call-arg]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of CSV files, with an index.tsv")
    parser.add_argument("--held-out", action="store_true", help="only families that chose nothing")
    parser.add_argument("--one-a-family", action="store_true", help="only its first table")
    parser.add_argument("--rows", type=int, help="a random sample of so many from each table")
    parser.add_argument("--columns", type=int, help="leave out tables with more")
    options = parser.parse_args()
    index = pd.read_csv(options.folder / "index.tsv", sep="\t")
    if options.held_out:  # The first, third, fifth… family was in view when the rules were set.
        index = index[index["family"].isin(sorted(set(index["family"]))[1::2])]
    if options.columns:
        index = index[index["columns"] <= options.columns]
    if options.one_a_family:
        index = index.groupby("family").head(1)

    ensure_compiled(print)
    columns = "Table", "K: first, like, plain", "Like", "Plain", "Plain, best renumbered"
    header("Rows that get the number that the first model predicts", *columns)
    found, divided = [], []
    for name in index["table"]:
        try:
            ks, shares = halves(options.folder / f"{name}.csv", options.rows)
        except dppm.InputError as error:
            row(name, f"refused: {error.code}", "", "", "")
            continue
        found.append(shares)
        divided += [shares] * (ks[0] > 1)
        row(name, ", ".join(map(str, ks)), *(f"{share:.2f}" for share in shares))
    for title, part in (("All", found), ("First K above 1", divided)):
        if part:
            row(f"{title}: mean of {len(part)}", "", *np.mean(part, axis=0).round(3))
            row(f"{title}: tables above a half", "", *(np.array(part) > 0.5).sum(axis=0))


if __name__ == "__main__":
    main()
