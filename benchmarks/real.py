"""The default job on a folder of labelled tables, beside its peers: accuracy, steadiness and time.

The score's weights are cross-validated: a table is clustered with weights that were fitted without
its family. Every method has one core, and is timed in processor seconds.
"""

from collections.abc import Iterator
from itertools import repeat
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.command import header, row
from benchmarks.folder import MIXED, NUMERIC, RealTable, tables_of
from benchmarks.learning import learn
from benchmarks.pool import in_parallel
from benchmarks.refit import every_trial, options
from benchmarks.trials import Trial
from dppm.clusters.score import Weights, learnt_weights
from dppm.engine.agreement import rand_indices
from dppm.errors import InputError

FOLDS = 5
PEERS = ("mclust", "StepMix", "k-means", "Leiden")
GROUPS = {"Numeric and wide": NUMERIC, "Wide alone": ("wide",), "Mixed and categorical": MIXED}


def cross_validated(trials: list[Trial]) -> dict[str, Weights]:
    """For each family, weights that never saw it."""
    families, found = sorted({trial.family for trial in trials}), {}
    for fold in range(FOLDS):
        held = families[fold::FOLDS]
        weights = learn([t for t in trials if t.family not in held], learnt_weights())
        found |= dict.fromkeys(held, weights)
    return found


def measured(
    table: RealTable, seeds: list[Trial], weights: Weights, skip: list[str]
) -> dict[str, float]:
    fits, seconds = zip(*(trial.finish(weights) for trial in seeds), strict=True)
    try:
        told = fits[0].select(k=table.k)
    except InputError:  # more classes than this fit offers
        told = fits[0].select(k=fits[0].result.max_k)
    found = {
        "dppm": np.mean([rand_indices(table.labels, fit.labels)[1] for fit in fits]),
        "K": fits[0].k,
        "seconds": np.mean(seconds),
        "told": rand_indices(table.labels, told.labels)[1],
        "seeds": rand_indices(fits[0].labels, fits[1].labels)[1],
        "settled": np.mean([fit.result.settled for fit in fits]),
        "stability": np.mean([fit.result.stability for fit in fits]),
    }
    for name, run in _peers(table, skip):
        if run.labels is not None and len(run.labels):
            found[name] = rand_indices(table.labels, run.labels)[1]
        found[f"{name} seconds"] = run.seconds
    return found


def _peers(table: RealTable, skip: list[str]) -> Iterator[tuple[str, peers.Timed]]:
    if table.kind in NUMERIC and "mclust" not in skip:
        yield "mclust", peers.mclust(table.values, table.most)
    if table.kind in MIXED and "StepMix" not in skip:
        yield "StepMix", peers.stepmix(table.frame, table.most)
    yield "k-means", peers.k_means(table.frame, 2, table.most)
    yield "k-means told", peers.k_means(table.frame, table.k, table.k)
    yield "Leiden", peers.leiden(table.frame)


def _mean(values: pd.Series, families: pd.Series) -> str:
    """With its standard error, in which a family counts once."""
    by_family = values.groupby(families).mean().dropna()
    return f"{values.mean():.3f} ± {by_family.sem():.3f}" if len(by_family) else ""


def report(scores: pd.DataFrame) -> None:
    columns = ["dppm", *PEERS, "told", "k-means told", "seeds"]
    scores = scores.reindex(columns=scores.columns.union(columns))
    header("Each table", "Table", "K", "Seconds", *columns)
    for name, own in scores.iterrows():
        cells = ("" if np.isnan(own[column]) else f"{own[column]:z.2f}" for column in columns)
        row(name, f"{own['K']:.0f}", f"{own['seconds']:.2f}", *cells)

    header("Mean adjusted Rand index, of the tables answered", "Tables", *columns)
    parts = {title: scores[scores["kind"].isin(kinds)] for title, kinds in GROUPS.items()}
    for title, part in (parts | {"All": scores}).items():
        row(f"{title}, {len(part)}", *(_mean(part[name], part["family"]) for name in columns))

    header("Beside each peer", "Peer", "Answered", "dppm's lead", "Its time over ours", "Least")
    for peer in (name for name in PEERS if f"{name} seconds" in scores):
        part = scores[scores[f"{peer} seconds"].notna()]
        ratios = part[f"{peer} seconds"] / part["seconds"]
        lead = _mean(part["dppm"] - part[peer], part["family"])
        times = f"{np.exp(np.log(ratios).mean()):.2f}×", f"{ratios.min():.2f}×, {ratios.idxmin()}"
        row(peer, f"{part[peer].count()} of {len(part)}", lead, *times)

    header("Two seeds", "They agree at", "Tables", "Runs that say settled", "Mean stability")
    for band, part in scores.groupby(pd.cut(scores["seeds"], [-1, 0.7, 0.95, 1]), observed=True):
        row(band, len(part), f"{part['settled'].mean():.0%}", f"{part['stability'].mean():.2f}")


def main(folder: Path, trials: list[Trial], skip: list[str]) -> pd.DataFrame:
    tables, weights = tables_of(folder), cross_validated(trials)
    seeds = [[trial for trial in trials if trial.name == table.name] for table in tables]
    each = in_parallel(
        measured, tables, seeds, [weights[table.family] for table in tables], repeat(skip)
    )
    scores = pd.DataFrame(each, index=[table.name for table in tables])
    return scores.assign(kind=[t.kind for t in tables], family=[t.family for t in tables])


if __name__ == "__main__":
    parser = options(__doc__)
    parser.add_argument("--skip", nargs="+", default=[], choices=PEERS[:2], help="slow peers")
    given = parser.parse_args()
    report(main(given.folder, every_trial(given.folder, given.fresh), given.skip))
