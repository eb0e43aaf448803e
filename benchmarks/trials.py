"""A job stopped just before the chooser, and kept on disk, so that trying a chooser takes seconds.

What the sampler found is kept under the digest of the prepared table, and the measured partitions
under the case's name. `--fresh` says which to make again after a change to the code.
"""

import argparse
import hashlib
import os
import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import numpy as np
from platformdirs import user_cache_path

from benchmarks.cases import Case, examples, on_file, simulated
from benchmarks.pool import in_parallel
from dppm.arrays import Floats, Ints
from dppm.clusters.candidates import Shortlist, gather, rand_matrix
from dppm.clusters.score.chooser import Chooser, contest_of
from dppm.clusters.score.measures import measure
from dppm.fitted import Fit
from dppm.prepare.problem import Problem, prepare
from dppm.schedule import rounds, search
from dppm.schedule.search import Search
from dppm.schemas.spec import parse_spec
from dppm.tables import as_table

Fresh = Literal["nothing", "partitions", "all"]

_FOLDER = Path(os.environ.get("DPPM_TRIALS") or user_cache_path("dppm-benchmarks") / "trials")

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Trial:
    case: Case
    search: Search  # with its cloud, and no offers
    shortlist: Shortlist
    measures: dict[str, Floats]
    classes: Ints  # accepted labelling × row of the sample
    indices: Floats  # each partition's adjusted Rand index against the one that suits it best
    right_k: Floats  # 1 for each partition that has the number of clusters of one of them

    @property
    def grouped(self) -> bool:
        return bool(self.classes.max() > 0)

    def finish(self, chooser: Chooser) -> Fit:
        problem = _problem(self.case)[0]
        contest = contest_of(self.search.cloud, self.shortlist, self.search.kind, chooser)
        unit = search.concluded(problem, self.search, contest)
        fit = rounds.conclude(problem, _sampled(problem, fresh=False)[0], [unit])
        assert isinstance(fit, Fit)
        return fit


def trial(case: Case, fresh: Fresh = "nothing") -> Trial:
    path = _FOLDER / f"{case.name}-{case.seed}.measured"
    return Trial(case, *_kept(path, fresh != "nothing", lambda: _measured(case, fresh == "all")))


def options(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="a folder, as `benchmarks.cases` describes")
    parser.add_argument("--fresh", choices=get_args(Fresh), default="nothing", help="run again")
    return parser


def every_trial(data: Path, fresh: Fresh) -> list[Trial]:
    """Those that have a partition to choose."""
    cases = [*on_file(data), *examples(), *simulated()]
    return [own for own in in_parallel(trial, cases, repeat(fresh)) if own.measures]


def best_index(labels: Ints, accepted: Ints, weights: Floats | None = None) -> float:
    """Against the accepted labelling that suits them best. Its rows of noise are left out."""
    weights, found = np.ones(len(labels)) if weights is None else weights, []
    for classes in np.atleast_2d(accepted):
        both = np.array([labels - labels.min(), classes], np.int16)[:, classes >= 0]
        found.append(rand_matrix(np.ascontiguousarray(both), weights[classes >= 0])[0, 1])
    return float(max(found))


def _kept(path: Path, fresh: bool, make: Callable[[], T]) -> T:
    if fresh or not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())


def _problem(case: Case) -> tuple[Problem, Ints]:
    table, labels, settings = case.load()
    spec = parse_spec({**settings, "sampler": {**settings.get("sampler", {}), "seed": case.seed}})
    return prepare(as_table(table, spec.read), spec), np.atleast_2d(labels)


def _sampled(problem: Problem, fresh: bool) -> tuple[rounds.Plan, Search]:
    def sample() -> tuple[rounds.Plan, Search]:
        step = rounds.begin(problem)
        while not isinstance(step.units[0], Search):
            finished = []
            for unit in step.units:
                while not unit.done:
                    unit = rounds.advance(problem, unit)
                finished.append(unit)
            step = rounds.conclude(problem, step.plan, finished)
        return step.plan, step.units[0]

    cells = problem.data.x.astype(np.float32).tobytes() + problem.data.codes.tobytes()
    settings = problem.spec.sampler.seed, problem.structures, problem.table.order is None
    digest = hashlib.sha256(cells + repr(settings).encode()).hexdigest()[:20]
    return _kept(_FOLDER / f"{digest}.sampled", fresh, sample)


def _measured(case: Case, fresh: bool) -> tuple[Any, ...]:
    problem, accepted = _problem(case)
    unit = _sampled(problem, fresh)[1]
    while unit.step < unit.steps - 1:
        unit = rounds.advance(problem, unit)
    shortlist, classes = gather(unit.cloud, unit.offers), accepted[:, unit.sample.rows]
    measures = measure(unit.cloud, shortlist) if shortlist.partitions else {}
    indices = [best_index(own.labels, classes, unit.cloud.weights) for own in shortlist.partitions]
    counts = [len(np.unique(own[own >= 0])) for own in accepted]
    right = np.isin([own.k for own in shortlist.partitions], counts) * 1.0
    unit = replace(unit, cloud=replace(unit.cloud), offers=[])  # without its cached graphs
    return unit, shortlist, measures, classes, np.array(indices), right
