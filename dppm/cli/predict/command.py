"""The command's flags."""

from typing import Any

import click

from dppm.cli.ending import exit_codes
from dppm.cli.fit.spec_flags import read_flags, spec_fields
from dppm.cli.paths import PATH


@click.command()
@click.argument("model", type=PATH)
@click.argument("file", type=PATH)
@click.option("-o", "--output", type=PATH, help="Write the labelled table here, not to stdout.")
@click.option("-f", "--force", is_flag=True, help="Replace a file that exists, but for the inputs.")
@click.option(
    "--json", "as_json", is_flag=True, help="Print labels, probabilities and log densities."
)
@click.option("-q", "--quiet", is_flag=True, help="No count of the rows in each cluster.")
@read_flags
def predict(**flags: Any) -> None:
    """Label new rows with a saved model, and print them with a `cluster` column.

    MODEL comes from `dppm fit --save` or from the service. FILE is any table that `dppm fit`
    reads; - reads standard input. Columns are matched by name, and cells may be missing.

    Exit codes: 0 done; 1 the output failed; 2 a bad flag, model or table; 130 interrupted.
    """
    with exit_codes():
        from dppm.cli.predict.session import Request, run

        run(Request(**{name: flags[name] for name in Request._fields}), spec_fields(flags))
