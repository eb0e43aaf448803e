"""A job stopped just before the score, and kept on disk, so that trying a score takes seconds.

The sampler's output and the views' are kept apart, under the user's cache folder. `--fresh` says
which of them to make again.
"""

import hashlib
import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from platformdirs import user_cache_path

from dppm.arrays import Floats, Ints
from dppm.clusters.candidates import gather, rand_matrix
from dppm.clusters.choose import Field, choose, field_of
from dppm.clusters.scene import Scene
from dppm.clusters.score import Weights
from dppm.clusters.views import VIEWS
from dppm.fitted import Fit
from dppm.prepare.problem import Problem, prepare
from dppm.schedule import rounds
from dppm.schedule.search import Search
from dppm.schemas.spec import parse_spec
from dppm.storage import codec
from dppm.tables import as_table

Fresh = Literal["nothing", "views", "all"]

_FOLDER = user_cache_path("dppm-benchmarks") / "trials"


@dataclass(frozen=True)
class Sampled:
    problem: Problem
    plan: rounds.Plan
    search: Search
    seconds: float


@dataclass(frozen=True, eq=False)
class Trial:
    name: str
    family: str
    kind: str
    classes: Ints  # of every row
    path: Path  # of what was sampled
    rows: Ints  # of the sample
    scene: Scene | None  # these two are None for a table that has no use for the score
    field: Field | None
    seconds: float  # so far

    @property
    def k(self) -> int:
        return len(np.unique(self.classes))

    @cached_property
    def indices(self) -> Floats:
        """Each candidate's adjusted Rand index against the classes."""
        known = np.unique(self.classes[self.rows], return_inverse=True)[1]
        both = (np.array([labels, known], np.int16) for labels in self.field.labels)
        return np.array([rand_matrix(pair, self.scene.weights)[0, 1] for pair in both])

    def finish(self, weights: Weights) -> tuple[Fit, float]:
        """With the seconds of the whole job."""
        problem, plan, search, _ = vars(self._sampled()).values()
        began = time.process_time()
        if self.field:
            search = replace(search, choice=choose(self.scene, search.sample, self.field, weights))
        while not search.done:
            search = rounds.advance(problem, search)
        fit = rounds.conclude(problem, plan, [search])
        assert isinstance(fit, Fit)
        return fit, self.seconds + time.process_time() - began

    def _sampled(self) -> Sampled:
        return codec.loads(Sampled, self.path.read_bytes())


def trial(
    name: str, family: str, kind: str, data: Any, classes: Ints, seed: int, fresh: Fresh
) -> Trial:
    """`data` is a table, or the path of one with a `label` column."""
    on_file = isinstance(data, Path)
    content = data.read_bytes() if on_file else repr(np.asarray(data).tolist()).encode()
    path = _FOLDER / f"{hashlib.sha256(content).hexdigest()[:20]}-{seed}.sampled"
    stored = _kept(path, fresh == "all", lambda: codec.dumps(_sample(data, seed)))
    views = _kept(path.with_suffix(".views"), fresh != "nothing", lambda: _view(stored))
    return Trial(name, family, kind, classes, path, *pickle.loads(views))


def _kept(path: Path, fresh: bool, make: Callable[[], bytes]) -> bytes:
    if fresh or not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(make())
    return path.read_bytes()


def _sample(data: Any, seed: int) -> Sampled:
    """As for the peers, the clock starts with the table in memory."""
    if isinstance(data, Path):
        data = pd.read_csv(data).drop(columns="label")
    began, spec = time.process_time(), parse_spec({"sampler": {"seed": seed}})
    problem = prepare(as_table(data, spec.read), spec)
    step = rounds.begin(problem)
    while not isinstance(search := step.units[0], Search):
        finished = []
        for unit in step.units:
            while not unit.done:
                unit = rounds.advance(problem, unit)
            finished.append(unit)
        step = rounds.conclude(problem, step.plan, finished)
    return Sampled(problem, step.plan, search, time.process_time() - began)


def _view(stored: bytes) -> bytes:
    problem, _, search, seconds = vars(codec.loads(Sampled, stored)).values()
    if problem.table.by_neighbours:
        return pickle.dumps((search.sample.rows, None, None, seconds))
    began = time.process_time()
    while search.step <= len(VIEWS):
        search = rounds.advance(problem, search)
    field = field_of(search.scene, gather(search.scene, search.offers))
    seconds += time.process_time() - began
    return pickle.dumps((search.sample.rows, search.scene, field, seconds))
