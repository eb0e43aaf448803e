"""The command's flags."""

from typing import Any

import click

from dppm.cli.ending import exit_codes
from dppm.cli.fit.command import per_entity_flag
from dppm.cli.fit.spec_flags import read_flags, spec_fields
from dppm.cli.paths import PATH
from dppm.cli.remote import service_flags


@click.command()
@click.argument("model", type=PATH)
@click.argument("file", type=PATH)
@click.option("-o", "--output", type=PATH, help="Write the labelled table here, not to stdout.")
@click.option(
    "--format",
    type=click.Choice(["csv", "xlsx", "parquet"]),
    help="Default: as the name of --output ends, or csv.",
)
@click.option(
    "--details", is_flag=True, help="Add each row's probability, and whether it is unfamiliar."
)
@per_entity_flag
@click.option("-f", "--force", is_flag=True, help="Replace a file that exists, but for the inputs.")
@click.option(
    "--json", "as_json", is_flag=True, help="Print labels, probabilities and log densities."
)
@click.option("-q", "--quiet", is_flag=True, help="No count of the rows in each cluster.")
@click.option("--version", type=click.IntRange(1), metavar="N", help="Default: the live one.")
@service_flags
@read_flags
def predict(**flags: Any) -> None:
    """Label new rows with a saved model, and print them with a `cluster` column.

    MODEL is a file from `dppm fit --save` or, on a service, models/NAME or a job's id. FILE is any
    table that `dppm fit` reads; - reads standard input. Columns are matched by name, and cells may
    be missing. Excel, Parquet and a service's tables always have the columns of --details.

    Exit codes: 0 done; 1 the service or the output failed; 2 a bad flag, model or table;
    130 interrupted.
    """
    with exit_codes():
        from dppm.cli.predict.session import Request, run

        run(Request(**{name: flags[name] for name in Request._fields}), spec_fields(flags))
