"""A table and a spec, checked and made ready to fit. This needs no compiled code."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Ints
from dppm.engine import cost
from dppm.engine.draws import spread_out
from dppm.engine.model import Priors, build_model
from dppm.engine.observations import Observations
from dppm.engine.partitions import MAX_CLUSTERS
from dppm.engine.state import Model
from dppm.errors import InputError
from dppm.prepare.columns import select_features
from dppm.prepare.defaults import engine_priors, fill_spec
from dppm.prepare.eligibility import sort_structures
from dppm.prepare.prepared import Prepared, prepare_table
from dppm.prepare.reduction import FOR_MANY_DIRECTIONS, MANY_DIRECTIONS
from dppm.prepare.repeats import twins
from dppm.prepare.shaping import Shaped, naming_rolled_columns, shape
from dppm.prepare.transform import resolved
from dppm.schemas.base import Notice
from dppm.schemas.result import Skipped
from dppm.schemas.spec import MAX_STATES, Spec
from dppm.structures import STRUCTURES
from dppm.tables import Table

# The most that a chain stores of its parameters' draws.
DRAW_BYTES = 3 * 2**20
_TYPICAL_COMPONENTS, _TYPICAL_SWEEPS = 8, 100
_SEARCHED_A_CLASS = 5  # known rows, at least
_ROWS_AT_A_TIME = 1 << 14


class Candidate(NamedTuple):
    """One model of a job."""

    structure: str
    components: int | None  # a finite mixture's K; None for the Dirichlet process


@dataclass(frozen=True)
class Problem:
    spec: Spec
    table: Prepared
    priors: Priors
    structures: list[str]
    skipped: list[Skipped]

    @cached_property
    def data(self) -> Observations:
        """The fitted rows, as modelled."""
        return _observations(self.table, self.table.fitted_rows)

    @cached_property
    def searched(self) -> tuple[Ints, Flags]:
        """With `sequence`: the rows in which states are sought, and whether each begins afresh."""
        assert self.table.order is not None
        needed, known = [self.table.fitted_rows[:2]], self.table.known
        if known:
            for code in range(len(known.names)):
                own = known.rows[known.codes[known.rows] == code]
                needed.append(own[spread_out(len(own), _SEARCHED_A_CLASS)])
        return self.table.order.stretches(np.concatenate(needed))

    @cached_property
    def searched_data(self) -> Observations:
        """Those rows as modelled. One that is not sound is all gaps, and only takes up time."""
        rows = self.searched[0]
        data, unsound = _observations(self.table, rows), ~self.table.sound[rows]
        data.x[:, unsound], data.codes[:, unsound] = np.nan, -1
        return data

    @cached_property
    def weighted_data(self) -> Observations:
        """With weights: the rows that `data` stands in for."""
        assert self.table.weights is not None
        return _observations(self.table, self.table.weights.rows)

    def first(self, rows: int) -> Observations:
        return self.data.first(rows)

    @property
    def n(self) -> int:
        return len(self.table.fitted_rows)

    @property
    def d(self) -> int:
        return len(self.priors.covariance)

    @property
    def chains(self) -> int:
        return self.spec.sampler.chains or 1

    @property
    def candidates(self) -> list[Candidate]:
        finite = self.spec.components
        counts = range(finite.min, finite.max + 1) if finite else [None]
        return [Candidate(name, count) for name in self.structures for count in counts]

    @property
    def log_jacobian(self) -> float:
        """What takes the evidence back to the unstandardised table's own scale."""
        if self.spec.preprocess.standardize or not self.d:
            return 0.0
        cells = (~np.isnan(self.data.x)).sum()
        if (weights := self.table.weights) and weights.are_counts:
            cells = (~np.isnan(self.weighted_data.x) @ weights.each[weights.rows]).sum()
        return float(-cells * np.log(self.table.space.spread[0]))

    def workload(self, rows: int) -> cost.Workload:
        return self._workload._replace(rows=rows)

    @cached_property
    def _workload(self) -> cost.Workload:
        few = self.table.fitted_rows[: cost.ROWS_SEARCHED_FOR_GAPS]
        return cost.Workload.of(_observations(self.table, few))

    def model(self, candidate: Candidate, rows: int) -> Model:
        if (candidate, rows) not in self._models:
            structure, components = candidate
            self._models[candidate, rows] = build_model(structure, self.priors, rows, components)
        return self._models[candidate, rows]

    @cached_property
    def _models(self) -> dict[tuple[Candidate, int], Model]:
        return {}

    @property
    def cost(self) -> float:
        """Rough seconds of one core."""
        model = self.model(self.candidates[-1], self.n)
        sweep = cost.sweep_seconds(model, self.workload(self.n), _TYPICAL_COMPONENTS, 2)
        if sweeps := self.spec.sampler.sweeps:
            return 2 * len(self.candidates) * self.chains * sweeps * sweep
        return 0.05 * len(self.candidates) + 3 * self.chains * _TYPICAL_SWEEPS * sweep

    @property
    def stored_bytes(self) -> int:
        """Roughly the most that the job's checkpoints and its fit take up at one time."""
        sweeps, values = self.spec.sampler.sweeps, self.table.values
        draws = max(500, (sweeps or 0) // 3) * _TYPICAL_COMPONENTS * self.component_bytes
        gaps = 8 * int(self.n * self._workload.gappy * self._workload.gaps)
        chain = 2 * self.n + 2 * gaps + 10 * (sweeps or 0) + min(draws, DRAW_BYTES)
        held = len(self.candidates) if sweeps else min(len(self.candidates), 4)
        report = 400 * min(values.shape[1], 2000 if self.spec.preprocess.pca else 100) ** 2
        table = (
            values.nbytes + self.table.codes.nbytes + 8 * len(values) * (1 + len(self.table.unused))
        )
        table += 0 if self.table.thinned is None else values.nbytes
        table += len(values) * (8 * len(self.table.outcomes) + 40 * bool(self.table.entities))
        table += self.table.earlier.nbytes if self.table.earlier else 0
        return 2**19 + 2 * table + held * self.chains * chain + report

    @property
    def memory_bytes(self) -> int:
        """Roughly what one worker process needs."""
        return 300 * 2**20 + 8 * MAX_CLUSTERS * self.component_bytes + 2 * self.stored_bytes

    @cached_property
    def component_bytes(self) -> int:
        tilted = any(STRUCTURES[name].tilted for name in self.structures)
        return 8 * (
            self.d * (3 + self.d * tilted) + int(np.sum(self.table.layout.level_counts)) + 2
        )


def prepare(given: Table, spec: Spec) -> Problem:
    return prepare_shaped(shape(given, spec))


def prepare_shaped(shaped: Shaped) -> Problem:
    with naming_rolled_columns(shaped.recipe):
        features = select_features(shaped.table, shaped.spec, shaped.whole)
    table = shaped.attached(prepare_table(features))
    data = _observations(table, table.fitted_rows)
    d, n = data.x.shape
    spec = resolved(features.spec, table.logged)
    if table.by_neighbours:
        spec = spec.model_copy(update={"structures": spec.structures or FOR_MANY_DIRECTIONS})
        table = replace(table, warnings=[*table.warnings, MANY_DIRECTIONS])
    spec = fill_spec(spec, d)
    _check_finite_mixture(spec, n)
    _check_classes(spec, table)
    _check_k(spec.k, table)
    priors = engine_priors(spec.prior, data, table.layout.level_counts)
    structures, skipped = sort_structures(
        spec.structures or [], n, priors.covariance, priors.nu, spec.evidence == "laplace"
    )
    if skipped and d > 1:
        table = replace(table, warnings=[*table.warnings, skipped_notice(skipped)])
    return Problem(spec, table, priors, structures, skipped)


def _observations(table: Prepared, rows: Ints) -> Observations:
    space = table.space
    x = np.empty((len(space.centre) if space.axes is None else space.axes.shape[1], len(rows)))
    for start in range(0, len(rows), _ROWS_AT_A_TIME):
        chunk = slice(start, start + _ROWS_AT_A_TIME)
        x[:, chunk] = table.points(rows[chunk]).T
    return Observations(x, np.ascontiguousarray(table.codes[rows].T, np.int8))


def _check_finite_mixture(spec: Spec, n: int) -> None:
    if spec.components and spec.prior.alpha is not None:
        raise InputError(
            "invalid_spec",
            "prior.alpha belongs to the Dirichlet process, and `components` asks for finite "
            "mixtures. Remove one of the two.",
        )
    if spec.components and spec.components.min > n:
        raise InputError(
            "invalid_spec",
            f"components.min is {spec.components.min}, but only {n} rows can be fitted. Lower it.",
        )


def _check_classes(spec: Spec, table: Prepared) -> None:
    if spec.sequence and table.known and len(table.known.names) > MAX_STATES:
        raise InputError(
            "invalid_spec",
            f"`sequence` allows {MAX_STATES} states, and `known` has {len(table.known.names)} "
            "classes. Join some classes, or leave one of the two out.",
        )


def _check_k(k: int | None, table: Prepared) -> None:
    def distinct(rows: Ints) -> int:
        return len(np.unique(twins(table.values[rows], table.codes[rows])))

    if k and (known := table.known):
        classes, others = len(known.names), table.fitted_rows[known.codes[table.fitted_rows] < 0]
        if not classes <= k <= classes + distinct(others):
            raise InputError(
                "invalid_spec",
                f"k is {k}, but each of the {classes} known classes is one cluster, and "
                f"{distinct(others):,} other distinct rows could make more. "
                f"Ask for at least {classes} and at most {classes + distinct(others):,}.",
            )
    elif k and distinct(table.fitted_rows[: 2 * k]) < k > (most := distinct(table.fitted_rows)):
        raise InputError(
            "invalid_spec",
            f"k is {k}, but only {most:,} distinct rows can be fitted. Ask for that many or fewer.",
        )


def skipped_notice(skipped: list[Skipped]) -> Notice:
    names = ", ".join(entry.structure for entry in skipped)
    return Notice(
        code="structures_skipped",
        message=f"Not fitted: {names}. {skipped[0].structure}: {skipped[0].reason}",
    )
