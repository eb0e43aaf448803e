"""One run of `dppm fit`: check, fit, write, print."""

import os
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from dppm.cli.fit.outputs import (
    STANDARD_STREAM,
    check_table_output,
    check_targets,
    table_format,
    write,
)
from dppm.cli.fit.runners import Outcome, run_here
from dppm.cli.fit.terminal import ProgressBar, say, show, summary
from dppm.cli.fit.write_back import read_input, write_labelled
from dppm.cli.models import describe_added
from dppm.errors import InputError
from dppm.figures import Format, figures_of
from dppm.fitted import load
from dppm.fitted.bulk import arranged, rolled_up
from dppm.fitted.like import as_model, is_job_id
from dppm.labelled import Added, Given
from dppm.schemas.models import PREFIX, check_name, is_named_model
from dppm.schemas.prediction import TableRows
from dppm.schemas.result import Result
from dppm.schemas.revision import RevisionKeywords
from dppm.schemas.spec import OFFERED_K, Spec, parse_spec
from dppm.tables import as_table


class Request(NamedTuple):
    """The flags that are no part of the spec."""

    file: Path
    output: Path | None
    rows: TableRows
    report: Path | None
    save: Path | None
    model: str | None
    k: int | None
    revision: RevisionKeywords
    plots: Path | None
    plot_format: Format
    force: bool
    as_json: bool
    quiet: bool
    url: str | None
    api_key: str | None
    threads: int | None

    @property
    def file_name(self) -> str | None:
        return None if self.file == STANDARD_STREAM else self.file.name

    def figures(self, spec: Spec) -> dict[str, Path]:
        if self.plots is None:
            return {}
        return {name: self.plots / f"{name}.{self.plot_format}" for name in figures_of(spec)}


def run(request: Request, fields: dict[str, Any]) -> None:
    like = fields.pop("like", None)
    spec = parse_spec(fields)
    options = spec.read
    # Any fit offers a few clusters. For more, the job has to know beforehand.
    offered = 0 if spec.sequence else OFFERED_K
    if (request.k or 0) > offered and spec.merge is not False and not spec.components:
        fields = fields | {"k": request.k}
        parse_spec(fields)
    _check_flags(request, spec)
    content = read_input(request.file)
    targets = [request.output, request.report, request.save, *request.figures(spec).values()]
    check_targets(targets, [request.file], request.force)
    if like is not None:
        check_targets([target for target in targets if target != request.save], _files(like), True)
        is_there = request.url and not _files(like) and (is_job_id(like) or is_named_model(like))
        fields["like"] = like if is_there else as_model(like)
    table = cache(lambda: as_table(content, options))
    with ExitStack() as stack:
        remote, k = None, request.k
        with ProgressBar(request.quiet) as progress:
            if request.url is None:
                progress(0, "Reading the file")
                outcome = run_here(table(), fields, k, request.revision, request.threads, progress)
            else:
                from dppm.cli.fit.remote import Remote  # httpx is slow to import.

                remote = stack.enter_context(closing(Remote(request.url, request.api_key)))
                outcome = remote.run(
                    content, request.file_name, fields, k, request.revision, progress
                )
        try:
            _print_result(request, outcome.result)
        finally:  # A closed pipe must not cost the files.
            if remote:
                _tell(request, f"The service keeps this as job {remote.job_id}.")
                if request.model:
                    for line in describe_added(remote.keep(request.model)).split("\n"):
                        say(line)
            if request.output:
                _write_table(request, request.output, Given(table(), content, options), outcome)
            _write_views(request, outcome)


def _files(like: Any) -> list[Path]:
    """The earlier model's, which only --save may replace."""
    path = Path(os.path.expanduser(str(like)))
    return [path] if os.path.isfile(path) else []


def _write_table(request: Request, target: Path, given: Given, outcome: Outcome) -> None:
    result = outcome.result
    rolled = rolled_up(given, load(outcome.model()).predictor) if result.entities else None
    given, added = arranged(given, _added(result), rolled, request.rows)
    write_labelled(target, table_format(target), given, added, request.quiet)


def _added(result: Result) -> Added:
    names: dict[int | None, str | None] = {own.label: own.name for own in result.clusters}
    labels = np.array([-1 if label is None else label for label in result.labels])
    return Added(labels, list(map(names.get, result.labels)) if any(names.values()) else None)


def _check_flags(request: Request, spec: Spec) -> None:
    fault = None
    if request.url is None and request.api_key is not None:
        fault = "--api-key is for a service. Give its --url too."
    elif request.url is None and request.model is not None:
        fault = "--model names a model on a service. Give its --url too, or --save a file."
    elif request.url is not None and request.threads is not None:
        fault = "--threads is for a fit here. Leave out either it or --url."
    elif request.rows == "entities" and not (spec.entity and request.output):
        fault = "--per-entity goes with --entity and --output."
    elif STANDARD_STREAM in (request.report, request.plots, request.save):
        fault = "Only --output can go to stdout. Give --report, --plots and --save a name."
    if fault:
        raise InputError("invalid_parameter", fault)
    check_table_output(request.output, request.as_json)
    if request.model is not None:
        check_name(request.model.removeprefix(PREFIX))


def _print_result(request: Request, result: Result) -> None:
    if request.as_json:
        click.echo(result.model_dump_json(ensure_ascii=True))
    else:
        show(summary(result), err=request.output == STANDARD_STREAM)


def _write_views(request: Request, outcome: Outcome) -> None:
    if request.save:
        write(request.save, outcome.model())
        _tell(request, f"Wrote {request.save}.")
    if request.report:
        write(request.report, outcome.report(request.file_name).encode())
        _tell(request, f"Wrote {request.report}.")
    for name, target in request.figures(outcome.result.spec).items():
        write(target, outcome.figure(name, request.plot_format))
        _tell(request, f"Wrote {target}.")


def _tell(request: Request, message: str) -> None:
    if not request.quiet:
        say(message)
