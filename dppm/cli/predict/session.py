"""One run of `dppm predict`: check, label, write."""

from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from dppm.cli.fit.outputs import STANDARD_STREAM, check_table_output, check_targets, table_format
from dppm.cli.fit.terminal import say
from dppm.cli.fit.write_back import opened, read_input, write_labelled
from dppm.cli.remote import connected, on_service
from dppm.errors import InputError
from dppm.figures.text import count, listing
from dppm.fitted import Prediction, load
from dppm.fitted.bulk import added_by, arranged, read_rows
from dppm.labelled import TableFormat
from dppm.schemas.prediction import Predictions, TableRows
from dppm.schemas.spec import parse_spec


class Request(NamedTuple):
    model: Path
    file: Path
    output: Path | None
    format: TableFormat | None
    details: bool
    rows: TableRows
    force: bool
    as_json: bool
    quiet: bool
    version: int | None
    url: str | None
    api_key: str | None

    @property
    def writes_table(self) -> bool:
        return bool(self.output or not self.as_json)


def run(request: Request, fields: dict[str, Any]) -> None:
    options = parse_spec(fields).read
    check_table_output(request.output, request.as_json)
    format = table_format(request.output, request.format)
    if remote := on_service(request.model, request.url, request.api_key, request.version):
        return _run_there(request, remote, format, fields.get("read"))
    model, content = load(request.model), read_input(request.file)
    check_targets([request.output], [request.model, request.file], request.force)
    given = read_rows(model.predictor, content, options)
    rows = model.predict(given.table) if request.as_json else model.label(given.table)
    if request.as_json:
        click.echo(
            _document(rows).model_dump_json(
                exclude={"version", *([] if rows.entities else ["entities"])}
            )
        )
    if request.writes_table:
        # Scripts count on the columns of the CSV.
        added = added_by(rows) if request.details or format != "csv" else added_by(rows).brief()
        given, added = arranged(given, added, rows.rolled, request.rows)
        write_labelled(request.output or STANDARD_STREAM, format, given, added, request.quiet)
    for notice in rows.warnings:
        say(f"Note: {notice.message}")
    if not request.quiet:
        say(_tally(rows))


def _run_there(request: Request, model: str, format: TableFormat, read: Any) -> None:
    if request.as_json and request.output:
        raise InputError("invalid_parameter", "On a service, give either --json or --output.")
    content = read_input(request.file)
    check_targets([request.output], [request.file], request.force)
    with connected(request.url, request.api_key) as client:
        if request.as_json:
            rows = client.predict(model, content, version=request.version, read=read)
            return click.echo(rows.model_dump_json())
        table = client.predict_table(
            model, content, format, rows=request.rows, version=request.version, read=read
        )
    with opened(request.output or STANDARD_STREAM, request.quiet) as sink:
        sink.write(table)
    for notice in table.warnings:
        say(f"Note: {notice.message}")
    if not request.quiet:
        by = f" by version {table.version}" if table.version else ""
        say(f"{count(table.rows, 'row')} labelled{by}; {table.unfamiliar:,} unfamiliar.")


def _document(rows: Prediction) -> Predictions:
    unlabelled = np.flatnonzero(rows.labels < 0)
    fields = {name: values.tolist() for name, values in rows._asdict().items()}
    for entries in fields.values():
        for row in unlabelled:
            entries[row] = None
    return Predictions.model_construct(
        **fields,
        names=rows.names,
        entities=rows.entities,
        clusters=list(rows.clusters),
        unfamiliar=rows.unfamiliar.tolist(),
        warnings=list(rows.warnings),
    )


def _tally(rows: Prediction) -> str:
    places = [
        *((label, f"in cluster {label}") for label in rows.clusters),
        (-1, "with no usable cell"),
    ]
    sizes = dict(zip(*np.unique(rows.labels, return_counts=True), strict=True))
    parts = [f"{sizes[label]:,} {place}" for label, place in places if label in sizes]
    odd = f" Unfamiliar: {len(rows.unfamiliar):,}." if len(rows.unfamiliar) else ""
    return f"{count(len(rows.labels), 'row')}: {listing(parts)}.{odd}"
