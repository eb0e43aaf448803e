"""The object that a finished job gives."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Unpack

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.choice import Choice
from dppm.engine.gaussians import cholesky
from dppm.errors import InputError
from dppm.fitted.answers import reader_of
from dppm.fitted.bulk import labelled_file
from dppm.fitted.calibration import calibrated
from dppm.fitted.circular import wrap_draws, wrap_result
from dppm.fitted.clustering import Clustering, moments
from dppm.fitted.description import add_description
from dppm.fitted.hierarchy import Step
from dppm.fitted.labelling import assign, predictor_of
from dppm.fitted.monitoring.baseline import measured_baseline
from dppm.fitted.predictor import Prediction, Predictor
from dppm.fitted.reopened import with_hierarchy
from dppm.fitted.reporting import write_draws, write_result
from dppm.fitted.revising import revised
from dppm.fitted.ruling import rules_of
from dppm.fitted.saved import SavedModel
from dppm.fitted.source import Source
from dppm.fitted.units import dropped_directions, units_of
from dppm.prepare.prepared import Prepared
from dppm.schemas.drift import DriftCheck
from dppm.schemas.prediction import LabelledFile, TableFormat, TableRows
from dppm.schemas.result import Draws, Result
from dppm.schemas.revision import RevisionKeywords, parse_revision
from dppm.schemas.rules import Rules
from dppm.segments.rules import RuleTree, learn_tree
from dppm.segments.titles import add_titles
from dppm.structures import structure_name


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A table's clusters under one structure: the best, unless `select` chose another."""

    result: Result
    _source: Source
    _clustering: Clustering

    def __post_init__(self) -> None:
        # Here, so that a fit that was stored without a description gains one as it is opened.
        if not self.result.importance:
            add_description(self.result, self.table, self.positions)
            if circles := self.table.layout.circles:
                wrap_result(self.result, circles)
        add_titles(self.result)

    @classmethod
    def of(cls, source: Source, structure: str) -> "Fit":
        view = reader_of(source).select(source, structure, None)
        return cls(write_result(source, structure, view), source, view.clustering)

    def __repr__(self) -> str:
        return f"<Fit: {self.k} clusters of {len(self.values)} rows, structure {self.structure}>"

    @property
    def structure(self) -> str:
        return self.result.structure

    @property
    def k(self) -> int:
        return self.result.k

    @property
    def labels(self) -> Ints:
        """One for each row; −1 where a row has no usable cell."""
        return np.array([-1 if label is None else label for label in self.result.labels])

    @property
    def clusters(self) -> list[int]:
        """Their labels. With `like`, those of clusters that have gone are left out."""
        return [cluster.label for cluster in self.result.clusters]

    @property
    def positions(self) -> Ints:
        """Each row's place in `clusters`, or −1."""
        return np.searchsorted([-1, *self.clusters], self.labels) - 1

    @property
    def names(self) -> list[str | None]:
        """Each cluster's known class, or None."""
        return [cluster.name for cluster in self.result.clusters]

    @property
    def values(self) -> Floats:
        """The table's rows over `result.columns`, with NaN for missing cells."""
        return self._source.table.values

    @property
    def table(self) -> Prepared:
        return self._source.table

    @property
    def choice(self) -> Choice | None:
        return None if self._clustering.amended else self._source.choice

    @cached_property
    def modelled_means(self) -> Floats:
        """Component × column. A column that was fitted on a log scale stays on it."""
        own, dropped = self._clustering.components, dropped_directions(self._source, self.positions)
        restored = (own.group >= 0)[:, None] * dropped.shift[own.group]
        return self.table.space.user_means(own.mean) + restored

    @cached_property
    def predictor(self) -> Predictor:
        return calibrated(predictor_of(self._source, self._clustering), self.table)

    @cached_property
    def steps(self) -> list[Step]:
        """The hierarchy, which the result of a fit in format 1 lacks."""
        own = self._clustering
        if len(own.hierarchy) < len(own.components.weight) - 1:
            own = with_hierarchy(self._source, self.structure)
        return own.hierarchy

    @cached_property
    def model(self) -> SavedModel:
        """What `save` writes."""
        return replace(self.labeller, rule_tree=self._rule_tree)

    @cached_property
    def _rule_tree(self) -> RuleTree | None:
        return learn_tree(self.result, self.table, self.positions)

    @cached_property
    def labeller(self) -> SavedModel:
        """The model without its rules, which a prediction should not wait for."""
        weights = self._source.spec.weights
        baseline = measured_baseline(self.predictor, self.table, self.positions, weights)
        return SavedModel(self.predictor, self.structure, baseline=baseline)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which `dppm.load` opens. It holds none of the table's rows."""
        self.model.save(path)

    def select(self, structure: str | None = None, k: int | None = None) -> "Fit":
        """The same job, seen through another structure that it fitted, or as k clusters."""
        name = self.structure if structure is None else structure_name(structure)
        if self.result.revisions and (name != self.structure or k not in (None, self.k)):
            raise InputError(
                "invalid_revision",
                "These clusters were revised, so they have no other `k` or `structure`. "
                "Join or split some, or ask the fit that they were revised from.",
            )
        fit = self._of_structure(name)
        return fit if k is None else fit._at_level(k)

    def revise(self, **revision: Unpack[RevisionKeywords]) -> "Fit":
        """A new fit with no sampling: `names={0: "Regulars"}`, `join=[[1, 2]]`, `split={3: 2}`.

        The labels are those under `k` and `structure`. Other clusters keep their rows and labels.
        """
        asked = parse_revision(revision)
        own = self.select(asked.structure, asked.k)
        return Fit(*revised(own._source, own._clustering, own.result, own.positions, asked))

    def predict(self, data: Any) -> Prediction:
        """For new rows in the table's own units. Columns go by name, and cells may be missing."""
        return self.labeller.predict(data)

    def predict_table(
        self, data: Any, format: TableFormat = "csv", *, rows: TableRows = "input"
    ) -> LabelledFile:
        """New rows with their clusters added, as the bytes of a csv, xlsx or parquet file."""
        return self.labeller.predict_table(data, format, rows=rows)

    def labelled_table(
        self, data: Any, format: TableFormat = "csv", *, rows: TableRows = "input"
    ) -> LabelledFile:
        """As `predict_table`, with this fit's own labels, for the table that it was given."""
        return labelled_file(self.predictor, data, format, rows, self.assignments())

    def drift(self, data: Any) -> DriftCheck:
        """How new rows differ from the fitted ones, with no refit."""
        return self.labeller.drift(data)

    def rules(self, max_rules: int | None = None, dialect: str | None = None) -> Rules:
        """A few rules that come near to the labels, and the same as SQL."""
        return rules_of(self._rule_tree, self.predictor, max_rules, dialect)

    def assignments(self) -> Prediction:
        """For the rows of the table that was fitted."""
        return self.predictor.published(assign(self._source, self.predictor))

    def covariances(self) -> Floats:
        """Cluster × column × column, also where the result is too wide to hold them."""
        own = self._clustering.components
        together = moments(replace(own, covariance=own.full_covariance), self.k)[2][0]
        stretch = units_of(self._source, self._clustering, self.positions).stretch
        return self.table.space.user_covariances(together) * stretch[:, None] * stretch[..., None]

    def draws(self) -> Draws:
        draws = write_draws(self._source, self.structure, self._clustering, self.positions)
        if circles := self.table.layout.circles:
            wrap_draws(draws, self.result, circles)
        return draws

    def similarity(self, rows: Ints) -> Floats:
        """How often each two of these rows share a cluster, over every probable K."""
        source, table, best = self._source, self.table, self.k == self.result.best_k
        mixtures = iter([(1.0, self.predictor.average)])
        if not self.result.revisions:
            mixtures = reader_of(source).rivals(source, self.structure, self._clustering, best)
        together = np.zeros((len(rows), len(rows)))
        for weight, mixture in mixtures:
            predictor = replace(self.predictor, draws=mixture, average=mixture)
            shares = predictor.predict_cells(table.values[rows], table.codes[rows]).probabilities
            together += weight * shares @ shares.T
        np.fill_diagonal(together, 1)
        return np.minimum(together, 1)

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """New rows from the components, over `result.columns`, and the cluster of each."""
        own, space = self._clustering.components, self._source.table.space
        weights = np.where(own.group >= 0, own.weight, 0)
        chosen = rng.choice(len(weights), n, p=weights / weights.sum())
        x = rng.standard_normal((n, own.mean.shape[1]))
        for component, factor in enumerate(cholesky(own.full_covariance)):
            x[chosen == component] = x[chosen == component] @ factor.T
        scaled = space.unproject_means(x) + space.residual_noise(n, rng)
        rows = space.from_log(self.modelled_means[chosen] + space.spread * scaled)
        if circles := self.table.layout.circles:
            rows -= circles.excess(rows, self.result.columns)
        amounts = space.logged & (np.nanmin(self.values, axis=0) >= 0)
        labels = self.predictor.numbered(own.group[chosen])
        return np.where(amounts, np.maximum(rows, 0), rows), labels

    def _of_structure(self, name: str) -> "Fit":
        if name == self.structure:
            return self
        if name not in self._source.posteriors:
            why = "".join(f" {s.reason}" for s in self.result.skipped if s.structure == name)
            raise InputError(
                "structure_not_fitted",
                f"This job did not fit {name}.{why} "
                f"Choose from {', '.join(sorted(self._source.posteriors))}.",
            )
        return Fit.of(self._source, name)

    def _at_level(self, k: int) -> "Fit":
        if isinstance(k, bool) or not isinstance(k, Integral) or k < 1:
            raise InputError("invalid_k", f"k is {k!r}. Give a whole number from 1.")
        if k == self.k:
            return self
        if k == self.result.best_k:
            return Fit.of(self._source, self.structure)
        source, structure = self._source, self.structure
        view = reader_of(source).select(source, structure, int(k))
        result = write_result(source, structure, view)
        result.best_k = self.result.best_k
        return Fit(result, source, view.clustering)
