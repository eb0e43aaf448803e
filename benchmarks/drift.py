"""How often rows are called unfamiliar, and tables drifted, when they are and when they are not.

    python -m benchmarks.drift FOLDER [--every 4] [--customers FILE] [--speed]

Each table is fitted on a random part of its rows, and the others are the fresh sample. Every figure
is given for the model as it is saved today, and as a file of format 3, which has no baseline.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import dppm
from benchmarks.folder import tables_of

_MOST_FITTED, _FEW, _BATCHES = 1500, 25, 10


def as_format_3(model: dppm.SavedModel) -> dppm.SavedModel:
    predictor, layout = model.predictor, model.predictor.layout
    if layout.basis:
        layout = replace(layout, basis=replace(layout.basis, most_left_out=None))
    return replace(model, predictor=replace(predictor, layout=layout), baseline=None)


def split(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    shuffled = frame.sample(frac=1, random_state=0)
    fitted = min(len(frame) * 3 // 5, _MOST_FITTED)
    return shuffled[:fitted], shuffled[fitted:]


def flagged(model: dppm.SavedModel, rows: pd.DataFrame) -> float:
    return len(model.predict(rows).unfamiliar) / len(rows)


def judge(model: dppm.SavedModel, fitted: pd.DataFrame, fresh: pd.DataFrame) -> dict[str, float]:
    rng = np.random.default_rng(0)
    batches = [fresh[start : start + _FEW] for start in range(0, len(fresh), _FEW)][:_BATCHES]
    figures = {
        "flagged": flagged(model, fresh),
        "alarm": float(model.drift(fresh).drifted),
        "alarm, few": float(np.mean([model.drift(batch).drifted for batch in batches])),
    }
    if numbers := [name for name in model.columns if name in fitted.select_dtypes("number")]:
        far, moved, column = fresh.copy(), fresh.copy(), rng.choice(numbers)
        far[column] = fresh[column] + 2 * (fitted[column].max() - fitted[column].min())
        moved[column] = fresh[column] + fitted[column].std()
        figures["far"] = flagged(model, far.dropna(subset=column))
        figures["moved"] = float(any(c.drifted for c in model.drift(moved).columns))
    return figures


def real_tables(folder: Path, every: int) -> None:
    records = []
    for table in tables_of(folder)[::every]:
        fitted, fresh = split(table.frame)
        model = dppm.fit(fitted).model
        for file, own in (("today", model), ("format 3", as_format_3(model))):
            sizes = {"fitted": len(fitted), "fresh": len(fresh)}
            records.append({"table": table.name, "file": file} | sizes | judge(own, fitted, fresh))
    results = pd.DataFrame(records)
    print(results.round(3).to_string(index=False))
    print("\nflagged: the share of fresh rows that are unfamiliar")
    print(f"alarm: a verdict of drift on all the fresh rows, or on {_FEW} of them")
    print("far: the share that are unfamiliar once one column has moved by twice its range")
    print("moved: a verdict of drift once one column has moved by its deviation\n")
    by_file = results.drop(columns=["table", "fitted", "fresh"]).groupby("file")
    print(by_file.mean().round(3), by_file["flagged"].describe(percentiles=[0.5, 0.9]), sep="\n")


def customers(path: Path) -> None:
    fitted, fresh = split(pd.read_csv(path))
    model, amounts = dppm.fit(fitted).model, fresh.filter(like="Mnt")
    cases = {
        "unchanged": fresh,
        "a year later": fresh.assign(Recency=fresh["Recency"] + 365),
        "every amount in pence": fresh.assign(**amounts * 100),
        "wine in pence": fresh.assign(MntWines=fresh["MntWines"] * 100),
        "income in thousands": fresh.assign(Income=fresh["Income"] / 1000),
        "only those without children": fresh[fresh["Kidhome"] == 0],
    }
    for file, own in (("today", model), ("format 3", as_format_3(model))):
        for case, rows in cases.items():
            check = own.drift(rows)
            print(f"{file}, {case}: {check.unfamiliar_share:.1%} unfamiliar. {check.summary}")


def speed() -> None:
    rng = np.random.default_rng(0)
    centres = 4 * rng.normal(size=(6, 10))
    rows = centres[rng.integers(6, size=1_000_000)] + rng.standard_t(8, (1_000_000, 10))
    fit = dppm.fit(rows[:2000])
    started = time.process_time()
    model = fit.model
    print(f"The baseline: {time.process_time() - started:.3f} s")
    for some, repeats in ((rows[-1:], 500), (rows, 1)):
        works = {
            "labels alone": lambda data: model.predictor.label(*model.predictor.read(data)),
            "with unfamiliar rows": model.predict,
            "drift": model.drift,
        }
        for name, work in works.items():
            started = time.process_time()
            for _ in range(repeats):
                work(some)
            taken = (time.process_time() - started) / repeats
            print(f"{len(some):,} × 10, {name}: {1000 * taken:,.2f} ms")
    check = model.drift(rows[2000:])
    print(f"{check.unfamiliar_share:.2%} unfamiliar. {check.summary}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--every", type=int, default=1, help="take one table in so many")
    parser.add_argument("--customers", type=Path, help="the iFood marketing table")
    parser.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    if arguments.folder:
        real_tables(arguments.folder, arguments.every)
    if arguments.customers:
        customers(arguments.customers)
    if arguments.speed:
        speed()


if __name__ == "__main__":
    main()
