"""`dppm drift`: whether new rows still look like those that a model was fitted to."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dppm.cli.ending import exit_codes
from dppm.cli.fit.spec_flags import read_flags, spec_fields
from dppm.cli.paths import PATH
from dppm.cli.remote import connected, on_service, service_flags

if TYPE_CHECKING:
    from dppm.schemas.drift import DriftCheck

_DRIFTED = 3


@click.command()
@click.argument("model", type=PATH)
@click.argument("file", type=PATH)
@click.option("--json", "as_json", is_flag=True, help="Print every figure.")
@click.option("--strict", is_flag=True, help=f"Exit with {_DRIFTED} if the rows have drifted.")
@click.option("--version", type=click.IntRange(1), metavar="N", help="Default: the live one.")
@service_flags
@read_flags
def drift(model: Path, file: Path, as_json: bool, strict: bool, **flags: Any) -> None:
    """Say how new rows differ from those that a model was fitted to, with no refit.

    MODEL is a model file or, on a service, models/NAME or a job's id.
    """
    with exit_codes():
        from dppm.cli.fit.terminal import printable, show

        check = _check(model, file, flags)
    lines = [check.model_dump_json(ensure_ascii=True)] if as_json else _sentences(check)
    show("\n".join(map(printable, lines)), err=False)
    if strict and check.drifted:
        sys.exit(_DRIFTED)


def _check(model: Path, file: Path, flags: dict[str, Any]) -> "DriftCheck":
    from dppm.cli.fit.write_back import read_input
    from dppm.fitted import load
    from dppm.fitted.bulk import read_rows
    from dppm.schemas.spec import parse_spec

    fields, version = spec_fields(flags), flags["version"]
    if remote := on_service(model, flags["url"], flags["api_key"], version):
        with connected(flags["url"], flags["api_key"]) as client:
            return client.drift(remote, read_input(file), version=version, read=fields.get("read"))
    options, saved = parse_spec(fields).read, load(model)
    return saved.drift(read_rows(saved.predictor, read_input(file), options).table)


def _sentences(check: "DriftCheck") -> list[str]:
    from dppm.figures.text import called, percent

    return [
        check.summary,
        *(own.message for own in check.columns if own.message and own.message not in check.summary),
        *(
            f"Cluster {own.label}{called(own.name)} has {percent(own.share)} of the rows, "
            f"and had {percent(own.fitted_share)}."
            for own in check.clusters
            if own.drifted
        ),
        *(f"Note: {own.message}" for own in check.warnings),
    ]
