"""`dppm models`: the named models of a service."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dppm.cli.ending import exit_codes
from dppm.cli.paths import PATH
from dppm.cli.remote import connected, service_flags
from dppm.errors import InputError

if TYPE_CHECKING:
    from dppm.schemas.models import AddedVersion, NamedModel

_name = click.argument("name")
_as_json = click.option("--json", "as_json", is_flag=True, help="Print the service's reply.")
_VERSION = click.IntRange(1)


@click.group()
def models() -> None:
    """Keep models on a service by name: add versions, promote one, roll back.

    `dppm predict`, `dppm drift` and `dppm fit --like` take such a model as models/NAME.
    """


@models.command("list")
@_as_json
@service_flags
def list_models(as_json: bool, **service: Any) -> None:
    """Your models, one to a line."""
    with exit_codes(), connected(**service) as client:
        for model in client.models():
            click.echo(model.model_dump_json() if as_json else _standing(model))


@models.command()
@_name
@_as_json
@service_flags
def show(name: str, as_json: bool, **service: Any) -> None:
    """A model's versions."""
    from dppm.cli.fit.terminal import printable
    from dppm.cli.fit.terminal import show as put

    with exit_codes(), connected(**service) as client:
        model = client.named_model(name)
    if as_json:
        return click.echo(model.model_dump_json())
    click.echo(_standing(model))
    for own in model.versions:
        mark = "live" if own.version == model.live else ""
        source = own.job_name or (f"job {own.job}" if own.job else "a model file")
        labels = ", ".join(map(str, own.clusters)) if own.k <= 12 else f"{own.k} of them"
        line = f"{own.version:3d} {mark:4} {own.created_at:%Y-%m-%d %H:%M} UTC  clusters {labels}"
        put(printable(f"{line}  from {source}"), err=False)


@models.command()
@_name
@click.argument("source", metavar="FILE|JOB")
@click.option("--k", type=_VERSION, metavar="N", help="Of a job: another number of clusters.")
@click.option("--structure", metavar="EEE", help="Of a job: another fitted structure.")
@_as_json
@service_flags
def add(
    name: str, source: str, k: int | None, structure: str | None, as_json: bool, **service: Any
) -> None:
    """Add a version, from a model file or a job's id. Only a first version is live at once."""
    is_job = re.fullmatch("[0-9a-f]{32}", source) and not os.path.exists(source)
    with exit_codes(), connected(**service) as client:
        added = client.add_version(
            name, source if is_job else Path(source), k=k, structure=structure
        )
    click.echo(added.model_dump_json() if as_json else describe_added(added))


@models.command()
@_name
@click.argument("version", type=_VERSION)
@service_flags
def promote(name: str, version: int, **service: Any) -> None:
    """Make a version live, be it newer or older."""
    with exit_codes(), connected(**service) as client:
        click.echo(_standing(client.promote(name, version)))


@models.command()
@_name
@service_flags
def rollback(name: str, **service: Any) -> None:
    """Go back to the version that was live before."""
    with exit_codes(), connected(**service) as client:
        model = client.named_model(name)
        if model.previous is None:
            raise InputError(
                "version_not_found",
                f"No version of {model.name!r} that is still kept was live just before "
                f"{model.live}. Name one with `dppm models promote`.",
            )
        click.echo(_standing(client.promote(name, model.previous)))


@models.command()
@_name
@click.argument("file", type=PATH)
@click.option("--version", type=_VERSION, metavar="N", help="Default: the live one.")
@click.option("-f", "--force", is_flag=True, help="Replace a file that exists.")
@service_flags
def save(name: str, file: Path, version: int | None, force: bool, **service: Any) -> None:
    """Write a version as a model file."""
    from dppm.cli.fit.outputs import check_targets, write

    with exit_codes(), connected(**service) as client:
        check_targets([file], [], force)
        write(file, client.model(f"models/{name.removeprefix('models/')}", version=version))


@models.command()
@_name
@click.option("--version", type=_VERSION, metavar="N", help="Only this one, which is not live.")
@click.option("-y", "--yes", is_flag=True, help="Do not ask first.")
@service_flags
def delete(name: str, version: int | None, yes: bool, **service: Any) -> None:
    """Remove a version, or a model with all its versions."""
    if not yes:
        what = f"version {version}" if version else "every version"
        click.confirm(f"Delete {what} of {name!r} for good?", abort=True, err=True)
    with exit_codes(), connected(**service) as client:
        client.delete_model(name, version=version)


def describe_added(added: "AddedVersion") -> str:
    state = "It is live." if added.live == added.version else f"Version {added.live} stays live."
    notes = "".join(f"\nNote: {own.message}" for own in added.warnings)
    return f"Kept as version {added.version} of {added.name}. {state}{notes}"


def _standing(model: "NamedModel") -> str:
    return f"{model.name}: version {model.live} is live, of {len(model.versions)} kept."
