"""The command's flags."""

from typing import Any

import click

from dppm.cli.ending import exit_codes
from dppm.cli.fit.spec_flags import spec_fields, spec_flags
from dppm.cli.paths import PATH
from dppm.cli.revise import revision_flags, revision_of

per_entity_flag = click.option(
    "--per-entity",
    "rows",
    flag_value="entities",
    default="input",
    help="With an entity: write the rolled-up table, and not the events.",
)


@click.command()
@click.argument("file", type=PATH, required=False, metavar="FILE")
@click.option(
    "-o",
    "--output",
    type=PATH,
    help="Write the table with its clusters: .csv, .xlsx, .parquet or -.",
)
@per_entity_flag
@click.option("--report", type=PATH, help="Write the report, as one HTML page.")
@click.option("--save", type=PATH, help="Write the model, for `dppm predict`.")
@click.option(
    "--model", metavar="NAME", help="With --url: keep the model there, as a version of this name."
)
@click.option("--k", type=click.IntRange(1), metavar="N", help="Give exactly N clusters.")
@revision_flags
@click.option("--plots", type=PATH, metavar="FOLDER", help="Write the figures here.")
@click.option(
    "--plot-format", type=click.Choice(["png", "svg"]), default="png", help="Default: png."
)
@click.option("-f", "--force", is_flag=True, help="Replace files that exist, but for the input.")
@click.option("--json", "as_json", is_flag=True, help="Print the result object, not the summary.")
@click.option("-q", "--quiet", is_flag=True, help="No progress, and no list of files written.")
@click.option("--url", metavar="URL", help="Fit on this service, not here.")
@click.option("--api-key", metavar="KEY", help="The service's key. [DPPM_API_KEY]")
@click.option(
    "--threads", type=click.IntRange(1), metavar="N", help="For a fit here. Default: the cores."
)
@spec_flags
def fit(**flags: Any) -> None:
    """Cluster a table, and say what was found.

    FILE is CSV, Excel, SPSS, Stata, ARFF, Parquet, JSON or .npy; - reads standard input.

    Exit codes: 0 done; 1 the job, the service or an output failed; 2 a bad flag, table or spec;
    130 interrupted.
    """
    # In `dppm fit --sequence FILE`, the flag has taken the file for its optional column.
    if flags["file"] is None and isinstance(flags["sequence"], str):
        flags["file"], flags["sequence"] = PATH(flags["sequence"]), True
    if flags["file"] is None:
        raise click.MissingParameter(param_hint="'FILE'", param_type="argument")
    with exit_codes():
        from dppm.cli.fit.session import Request, run

        flags["revision"] = revision_of(flags)
        run(Request(**{name: flags[name] for name in Request._fields}), spec_fields(flags))
