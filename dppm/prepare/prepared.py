"""A table's cells as they are fitted: which columns, which rows, and in what coordinates."""

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.errors import InputError
from dppm.prepare.aside import OutcomeColumn
from dppm.prepare.columns import ColumnLayout, Features, Unused
from dppm.prepare.columns.known import Known
from dppm.prepare.columns.order import Order
from dppm.prepare.discriminants import held_out_accuracy
from dppm.prepare.earlier import Earlier
from dppm.prepare.eligibility import check_width
from dppm.prepare.geometry import WIDE
from dppm.prepare.near_copies import counted_once, scattered, with_their_copies
from dppm.prepare.preprocess import check_magnitudes, learn_space, varies
from dppm.prepare.reduction import Geometry, geometry_of, privacy_notes, reduced, sampled_rows
from dppm.prepare.repeats import without_copies
from dppm.prepare.serial import sequence_notes
from dppm.prepare.space import Space
from dppm.prepare.transform import choose_knees, log_notice, to_log
from dppm.prepare.weights import Weights, stand_in, weight_notices
from dppm.prepare.wild import find_wild_cells, wild_notice
from dppm.schemas.base import Notice
from dppm.tables.wording import quote_all

# Where wild rows widen a column more than this many times, the other clusters are lost in it.
_DWARFED = 10


@dataclass(frozen=True)
class Prepared:
    layout: ColumnLayout
    values: Floats  # every data row × numeric column, in the user's units, NaN where missing
    codes: Ints  # every data row × categorical column, −1 where missing
    unused: list[Unused]
    truth: Ints | None
    wild_cells: Ints
    fitted_rows: Ints  # shuffled, so that any first few are a random subsample
    space: Space
    warnings: list[Notice]
    by_neighbours: bool = False  # whether the clusters lie in many directions: see `reduction`
    order: Order | None = None  # with `sequence`
    weights: Weights | None = None  # with these, `fitted_rows` is a stand-in that may repeat rows
    earlier: Earlier | None = None  # with `like`
    outcomes: list[OutcomeColumn] = field(default_factory=list)
    entities: list[str] | None = None  # with `entity`: each row's id
    spellings: dict[str, list[list[str]]] = field(default_factory=dict)  # see `spellings_of`

    @property
    def needs_reweighting(self) -> bool:
        return self.weights is not None and not self.weights.exact

    @property
    def survey_weights(self) -> Floats | None:
        """Of every data row."""
        return None if self.weights is None or self.weights.are_counts else self.weights.each

    @property
    def row_weights(self) -> Floats:
        """Of every data row, in a table with weights or without."""
        return np.ones(len(self.values)) if self.weights is None else self.weights.each

    @property
    def counted_rows(self) -> int | None:
        """The length of the repeated table, where the weights are counts."""
        return round(self.weights.total) if self.weights and self.weights.are_counts else None

    def counted(self, groups: Ints | None = None) -> tuple[Ints, Floats]:
        """The fitted rows, and how many each counts as. Survey weights are scaled to their
        effective number of rows, (Σw)² / Σw², within each of the data rows' `groups`."""
        if self.weights is None or self.weights.exact:
            return self.fitted_rows, np.ones(len(self.fitted_rows))
        rows, own = self.weights.rows, self.weights.each[self.weights.rows]
        if self.weights.are_counts:
            return rows, own
        group = np.zeros_like(rows) if groups is None else groups[rows]
        return rows, own * np.bincount(group, own)[group] / np.bincount(group, own**2)[group]

    known: Known | None = None
    # What is fitted in place of `values`, if these are counts' shares or hold stock answers.
    thinned: Floats | None = None
    stock: Ints | None = None  # see `near_copies.Counted`

    def points(self, rows: Ints) -> Floats:
        """These rows as they are fitted, in the modelled coordinates."""
        values = self.values if self.thinned is None else self.thinned
        return self.space.project(self.space.scale(values[rows]))

    @property
    def logged(self) -> list[str]:
        """The columns that are on a log scale."""
        return list(compress(self.layout.numeric, self.space.logged))

    @property
    def sound(self) -> Flags:
        """Whether each row has a usable cell and no wild one. Repeated rows are sound too."""
        sound = np.asarray(~np.isnan(self.values).all(axis=1) | (self.codes >= 0).any(axis=1))
        sound[self.wild_cells[:, 0]] = False
        return sound


