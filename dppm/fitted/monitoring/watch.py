"""New rows against a baseline: the unfamiliar ones, and whether the whole has drifted."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from dppm.arrays import Flags, Floats
from dppm.fitted.monitoring.baseline import Baseline, unfamiliar_rows
from dppm.fitted.monitoring.causes import percent
from dppm.fitted.monitoring.cells import Cells, some_of
from dppm.fitted.monitoring.columns import compare_columns, tests_in
from dppm.fitted.monitoring.profile import Profile, effective_rows, profile_of
from dppm.fitted.monitoring.shares import share_move
from dppm.fitted.predictor import Prediction, Predictor
from dppm.prepare.columns.matching import Matched
from dppm.prepare.columns.weights import read_weights
from dppm.schemas.base import Notice
from dppm.schemas.drift import ClusterDrift, ColumnDrift, DriftCheck
from dppm.tables import Table
from dppm.tables.naming import NameIndex
from dppm.tables.wording import count, listing, quote, quote_all

_FALSE_ALARMS = 0.01  # of a whole check, however many shares it compares
# The limits of a small table are rough, and those of a simulated one rougher, so the unfamiliar
# share is compared with more than its 1%.
_USUAL, _USUAL_IF_SIMULATED = 0.02, 0.05
_LARGE = 0.8  # Cohen's large effect
_NAMED = 3
_EXPLAINED_ROWS = 50_000  # from which the cause of unfamiliar rows is told


class _Seen(NamedTuple):
    table: Table
    rows: Matched  # with a code of its own for an unseen level
    prediction: Prediction
    flags: Flags


def predict(predictor: Predictor, baseline: Baseline, data: Any, brief: bool = False) -> Prediction:
    return _see(predictor, baseline, data, brief).prediction


def check_drift(predictor: Predictor, baseline: Baseline, data: Any) -> DriftCheck:
    table, matched, prediction, flags = _see(predictor, baseline, data, brief=True)
    cells = Cells(matched.all_values(), matched.codes)
    weights, notes = _weights_of(table, baseline)
    are_counts = baseline.are_counts and not (weights % 1).any()
    memory = _memory(predictor)
    now = _profile(predictor, baseline, cells, weights, are_counts)
    before = replace(baseline.profile, rows=baseline.profile.rows / memory)
    baseline = replace(baseline, profile=before, rows=baseline.rows / memory)
    bar = chdtri(1, _FALSE_ALARMS / (tests_in(now) + len(baseline.shares) + 1))
    columns = compare_columns(predictor.layout, baseline, replace(now, rows=now.rows / memory), bar)

    rows = (weights.sum() if are_counts else effective_rows(weights)) / memory
    positions = np.searchsorted([-1, *predictor.clusters], prediction.labels)
    sizes = np.bincount(positions, weights / weights.sum(), len(baseline.shares) + 1)[1:]
    shares = sizes / max(sizes.sum(), 1e-300)
    moved = share_move(baseline.shares, baseline.rows, shares, rows * sizes.sum()).beyond(bar)
    names = predictor.names or [None] * len(shares)
    clusters = [
        ClusterDrift(label=label, name=name, fitted_share=old, share=new, drifted=bool(size))
        for label, name, old, new, size in zip(
            predictor.clusters, names, baseline.shares, shares, moved, strict=True
        )
    ]
    share = float(np.average(flags, weights=weights))
    strange = _too_many(baseline, share, rows, bar)
    return DriftCheck(
        drifted=bool(strange or moved.any() or any(column.drifted for column in columns)),
        summary=_summary(len(flags), clusters, columns, share if strange else None),
        rows=len(flags),
        clusters=clusters,
        columns=columns,
        unfamiliar_share=share,
        warnings=[*prediction.warnings, *notes, *_about(baseline)],
    )


def _see(predictor: Predictor, baseline: Baseline, data: Any, brief: bool) -> _Seen:
    table, rows = predictor.read(data)
    prediction, codes = predictor.label(table, rows, brief), rows.codes
    if rows.unseen.any():
        codes = np.where(rows.unseen, predictor.layout.level_counts.astype(np.int8), codes)
    flags = np.empty(len(codes), bool)
    for block in rows.blocks():
        cells = Cells(rows.values_at(block), codes[block])
        leftovers = None if rows.leftovers is None else rows.leftovers[block]
        flags[block] = unfamiliar_rows(baseline, predictor, cells, leftovers)
    flags &= (prediction.labels >= 0) | rows.unseen.any(axis=1)
    prediction.unfamiliar = np.flatnonzero(flags)
    if len(prediction.unfamiliar) > 1:
        bar = chdtri(1, _FALSE_ALARMS / 10)
        if _too_many(baseline, float(flags.mean()), len(flags), bar):
            notice = _unfamiliar_notice(predictor, baseline, rows._replace(codes=codes), flags)
            prediction.warnings = [*prediction.warnings, notice]
    return _Seen(table, rows._replace(codes=codes), prediction, flags)


def _too_many(baseline: Baseline, share: float, rows: float, bar: float) -> bool:
    usual = _USUAL_IF_SIMULATED if baseline.simulated else _USUAL + baseline.wild
    return share > usual and bool(share_move(usual, baseline.rows, share, rows).beyond(bar))


def _unfamiliar_notice(
    predictor: Predictor, baseline: Baseline, matched: Matched, every: Flags
) -> Notice:
    some = np.arange(len(every))
    if len(some) > _EXPLAINED_ROWS:
        some = np.sort(some_of(some, _EXPLAINED_ROWS))
    cells, flags = Cells(matched.values_at(some), matched.codes[some]), every[some]

    def far_columns(rows: Flags) -> list[ColumnDrift]:
        now = _profile(predictor, baseline, cells, rows.astype(float), False)
        columns = compare_columns(predictor.layout, baseline, now, chdtri(1, _FALSE_ALARMS))
        return [column for column in columns if column.drifted and column.shift > _LARGE]

    # The unfamiliar rows alone overstate a change that all the rows share.
    shared = not flags.all() and far_columns(~flags)
    columns = (shared and far_columns(np.ones_like(flags))) or far_columns(flags)
    columns = [column for column in columns if column.shift > columns[0].shift / 2]
    if columns:
        cause = _about_columns(columns)
    elif basis := predictor.layout.basis:
        cause = f"The vectors in {quote(basis.name)} may be on other subjects, or made another way."
    else:
        cause = "No one column stands out: their values are combined in new ways."
    return Notice(
        code="unfamiliar_rows",
        message=f"{every.sum():,} of {count(len(every), 'row')} ({percent(every.mean())}) are "
        f"unlike any that the model was fitted to, so their labels mean little. {cause} "
        "Correct the rows, or fit again if the change is real.",
    )


def _profile(
    predictor: Predictor, baseline: Baseline, cells: Cells, weights: Floats, are_counts: bool
) -> Profile:
    counts, cuts = predictor.layout.level_counts, baseline.profile.cuts
    return profile_of(cells, predictor.space, counts, weights, are_counts, cuts)


def _weights_of(table: Table, baseline: Baseline) -> tuple[Floats, list[Notice]]:
    index, name = NameIndex(table.names), baseline.weights
    if name is None:
        return np.ones(table.n_rows), []
    if name in index:
        return read_weights(table.columns[index.find(name)], table.n_rows), []
    message = (
        f"The fitted rows were weighted by {quote(name)}, which the new rows lack, so each of "
        "these counts once."
    )
    return np.ones(table.n_rows), [Notice(code="weights_absent", message=message)]


def _memory(predictor: Predictor) -> float:
    """How many rows of a recording say as much as one independent row."""
    if predictor.markov is None or len(predictor.markov.transitions) < 2:
        return 1.0
    staying = min(np.sort(np.linalg.eigvals(predictor.markov.transitions).real)[-2], 1 - 1e-9)
    return max(float((1 + staying) / (1 - staying)), 1.0)


def _about_columns(columns: list[ColumnDrift]) -> str:
    text = " ".join(column.message or "" for column in columns[:_NAMED])
    others = [column.name for column in columns[_NAMED:]]
    return f"{text} Also changed: {quote_all(others, 12)}." if others else text


def _summary(
    rows: int, clusters: list[ClusterDrift], columns: list[ColumnDrift], unfamiliar: float | None
) -> str:
    parts = [f"{percent(unfamiliar)} of the rows are unfamiliar."] if unfamiliar else []
    changes = [
        f"{quote(own.name) if own.name else f'cluster {own.label}'} from "
        f"{percent(own.fitted_share)} to {percent(own.share)}"
        for own in sorted(clusters, key=lambda own: -abs(own.share - own.fitted_share))
        if own.drifted
    ]
    if changes:
        parts.append(f"Shares have moved: {listing(changes)}.")
    if moved := [column for column in columns if column.drifted]:
        parts.append(_about_columns(moved))
    return " ".join(parts) or f"No drift shows in {count(rows, 'row')}."


def _about(baseline: Baseline) -> list[Notice]:
    message = (
        "This model file is from a release that kept no summary of its table, so only large "
        "changes show, and none in a column's shape or gaps. A new fit keeps one."
    )
    return [Notice(code="baseline_simulated", message=message)] if baseline.simulated else []
