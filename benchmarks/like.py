"""Whether a refit keeps its numbers, on two random halves of each real table.

The first half's model predicts a number for each row of the second. The figure is the share of
those rows that get it from a fit of the second half: `like` that model, and plain.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import dppm
from benchmarks.command import header, row
from benchmarks.folder import RealTable, tables_of
from benchmarks.pool import in_parallel
from dppm.engine.agreement import error_rate

_SHARES = ["Like", "Plain", "Plain, best renumbered"]


def halves(table: RealTable) -> dict[str, float]:
    frame = table.frame.sample(frac=1, random_state=0)
    first, second = frame[: len(frame) // 2], frame[len(frame) // 2 :]
    earlier = dppm.fit(first, threads=1)
    expected = earlier.predict(second).labels
    like, plain = dppm.fit(second, like=earlier, threads=1), dppm.fit(second, threads=1)
    seen = (expected >= 0) & (plain.labels >= 0)
    shares = [float(np.mean((fit.labels == expected)[seen])) for fit in (like, plain)]
    shares.append(1 - error_rate(expected[seen], plain.labels[seen]))
    ks = {"First K": earlier.k, "K like it": like.k, "Plain K": plain.k}
    return ks | dict(zip(_SHARES, shares, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as `benchmarks.folder` describes")
    tables = tables_of(parser.parse_args().folder)
    scores = pd.DataFrame(in_parallel(halves, tables), index=[table.name for table in tables])
    header("Rows that get the number that the first model predicts", "Table", *scores)
    for name, own in scores.iterrows():
        row(name, *(f"{figure:.2g}" for figure in own))

    # The first, third, fifth… family was in view when the rules were set.
    tuning = sorted({table.family for table in tables})[::2]
    held_out = np.array([table.family not in tuning for table in tables])
    parts = {"All": scores, "Held out": scores[held_out]}
    parts["Held out, first K above 1"] = scores[held_out & (scores["First K"] > 1)]
    header("Means (tables above a half)", "Tables", *_SHARES)
    for name, part in parts.items():
        cells = (f"{own.mean():.2f} ({(own > 0.5).sum()})" for _, own in part[_SHARES].items())
        row(f"{name}, {len(part)}", *cells)


if __name__ == "__main__":
    main()
