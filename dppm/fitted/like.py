"""From the model that a job is to be `like`, to what the job keeps of it."""

import os
import re
from dataclasses import replace
from typing import Any

import numpy as np

from dppm.arrays import Floats
from dppm.clusters.mixture import Mixtures
from dppm.clusters.succession import Profile, distance
from dppm.errors import InputError, within_memory
from dppm.fitted.clustering import moments
from dppm.fitted.fit import Fit
from dppm.fitted.saved import SavedModel, load
from dppm.fitted.soundness import MISFITS, check_model, unsound
from dppm.prepare.columns import match_rows
from dppm.prepare.earlier import Earlier
from dppm.prepare.problem import Problem, prepare
from dppm.schemas.base import Notice
from dppm.schemas.models import is_named_model
from dppm.schemas.spec import Spec
from dppm.tables import Table
from dppm.tables.wording import quote_all

_FARTHEST = 1e9  # so that a row's coordinates fit a float32
_CELLS_AT_A_TIME = 1 << 20
# A column that the table lacks takes as much memory as one that it has.
_SPARE_COLUMNS = 100


def is_job_id(like: Any) -> bool:
    return isinstance(like, str) and bool(re.fullmatch("[0-9a-f]{32}", like))


def as_model(like: Any) -> SavedModel:
    """From a Fit, a fitted estimator, a model, or a model file's path or bytes."""
    like = getattr(like, "fit_", like)
    if isinstance(like, Fit):
        return like.model
    if isinstance(like, SavedModel):
        return like
    if is_named_model(like) and not like.endswith(".dppm"):
        raise InputError(
            "invalid_spec",
            f"like: There is no file {like!r}, and only its service knows a named model. "
            "Fit there, with the client or --url, or give the model's file.",
        )
    if is_job_id(like) and not os.path.exists(like):
        raise InputError(
            "invalid_spec",
            "like: Only its service knows a job's id. Fit there, with the client or --url, "
            "or give the job's model file.",
        )
    if isinstance(like, str | os.PathLike | bytes):
        return load(like)
    raise InputError(
        "invalid_spec",
        "like: Give a Fit, a model or a model file's path, and no other kind of value.",
    )


def prepare_like(table: Table, spec: Spec, model: SavedModel | None) -> Problem:
    """`prepare`, with the earlier model if there is one."""
    if model is None:
        return prepare(table, spec)
    check_model(model)
    try:
        with within_memory("like: The model"), np.errstate(all="ignore"):
            earlier, notes = _earlier(model, table)
    except InputError as error:
        raise type(error)(error.code, f"like: {error.detail.removeprefix('like: ')}") from None
    except MISFITS:
        raise unsound("parts") from None
    problem = prepare(table, spec)
    notes += _other_columns(earlier.columns, problem.table.layout.names)
    prepared = replace(problem.table, earlier=earlier, warnings=problem.table.warnings + notes)
    return replace(problem, table=prepared)


def _earlier(model: SavedModel, table: Table) -> tuple[Earlier, list[Notice]]:
    """The model's average mixture does the labelling, so that its draws cost nothing."""
    predictor = replace(model.predictor, draws=model.predictor.average, markov=None)
    if first := predictor.amended:
        predictor = replace(predictor, amended=first._replace(draws=first.average))
    layout, space, own = predictor.layout, predictor.space, predictor.average
    width = sum(len(c.vectors.numbers) // table.n_rows if c.vectors else 1 for c in table.columns)
    if len(layout.names) > 2 * width + _SPARE_COLUMNS:
        raise InputError(
            "column_mismatch",
            f"The model has {len(layout.names):,} columns, and the table only {width:,}. "
            "Give a model of the same kind of table.",
        )
    values, codes, warnings, *_ = match_rows(table, layout)
    labels = predictor.predict_cells(values, codes).labels
    if (labels < 0).all():
        raise InputError(
            "column_mismatch",
            f"No row has a value that the model can use in {quote_all(layout.names)}. "
            "Give a model of the same kind of table.",
        )
    x = np.empty((len(values), own.mean.shape[1]), np.float32)
    step = max(1, _CELLS_AT_A_TIME // max(values.shape[1], 1))
    for rows in (slice(start, start + step) for start in range(0, len(x), step)):
        x[rows] = space.project(space.scale(values[rows])).clip(-_FARTHEST, _FARTHEST)

    together = moments(replace(own, covariance=own.full_covariance), model.k)
    weight, mean, covariance, levels = (part[0].astype(float) for part in together)
    # Means that are far apart can drown a covariance that is sound in itself.
    covariance += 1e-9 * covariance * np.eye(mean.shape[1])
    np.linalg.cholesky(covariance)
    unit = replace(space, spread=np.ones(len(space.spread)))
    earlier = Earlier(
        numbers=model.clusters,
        names=predictor.names or [None] * model.k,
        issued=max(predictor.issued, model.clusters[-1] + 1),
        weight=weight / weight.sum(),
        mean=mean,
        covariance=covariance,
        levels=levels,
        breadth=np.zeros(model.k),
        labels=labels.astype(np.int16),
        x=x,
        codes=codes,
        columns=layout.names,
        level_counts=layout.level_counts,
        axes=space.axes,
        deviations=np.sqrt(np.maximum([unit.modelled_variances(c) for c in covariance], 1e-30)),
    )
    return replace(earlier, breadth=_breadths(earlier, own)), [
        Notice(code=note.code, message=f"For the earlier model: {note.message}")
        for note in warnings[len(table.warnings) :]
    ]


def _breadths(earlier: Earlier, own: Mixtures) -> Floats:
    """How far each cluster's components lie from its heaviest, at most."""
    each = [
        Profile(np.inf, *parts)
        for parts in zip(own.mean, own.full_covariance, own.levels, strict=True)
    ]
    breadths, heaviest = np.zeros(own.groups), dict[int, Profile]()
    for place in np.argsort(-own.weight, kind="stable"):
        if (cluster := int(own.group[place])) >= 0:
            apart = distance(earlier, heaviest.setdefault(cluster, each[place]), each[place])
            breadths[cluster] = max(breadths[cluster], apart)
    return breadths


def _other_columns(before: list[str], now: list[str]) -> list[Notice]:
    added, dropped = sorted({*now} - {*before}), sorted({*before} - {*now})
    changes = [f"adds {quote_all(added)}"] if added else []
    changes += [f"leaves out {quote_all(dropped)}"] if dropped else []
    message = (
        f"Against the earlier model, this fit {' and '.join(changes)}, so its clusters may differ "
        "for that reason alone. `columns` and `categorical` can choose the same as before."
    )
    return [Notice(code="columns_changed", message=message)] if changes else []
