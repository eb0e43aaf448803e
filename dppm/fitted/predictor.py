"""Labelling rows. A predictor holds none of the rows that it was fitted to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.clusters.markov import Markov
from dppm.clusters.mixture import Mixtures, mark_levels
from dppm.fitted.amended import Amended
from dppm.prepare.columns import ColumnLayout, read_new_rows
from dppm.prepare.columns.entities.roll import Rolled, roll_new_rows
from dppm.prepare.columns.matching import Matched, match_columns
from dppm.prepare.columns.order import Order, order_of_new_rows
from dppm.prepare.space import Space
from dppm.schemas.base import Notice
from dppm.schemas.read_options import ReadOptions
from dppm.tables import Table, as_table

_CELLS_AT_A_TIME = 1 << 20


class _Rows(NamedTuple):
    labels: Ints
    probabilities: Floats
    log_density: Floats


class Prediction(_Rows):
    """One entry for each row. A row with no usable cell has label −1, and NaN elsewhere."""

    # On how new rows were read. It is no field, so that a prediction unpacks as three arrays.
    warnings: Sequence[Notice] = ()
    clusters: Sequence[int] = ()  # the label of each column of `probabilities`
    # The name of each row's cluster, or None. It is None itself if no cluster has a name.
    names: list[str | None] | None = None
    # The positions of the new rows that are unlike any that were fitted. They have labels too.
    unfamiliar: Ints = np.zeros(0, np.int64)
    # With `entity` the rows are ids. `rolled` has their table, and which row each new event is of.
    entities: list[str] | None = None
    rolled: Rolled | None = None

    @property
    def probability(self) -> Floats:
        """Of each row's label. That is its largest, but at the border of a revised cluster."""
        if self.probabilities.shape[1] == 1:
            return self.probabilities[:, 0]
        places = np.searchsorted(self.clusters, self.labels) if self.clusters else self.labels
        return self.probabilities[np.arange(len(places)), places]

    @property
    def uncertainty(self) -> Floats:
        """The probability that the label is wrong."""
        return 1 - self.probability


