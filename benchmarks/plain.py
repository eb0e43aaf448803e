"""The cases whose answer anyone knows, on fresh draws from every family of `benchmarks.prior`.

The job runs from end to end with the weights that ship. With `--without-family`, each table gets
weights that were learnt, from that data folder and the prior, without any table of its family.
"""

import argparse
from itertools import repeat
from pathlib import Path

import numpy as np
import pandas as pd

import dppm
from benchmarks import prior
from benchmarks.cases import Case, simulated
from benchmarks.command import header, row
from benchmarks.honesty import report_calibration
from benchmarks.learn.stages import by_family, learn
from benchmarks.pool import in_parallel
from benchmarks.real import peers_of
from benchmarks.trials import best_index, every_trial, trial
from dppm.clusters.score.chooser import Chooser

_NO_GROUPS = "no groups"
PEERS = {
    "close Gaussians": ("merge: false", "mclust", "HDBSCAN"),
    "figures": ("mclust", "HDBSCAN"),
    "topics": ("Leiden",),
    "states": ("hmmlearn",),
}


def measured(case: Case, chooser: Chooser | None, skip: list[str]) -> dict[str, object]:
    drawn = case.load()
    k = len(np.unique(drawn.labels[drawn.labels >= 0]))
    fit = trial(case).finish(chooser) if chooser else dppm.fit(drawn.table, threads=1, **drawn.spec)
    found = {
        "kind": case.kind,
        "family": case.family,
        "claim": fit.result.k_posterior.get(str(fit.k), 0),
        "right": fit.k == k,
        "one": fit.k == 1,
        "dppm": best_index(fit.labels, drawn.labels),
    }
    for name in set(PEERS.get(case.kind, ())) - set(skip):
        if name == "merge: false":
            labels = dppm.fit(drawn.table, threads=1, merge=False).labels
        else:
            labels = peers_of(drawn, max(9, k + 3), case.kind == "topics")[name]().labels
        if labels is not None and len(labels):
            found[name] = best_index(labels, drawn.labels)
    return found


def report(scores: pd.DataFrame) -> None:
    columns = [
        "right",
        "one",
        *scores.columns.difference(["kind", "family", "claim", "right", "one"]),
    ]
    header("Right K, one cluster, and the adjusted Rand index", "Tables", *columns)
    for kind, part in scores.groupby("kind", sort=False):
        for name, own in [*part.groupby("family", sort=False), (f"**{kind}**", part)]:
            shown = own[columns[:2] if kind == _NO_GROUPS else columns].mean().reindex(columns)
            row(f"{name}, {len(own)}", *("" if np.isnan(v) else f"{v:.3f}" for v in shown))
    report_calibration("How often K is right", scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=0.4, help="of as many as were learnt from")
    parser.add_argument("--without-family", type=Path, metavar="DATA")
    parser.add_argument("--skip", nargs="+", default=[], metavar="PEER", help="such as mclust")
    given = parser.parse_args()
    cases = simulated(prior.FRESH, given.share)
    choosers: list[Chooser | None] = [None] * len(cases)
    if given.without_family:
        learnt = learn(every_trial(given.without_family, "nothing"), by_family).without_fold
        choosers = [learnt[by_family(case)] for case in cases]
    report(pd.DataFrame(in_parallel(measured, cases, choosers, repeat(given.skip))))


if __name__ == "__main__":
    main()
