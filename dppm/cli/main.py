"""The `dppm` command. Each subcommand imports its heavy parts only when it runs."""

import click

from dppm.cli.demo import demo
from dppm.cli.drift import drift
from dppm.cli.fit import fit
from dppm.cli.models import models
from dppm.cli.predict import predict
from dppm.cli.revise import revise
from dppm.cli.rules import rules
from dppm.cli.service import api, health, owner, serve, worker
from dppm.version import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="dppm")
def main() -> None:
    """Find the clusters in a table, how many there are, and how sure that is."""


for command in (
    demo,
    fit,
    revise,
    predict,
    rules,
    drift,
    models,
    serve,
    api,
    worker,
    health,
    owner,
):
    main.add_command(command)
