"""The default job on a data folder, beside its peers.

The chooser is cross-validated: a table is clustered with weights that were learnt without its
family. The peers' times are in `benchmarks.real_speed`.
"""

from collections.abc import Callable
from itertools import groupby, repeat

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.command import header, row
from benchmarks.honesty import report_calibration
from benchmarks.learn.stages import by_table, learn
from benchmarks.pool import in_parallel
from benchmarks.prior.drawn import Drawn
from benchmarks.trials import Trial, best_index, every_trial, options
from dppm.clusters.score.chooser import Chooser
from dppm.errors import InputError

_TABLES = ("k-means", "Leiden")
PEERS = {
    "real, numeric": ("mclust", *_TABLES),
    "real, mixed": ("StepMix", *_TABLES),
    "real, large": _TABLES,
    "drawn": ("mclust", "HDBSCAN"),
    "real recordings": ("hmmlearn",),
    "real text": ("Leiden",),
    "parts of texts": ("Leiden",),
    "real cells": ("Leiden",),
}


def measured(seeds: list[Trial], chooser: Chooser, skip: list[str]) -> dict[str, object]:
    case, fits = seeds[0].case, [trial.finish(chooser) for trial in seeds]
    drawn = case.load()
    classes = [len(np.unique(own[own >= 0])) for own in np.atleast_2d(drawn.labels)]
    try:
        told = fits[0].select(k=classes[0])
    except InputError:  # more classes than this fit offers
        told = fits[0].select(k=fits[0].result.max_k)
    found = {
        "kind": case.kind,
        "family": case.family,
        "K": fits[0].k,
        "claim": fits[0].result.k_posterior.get(str(fits[0].k), 0),
        "right": fits[0].k in classes,
        "dppm": np.mean([best_index(fit.labels, drawn.labels) for fit in fits]),
        "told": best_index(told.labels, drawn.labels),
        "seeds": best_index(fits[0].labels, fits[1].labels) if fits[1:] else np.nan,
        "settled": np.mean([fit.result.settled for fit in fits]),
        "stability": np.mean([fit.result.stability for fit in fits]),
    }
    runs = peers_of(drawn, max(9, classes[0] + 3), "text" in case.kind)
    for name in set(PEERS[case.kind]) - set(skip):
        if (labels := runs[name]().labels) is not None and len(labels):
            found[name] = best_index(labels, drawn.labels)
    return found


def peers_of(drawn: Drawn, most: int, vectors: bool) -> dict[str, Callable[[], peers.Timed]]:
    """Those that take no gaps get medians there. Each tries up to `most` clusters."""
    whole = pd.DataFrame(drawn.table["text"] if isinstance(drawn.table, dict) else drawn.table)
    frame = whole.drop(columns=drawn.spec.get("sequence", []))
    numbers = frame.select_dtypes("number")
    values = np.ascontiguousarray(numbers.fillna(numbers.median()), float)

    def lengths() -> list[int]:
        return whole.groupby(drawn.spec["sequence"], sort=False).size().tolist()

    return {
        "mclust": lambda: peers.mclust(values, most),
        "StepMix": lambda: peers.stepmix(frame, most),
        "k-means": lambda: peers.k_means(frame, 2, most),
        "Leiden": lambda: peers.leiden(frame, vectors),
        "HDBSCAN": lambda: peers.hdbscan(values),
        "hmmlearn": lambda: peers.hidden_markov(values, lengths(), most),
    }


def _mean(values: pd.Series, families: pd.Series) -> str:
    """With its standard error, in which a family counts once."""
    return f"{values.mean():.3f} ± {values.groupby(families).mean().sem():.3f}"


def report(scores: pd.DataFrame) -> None:
    for kind, part in scores.groupby("kind", sort=False):
        others = [name for name in PEERS[kind] if name in part and part[name].count()]
        columns = ["dppm", "told", *others]
        header(f"Adjusted Rand index: {kind}", "Table", "K", *columns)
        for name, own in part.iterrows():
            row(name, own["K"], *(f"{own[column]:z.2f}" for column in columns))
        row(f"Mean of {len(part)}", "", *(_mean(part[own], part["family"]) for own in columns))
        row("Answered", "", *(part[own].count() for own in columns))
        row("dppm's lead", "", *(_mean(part["dppm"] - part[o], part["family"]) for o in columns))

    twice = scores[scores["seeds"].notna()]
    header("Two seeds", "They agree at", "Tables", "Runs that say settled", "Mean stability")
    bands = twice.groupby(pd.cut(twice["seeds"], [-1, 0.7, 0.95, 1.01]), observed=True)
    for band, part in [*bands, (_mean(twice["seeds"], twice["family"]), twice)]:
        row(band, len(part), f"{part['settled'].mean():.0%}", f"{part['stability'].mean():.2f}")
    report_calibration("Real tables, by their numbers of classes", twice)


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--skip", nargs="+", default=[], metavar="PEER", help="such as mclust")
    given = parser.parse_args()
    trials = every_trial(given.data, given.fresh)
    choosers, judged = learn(trials).without_fold, [t for t in trials if t.case.kind in PEERS]
    tables = {name: list(own) for name, own in groupby(judged, lambda trial: trial.case.name)}
    unseeing = [choosers[by_table(seeds[0].case)] for seeds in tables.values()]
    each = in_parallel(measured, tables.values(), unseeing, repeat(given.skip))
    report(pd.DataFrame(each, index=list(tables)))


if __name__ == "__main__":
    main()