def prepare_table(features: Features) -> Prepared:
    spec = features.spec
    layout, values, codes = features.layout, features.values, features.codes
    warnings, thinned = list(features.warnings), features.thinned
    check_width(len(layout.numeric), spec.preprocess)
    check_magnitudes(values, layout.numeric)

    usable = np.flatnonzero(~np.isnan(values).all(axis=1) | (codes >= 0).any(axis=1))
    judged, given, seed = values, features.weights, spec.sampler.seed
    if given is not None:
        usable = _as_repeated(values, codes, usable, given)
        judged = values[usable]
    geometry = geometry_of(judged, layout, spec)
    knees = choose_knees(judged, layout.numeric, spec, geometry is Geometry.COLUMNS, layout.depth)
    wild_cells = find_wild_cells(to_log(judged, knees) if knees.any() else judged)
    if given is not None:
        wild_cells[:, 0] = usable[wild_cells[:, 0]]
        wild_cells = np.unique(wild_cells, axis=0)
    rows = usable[~np.isin(usable, wild_cells[:, 0])]
    # So many, or a whole known class, are the table's nature and no accident.
    if len(rows) < 0.75 * len(usable) or _is_wild_class(features.known, values, rows):
        rows, wild_cells = usable, wild_cells[:0]
    if len(wild_cells):
        warnings.append(wild_notice(values, layout.numeric, wild_cells))
    if not (kept := varies(values[rows])).all():
        constant = [name for name, keep in zip(layout.numeric, kept, strict=True) if not keep]
        warnings.append(_constant_notice(constant, others=bool(kept.any() or layout.categorical)))
        layout, values, knees = layout.without(constant), values[:, kept], knees[kept]
        thinned = None if thinned is None else thinned[:, kept]
        wild_cells = wild_cells[kept[wild_cells[:, 1]]]
        wild_cells[:, 1] = np.cumsum(kept)[wild_cells[:, 1]] - 1
        rows = rows[~np.isnan(values[rows]).all(axis=1) | (codes[rows] >= 0).any(axis=1)]
    known = features.known and features.known.learnt_from(np.unique(rows))
    as_texts = geometry is Geometry.VECTORS and spec.merge is not False
    weights = stock = None
    if given is not None:
        rows, weights = stand_in(values, codes, np.unique(rows), given, seed)
        warnings += weight_notices(weights, len(rows))
    if as_texts and not (weights and weights.are_counts):
        rows = with_their_copies(values, codes, rows, weights.rows) if weights else rows
        rows, stock = counted_once(values, codes, rows, warnings)
        if thinned is None and stock is not None:
            thinned = scattered(values, rows, stock)
    elif weights is None:
        rows = without_copies(values, codes, rows, warnings)

    cells = values if thinned is None else thinned
    fitted = to_log(cells[rows], knees) if knees.any() else cells[rows]
    if weights and weights.are_counts and not weights.exact:
        # The evidence is on this scale, and an error in it would count once for every row.
        every = np.sort(weights.rows)
        counted = to_log(cells[every], knees)
        space = learn_space(counted, layout.numeric, spec.preprocess, weights.each[every])
    else:
        space = learn_space(fitted, layout.numeric, spec.preprocess)
    classes = known.codes[rows] if known else None
    space, by_neighbours, learnt = reduced(space, fitted, layout, geometry, spec, classes, warnings)
    if known and space.axes is not None and (layout.basis or len(knees) > WIDE):
        accuracy = held_out_accuracy(replace(space, knees=knees), cells, codes, rows, known, learnt)
        known = replace(known, accuracy=accuracy)
    warnings += privacy_notes(len(np.unique(rows)), layout)
    if layout.depth and space.axes is None:
        # The other shares give the largest away, which would make every covariance singular.
        largest = np.argmax([layout.depth.shares.get(name, 0) for name in layout.numeric])
        space = replace(space, axes=np.delete(np.eye(len(knees)), largest, axis=1), residual=1.0)
    if knees.any():
        space = replace(space, knees=knees)
        warnings.append(log_notice(list(compress(layout.numeric, knees > 0))))
    if spec.sequence is None and given is None and spec.merge is not False and not spec.components:
        warnings += sequence_notes(values, codes, features.unused)
    rows = np.random.default_rng(seed).permutation(rows).astype(np.int32)
    if by_neighbours:
        rows = sampled_rows(rows, warnings)
        weights = weights and replace(weights, rows=weights.rows[np.isin(weights.rows, rows)])
    return Prepared(
        layout,
        values,
        codes,
        features.unused,
        features.truth,
        wild_cells,
        rows,
        space,
        warnings,
        by_neighbours,
        order=features.order,
        weights=weights,
        known=known,
        thinned=thinned,
        stock=stock,
    )


def _as_repeated(values: Floats, codes: Ints, usable: Ints, given: Floats) -> Ints:
    """Every row that has a weight, as often as it would stand in, and at least once."""
    rows = usable[given[usable] > 0]
    if len(rows) < 2:
        raise InputError(
            "too_few_rows",
            "Fewer than two rows have both a usable cell and a weight above zero, and clustering "
            "needs several. Check the column of weights.",
        )
    repeated = stand_in(values, codes, rows, given, seed=0)[0]
    return np.sort(np.append(repeated, np.setdiff1d(rows, repeated)))


def _is_wild_class(known: Known | None, values: Floats, tame: Ints) -> bool:
    """Whether a known class has only wild rows, which the others could still be seen beside."""
    if known is None or not known.lacking(tame):
        return False
    return not (np.nanstd(values, axis=0) > _DWARFED * np.nanstd(values[tame], axis=0)).any()


def _constant_notice(names: list[str], others: bool) -> Notice:
    cause = f"Apart from wild rows, every row has the same value of {quote_all(names)}"
    if not others:
        raise InputError("constant_column", f"{cause}. Send a column whose values vary.")
    return Notice(code="column_ignored", message=f"{cause}. Such a column is left out.")
