"""From a table to the same table with its clusters."""

import io
import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, get_args

import numpy as np

from dppm.errors import InputError
from dppm.fitted.predictor import Prediction, Predictor
from dppm.labelled import Added, Given, TableFormat, as_notices, check_format, write_table
from dppm.prepare.columns import read_new_rows
from dppm.prepare.columns.entities.roll import Rolled, roll_new_rows
from dppm.schemas.prediction import LabelledFile, TableRows
from dppm.schemas.read_options import ReadOptions
from dppm.tables import Limits, Table, as_table
from dppm.tables.files import load_file


def read_rows(
    predictor: Predictor, data: Any, options: ReadOptions, limits: Limits | None = None
) -> Given:
    """New rows, with the fitted table's marks for a missing cell unless `options` has its own."""
    if limits is None and isinstance(data, str | os.PathLike):
        data = load_file(data)
    elif hasattr(data, "read"):  # It may have to be read twice.
        data = data.read()
        data = data.encode() if isinstance(data, str) else data
    elif isinstance(data, Iterator):
        data = list(data)
    if options.missing is None:
        options = options.model_copy(update={"missing": predictor.missing})
    read = partial(as_table, data, limits=limits)
    table, options = read_new_rows(read, options, predictor.layout)
    return Given(table, data if isinstance(data, bytes) else None, options)


def added_by(rows: Prediction, are_new: bool = True) -> Added:
    unfamiliar = np.zeros(len(rows.labels), bool)
    unfamiliar[rows.unfamiliar] = True
    return Added(rows.labels, rows.names, rows.probability, unfamiliar if are_new else None)


def arranged(
    given: Given, added: Added, rolled: Rolled | None, rows: TableRows
) -> tuple[Given, Added]:
    """With an entity, each event gets its id's cluster, or else the rolled-up table does."""
    if rows not in get_args(TableRows) or (rows == "entities" and rolled is None):
        raise InputError(
            "invalid_parameter",
            "rows: Leave it out. Only a fit with `entity` has entities to give in their place.",
        )
    if rolled is None:
        return given, added
    if rows == "entities" or rolled.table.n_rows != len(added.labels):
        return Given(rolled.table, None, given.options), added
    return given, added.taken(rolled.owners)


def rolled_up(given: Given, predictor: Predictor) -> Rolled | None:
    """For the fitted table, whose ids come in the order of the fit's labels."""
    recipe = predictor.layout.recipe
    return None if recipe is None else roll_new_rows(given.table, recipe)


def labelled_file(
    predictor: Predictor,
    data: Any,
    format: TableFormat,
    rows: TableRows,
    label: Callable[[Table], Prediction] | Prediction,
) -> LabelledFile:
    """`label` predicts, or holds the fit's own labels."""
    check_format(format)
    given, sink = read_rows(predictor, data, ReadOptions()), io.BytesIO()
    found = label(given.table) if callable(label) else label
    rolled, added = found.rolled or rolled_up(given, predictor), added_by(found, callable(label))
    changes = write_table(sink, format, *arranged(given, added, rolled, rows))
    file = LabelledFile(sink.getbuffer())
    file.rows, file.unfamiliar = len(found.labels), len(found.unfamiliar)
    file.warnings = [*found.warnings, *as_notices(changes)]
    return file