@dataclass(frozen=True)
class Predictor:
    """Each component's `group` is its cluster. One with none counts in the density alone."""

    layout: ColumnLayout
    missing: list[str] | None  # the job's own marks for a missing cell
    space: Space
    draws: Mixtures  # averaged over, for rows that have every number
    average: Mixtures  # one mixture, for the others
    markov: Markov | None = None  # if the order of the rows counts
    sequence: str | None = None  # the column that names each row's recording
    # Within dppm a cluster goes by its position, from 0. With `like`, users call it by its entry
    # here. These rise, and any other number below `issued` was a forebear's, and is retired.
    numbers: list[int] = field(default_factory=list)
    issued: int = 0
    names: list[str | None] = field(default_factory=list)  # of each cluster, if any has one
    amended: Amended | None = None  # It labels the rows, where `average` only describes them.
    sharpness: float = 1.0  # the power of the probabilities: see `calibration`

    @property
    def clusters(self) -> list[int]:
        return list(self.numbers or range(self.average.groups))

    def numbered(self, positions: Ints) -> Ints:
        return np.append(self.clusters, -1)[positions]

    def published(self, prediction: Prediction) -> Prediction:
        """What `predict_cells` gave, with the clusters' numbers for their positions."""
        if self.names:
            prediction.names = np.array([*self.names, None], object)[prediction.labels].tolist()
        prediction.labels[:] = self.numbered(prediction.labels)
        prediction.clusters = self.clusters
        return prediction

    def read(self, data: Any) -> tuple[Table, Matched]:
        """New rows in the table's own units. Columns go by name, and cells may be missing."""
        if hasattr(data, "read"):  # It may have to be read twice.
            data = data.read()
            data = data.encode() if isinstance(data, str) else data
        elif isinstance(data, Iterator):
            data = list(data)
        given = ReadOptions(missing=self.missing)
        table, _ = read_new_rows(partial(as_table, data), given, self.layout)
        if self.layout.recipe is None:
            return table, match_columns(table, self.layout)
        rolled = roll_new_rows(table, self.layout.recipe)
        return rolled.table, match_columns(rolled.table, self.layout)._replace(rolled=rolled)

    def label(self, table: Table, rows: Matched, brief: bool = False) -> Prediction:
        """If `brief`, `probabilities` may have only one column: that of each row's label."""
        count, brief = len(rows.codes), brief and self.markov is None
        shares = np.empty((count, 1 if brief else self.average.groups))
        prediction = Prediction(np.empty(count, np.int64), shares, np.empty(count))
        for block in rows.blocks():
            own = self.predict_cells(rows.values_at(block), rows.codes[block])
            prediction.labels[block], prediction.log_density[block] = own.labels, own.log_density
            shares[block] = own.probability[:, None] if brief else own.probabilities
        warnings = rows.warnings
        if self.markov is not None:
            order, notes = order_of_new_rows(table, self.sequence, self.layout.clock)
            prediction, warnings = self.in_order(prediction, order), warnings + notes
        prediction = self.published(prediction)
        prediction.warnings, prediction.rolled = warnings, rows.rolled
        prediction.entities = rows.rolled.ids if rows.rolled else None
        return prediction

    def in_order(self, alone: Prediction, order: Order) -> Prediction:
        """From what each row says by itself to what its whole recording says."""
        if self.markov is None:
            return alone
        probabilities, rise = self.markov.in_order(alone.probabilities, order)
        labels = np.where(alone.labels >= 0, probabilities.argmax(axis=1), -1)
        return Prediction(labels, probabilities, alone.log_density + rise)

    def predict_cells(self, values: Floats, codes: Ints) -> Prediction:
        if self.amended is None:
            return self._by_mixtures(values, codes)

        def by(draws: Mixtures, average: Mixtures) -> Prediction:
            return replace(self, draws=draws, average=average)._by_mixtures(values, codes)

        labels, probabilities, log_density = by(self.amended.draws, self.amended.average)
        carried = self.amended.carry(labels, probabilities, lambda own: by(own, own).probabilities)
        return Prediction(*carried, log_density)

    def _by_mixtures(self, values: Floats, codes: Ints) -> Prediction:
        probabilities = np.full((len(values), self.average.groups), np.nan)
        log_density = np.full(len(values), np.nan)
        known = ~np.isnan(values)
        usable = known.any(axis=1) | (codes >= 0).any(axis=1)
        complete = known.all(axis=1)
        for mixtures, chosen in ((self.draws, complete), (self.average, ~complete)):
            every = np.flatnonzero(chosen & usable)
            width = max(len(mixtures.weight), values.shape[1], mixtures.levels.shape[1])
            step = max(1, _CELLS_AT_A_TIME // width)
            for start in range(0, len(every), step):
                rows = every[start : start + step]
                joint, common = self._log_joint(mixtures, values[rows], codes[rows])
                probabilities[rows], log_density[rows] = self._judge(mixtures, joint)
                log_density[rows] += common
        labels = np.where(usable, probabilities.argmax(axis=1), -1)
        return Prediction(labels, softened(probabilities, self.sharpness), log_density)

    def _log_joint(self, mixtures: Mixtures, values: Floats, codes: Ints) -> tuple[Floats, Floats]:
        """Component × row, and for each row the terms that all components have in common."""
        space, levels = self.space, mark_levels(codes, self.layout.level_counts)
        scaled = space.scale(values)
        known = ~np.isnan(scaled)
        common = space.log_jacobian(values)
        if space.axes is None or known.all():
            common += space.log_residual_density(scaled)
            return mixtures.log_joint(space.project(scaled), levels), common
        joint = np.empty((len(mixtures.weight), len(values)))
        patterns, which = np.unique(known, axis=0, return_inverse=True)
        for pattern, seen in enumerate(patterns):
            rows = which == pattern
            part, marginal = _seen_through(space, mixtures, seen)
            cells = scaled[rows][:, seen]
            joint[:, rows] = marginal.log_joint(part.project(cells), levels[rows])
            common[rows] += part.log_residual_density(cells)
        return joint, common

    def _judge(self, mixtures: Mixtures, joint: Floats) -> tuple[Floats, Floats]:
        shares, log_totals = mixtures.responsibilities(joint)
        if (unused := mixtures.group < 0).any():
            shares = mixtures.responsibilities(np.where(unused[:, None], -np.inf, joint))[0]
        members = mixtures.group[:, None] == np.arange(self.average.groups)
        peak = log_totals.max(axis=0)
        log_density = peak + np.log(np.exp(log_totals - peak).mean(axis=0))
        return np.minimum(shares.T @ members / len(mixtures.size), 1), log_density


def softened(probabilities: Floats, sharpness: float) -> Floats:
    if sharpness == 1:
        return probabilities
    powers = np.maximum(probabilities, 1e-300) ** sharpness
    return powers / powers.sum(axis=1, keepdims=True)


def _seen_through(space: Space, mixtures: Mixtures, seen: Flags) -> tuple[Space, Mixtures]:
    """The marginal of a projected model over some columns, which is a projected model too."""
    assert space.axes is not None
    axes, turn = np.linalg.qr(space.axes[seen])
    excess = mixtures.full_covariance - space.residual * np.eye(turn.shape[1])
    covariance = turn @ excess @ turn.T + space.residual * np.eye(len(turn))
    marginal = replace(mixtures, mean=mixtures.mean @ turn.T, covariance=covariance)
    return Space(space.centre[seen], space.spread[seen], axes, space.residual), marginal
