"""The labelled tables that the chooser is learnt from and judged on: simulated, and on file.

A data folder may have `real`, `large`, `drawn`, `embeddings`, `sequences` and `vectors`. The first
five hold CSV files with a column `label`, and the last holds texts' vectors as `x` and `label` in
NumPy archives.
"""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks import prior
from benchmarks.folder import MIXED, tables_of
from benchmarks.prior.drawn import Drawn, Rng, between
from dppm.arrays import Ints
from dppm.examples import EXAMPLES

_CLASSES = {"iris": "label", "crabs": "label", "diabetes": "label", "penguins": "species"}
# Real data are few, so parts of them are learnt from too: so many of each.
_PARTS = {"parts of tables": 2, "parts of recordings": 6, "parts of texts": 20}


class Case(NamedTuple):
    name: str
    family: str  # whose tables stay on one side of any split
    kind: str
    load: Callable[[], Drawn]  # its labels may be several accepted ones, one to a row
    seed: int = 0

    @property
    def simulated(self) -> bool:
        return self.kind in prior.KINDS


def simulated(first: int = 0, share: float = 1.0) -> list[Case]:
    return [
        Case(f"{name} {number}", name, kind, partial(prior.draw, name, number))
        for kind, families in prior.KINDS.items()
        for family, count in families.items()
        for name in [family.__name__]
        for number in range(first, first + round(share * count))
    ]


def examples() -> list[Case]:
    return [
        Case(f"example {name}", name, "example", partial(_example, name), seed)
        for name in (*_CLASSES, "faithful")
        for seed in range(10, 16)
    ]


def on_file(data: Path) -> Iterator[Case]:
    """A real table comes with two seeds, which are next to each other."""
    for table in tables_of(data / "real") if (data / "real").exists() else ():
        kind = "real, mixed" if table.kind in MIXED else "real, numeric"
        for seed in (0, 1):
            yield Case(table.name, table.family, kind, partial(_read, table.path), seed)
        yield from _parts(table.path, table.family, "parts of tables", _part_of_table)
    for folder, kind in (("large", "real, large"), ("sequences", "real recordings")):
        for path in sorted((data / folder).glob("*.csv")):
            if "label" in pd.read_csv(path, nrows=1):
                yield Case(path.stem, path.stem.removesuffix("_full"), kind, partial(_read, path))
                if folder == "sequences":
                    yield from _parts(path, path.stem, "parts of recordings", _part_of_recording)
    for path in sorted((data / "drawn").glob("*.csv")):
        family = "_".join(path.stem.split("_")[:2]).rstrip("1234")
        yield Case(path.stem, family, "drawn", partial(_read, path))
    for path in sorted((data / "embeddings").glob("*.csv")):
        source, family = path.stem.split("_")[:2]
        yield Case(path.stem, family, f"real {source}", partial(_read, path))
    for path in sorted((data / "vectors").glob("*.npz")):
        family = path.stem.split("_")[-1]
        yield Case(path.stem, family, "real text", partial(_vectors, path, None))
        yield from _parts(path, family, "parts of texts", _vectors)


def _parts(path: Path, family: str, kind: str, load: Callable[[Path, int], Drawn]) -> list[Case]:
    numbers = range(_PARTS[kind])
    return [Case(f"{path.stem} {n}", family, kind, partial(load, path, n)) for n in numbers]


def _some_of(path: Path, number: int) -> tuple[Drawn, Ints, Rng]:
    """Most of the columns, and the rows of some of the classes."""
    (frame, labels, spec), rng = _read(path), np.random.default_rng([number, *path.stem.encode()])
    sizes = np.bincount(labels)
    classes = np.argsort(-sizes * rng.random(len(sizes)))[: rng.integers(2, len(sizes) + 1)]
    kept = (rng.random(frame.shape[1]) < 0.8) | (frame.shape[1] < 6) | (frame.columns == "sequence")
    return Drawn(frame.loc[:, kept], labels, spec), np.flatnonzero(np.isin(labels, classes)), rng


def _part_of_table(path: Path, number: int) -> Drawn:
    (frame, labels, _), rows, rng = _some_of(path, number)
    rows = rng.permutation(rows)[: int(np.clip(0.8 * len(rows), 100, between(500, 1500, rng)))]
    return Drawn(frame.iloc[rows], labels[rows])


def _part_of_recording(path: Path, number: int) -> Drawn:
    """Every first, second or third row, of a stretch that has several classes."""
    (frame, labels, spec), rows, rng = _some_of(path, number)
    rows = rows[:: max(rng.integers(1, 4) * (len(rows) > 3000), len(rows) // 6000, 1)]
    stretches = [rows[start:][:3000] for start in rng.integers(max(len(rows) - 3000, 1), size=4)]
    rows = min(stretches, key=lambda own: np.bincount(labels[own]).max())
    return Drawn(frame.iloc[rows], labels[rows], spec)


def _example(name: str) -> Drawn:
    frame = pd.read_csv(EXAMPLES[name].path)
    if name == "faithful":  # It has no classes, but plainly short and long eruptions.
        return Drawn(frame, (frame.iloc[:, 0] > 3).to_numpy(np.int64))
    return Drawn(frame.drop(columns=_CLASSES[name]), pd.factorize(frame[_CLASSES[name]])[0])


def _read(path: Path) -> Drawn:
    frame = pd.read_csv(path)
    labels = pd.factorize(frame.pop("label"))[0]
    if (accepted := path.with_suffix(".labels.json")).exists():
        labels = np.array(json.loads(accepted.read_text())) - 1
    spec: dict[str, Any] = {"sequence": "sequence"} if path.parent.name == "sequences" else {}
    return Drawn(frame, labels, spec)


def _vectors(path: Path, subset: int | None) -> Drawn:
    """A subset has some of the classes, and some of their rows."""
    with np.load(path) as archive:
        x, labels = archive["x"], pd.factorize(archive["label"])[0]
    rows = np.arange(len(x))
    if subset is not None:
        rng, k = np.random.default_rng(subset), labels.max() + 1
        kept = rng.permutation(k)[: round(between(max(2, k / 6), k, rng))]
        rows = rng.permutation(rows[np.isin(labels, kept)])[: round(between(400, 2500, rng))]
    return Drawn({"text": x[rows]}, labels[rows])
