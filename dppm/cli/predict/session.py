"""One run of `dppm predict`: check, label, write."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from dppm.cli.fit.outputs import STANDARD_STREAM, check_table_output, check_targets
from dppm.cli.fit.terminal import say
from dppm.cli.fit.write_back import read_input, with_labels, write_labelled
from dppm.figures.text import count, listing
from dppm.fitted import Prediction, load
from dppm.prepare.columns import read_new_rows
from dppm.schemas.prediction import Predictions
from dppm.schemas.spec import parse_spec
from dppm.tables import as_table


class Request(NamedTuple):
    model: Path
    file: Path
    output: Path | None
    force: bool
    as_json: bool
    quiet: bool


def run(request: Request, fields: dict[str, Any]) -> None:
    options = parse_spec(fields).read
    check_table_output(request.output, request.as_json)
    model, content = load(request.model), read_input(request.file)
    check_targets([request.output], [request.model, request.file], request.force)
    if options.missing is None:
        options.missing = model.predictor.missing
    table, options = read_new_rows(partial(as_table, content), options, model.predictor.layout)
    document = _document(model.predict(table))
    if request.as_json:
        click.echo(document.model_dump_json())
    if request.output or not request.as_json:
        labelled = with_labels(content, table, options, document.labels, document.names)
        write_labelled(request.output or STANDARD_STREAM, labelled, request.quiet)
    for notice in document.warnings:
        say(f"Note: {notice.message}")
    if not request.quiet:
        say(_tally(document.labels, model.clusters))


def _document(rows: Prediction) -> Predictions:
    unlabelled = np.flatnonzero(rows.labels < 0)
    fields = {name: values.tolist() for name, values in rows._asdict().items()}
    for entries in fields.values():
        for row in unlabelled:
            entries[row] = None
    return Predictions.model_construct(
        **fields, names=rows.names, clusters=list(rows.clusters), warnings=list(rows.warnings)
    )


def _tally(labels: list[int | None], clusters: list[int]) -> str:
    sizes = Counter(labels)
    places = [
        *((label, f"in cluster {label}") for label in clusters),
        (None, "with no usable cell"),
    ]
    parts = [f"{sizes[label]:,} {place}" for label, place in places if sizes[label]]
    return f"{count(len(labels), 'row')}: {listing(parts)}."
