"""Weighted tables against repeated ones, and how well the intervals of a survey cover.

python -m benchmarks.weights
"""

import time
from typing import Any

import numpy as np

import dppm
from benchmarks.pool import in_parallel
from dppm.arrays import Floats
from dppm.schedule.warmup import ensure_compiled

TOTALS, MOST_REPEATED = (10**3, 10**5, 10**9), 10**5
SURVEYS = 30
CENTRES, SHARES, SAMPLED = np.array([[0, 0], [4, 0], [0, 5]]), [0.7, 0.25, 0.05], 400


def timed(table: Any, **spec: Any) -> str:
    start = time.process_time()
    result = dppm.fit(table, threads=1, components={"min": 1, "max": 3}, **spec).result
    first, error = result.clusters[0], result.models[0].standard_error
    return (
        f"K = {result.k}, share {first.weight:.5f} ± {np.ptp(first.weight_interval) / 2:.5f}, log "
        f"evidence {result.log_marginal_likelihood:,.1f} ± {error:.1f}, "
        f"{time.process_time() - start:.1f} s"
    )


def frequency_table(total: int) -> None:
    """Six answers, from two classes that agree with 80% and with 20% of the questions."""
    yes = (np.arange(64)[:, None] >> np.arange(6)) & 1
    chances = [np.where(yes, chance, 1 - chance).prod(axis=1) for chance in (0.2, 0.8)]
    counts = np.random.default_rng(0).multinomial(total, [0.65, 0.35] @ np.array(chances))
    columns = {f"q{place}": column == 1 for place, column in enumerate(yes.T)}
    print(f"{total:,} weighted: {timed(columns | {'count': counts}, weights='count')}", flush=True)
    if total <= MOST_REPEATED:
        repeated = {name: column.repeat(counts) for name, column in columns.items()}
        print(f"{total:,} repeated: {timed(repeated)}", flush=True)


def covered(seed: int) -> Floats:
    """Whether the intervals hold the population's shares and means, if all three groups are found.

    The groups are sampled equally often, and within each the chance of a row rises with x.
    """
    rng = np.random.default_rng(seed)
    group, offsets = rng.integers(3, size=SAMPLED), rng.normal([0.4, 0], size=(SAMPLED, 2))
    x, y = (CENTRES[group] + offsets).T
    weights = 1000 * np.array(SHARES)[group] * np.exp(-0.4 * offsets[:, 0])
    clusters = dppm.fit({"x": x, "y": y, "w": weights}, weights="w", threads=1).result.clusters
    if len(clusters) != len(SHARES):
        return np.full(2, np.nan)
    ends = np.array([[own.weight_interval, *own.mean_interval] for own in clusters])
    truth = np.column_stack([SHARES, CENTRES])
    inside = (ends[..., 0] <= truth) & (truth <= ends[..., 1])
    return np.array([inside[:, 0].mean(), inside[:, 1:].mean()])


def main() -> None:
    ensure_compiled(print)
    for total in TOTALS:
        frequency_table(total)
    found = np.array(list(in_parallel(covered, range(SURVEYS))))
    shares, means = np.nanmean(found, axis=0)
    print(
        f"Surveys: K = 3 in {np.isfinite(found[:, 0]).sum()} of {SURVEYS}. There the 95% ", end=""
    )
    print(f"intervals cover {shares:.0%} of the shares and {means:.0%} of the means.")


if __name__ == "__main__":
    main()
