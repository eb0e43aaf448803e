"""`dppm rules`: a model's clusters as a few rules, and as SQL."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dppm.cli.ending import exit_codes
from dppm.cli.paths import PATH
from dppm.cli.remote import connected, on_service, service_flags
from dppm.errors import InputError

if TYPE_CHECKING:
    from dppm.schemas.rules import Rules

_COUNT = click.IntRange(1)


@click.command()
@click.argument("model", type=PATH)
@click.option("--max-rules", type=_COUNT, metavar="N", help="More are truer. Default: a few.")
@click.option("--sql", "as_sql", is_flag=True, help="Print one CASE expression, not the words.")
@click.option(
    "--dialect",
    metavar="NAME",
    help="SQL for sqlite, duckdb, postgresql, bigquery or snowflake. Implies --sql.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the rules, the figures and the SQL.")
@click.option("--k", type=_COUNT, metavar="N", help="Of a job: another number of clusters.")
@click.option("--structure", metavar="EEE", help="Of a job: another fitted structure.")
@click.option("--version", type=_COUNT, metavar="N", help="Default: the live one.")
@service_flags
def rules(model: Path, as_sql: bool, as_json: bool, **flags: Any) -> None:
    """Give a model's clusters as a few rules in the table's own columns, or as SQL.

    MODEL is a model file or, on a service, models/NAME or a job's id.
    """
    with exit_codes():
        from dppm.cli.fit.terminal import printable, show

        found = _rules(model, **flags)
    if as_json:
        click.echo(found.model_dump_json(ensure_ascii=True))
    elif as_sql or flags["dialect"]:
        _print_sql(found.sql)
        show("\n".join(map(printable, _verdict(found))), err=True)
    else:
        show("\n".join(map(printable, [*_sentences(found), *_verdict(found)])), err=False)


def _rules(
    model: Path,
    max_rules: int | None,
    dialect: str | None,
    url: str | None,
    api_key: str | None,
    version: int | None,
    **view: Any,
) -> "Rules":
    if remote := on_service(model, url, api_key, version):
        with connected(url, api_key) as client:
            return client.rules(remote, max_rules, dialect, version=version, **view)
    if any(view.values()):
        raise InputError(
            "invalid_parameter",
            "--k and --structure are for a job, and a model file has one of each. "
            "Give them to `dppm fit` with --save.",
        )
    from dppm.fitted import load

    return load(model).rules(max_rules, dialect)


def _print_sql(sql: str) -> None:
    """A file gets it letter for letter, and a terminal no control character."""
    from dppm.cli.fit.terminal import printable

    if sys.stdout.isatty():
        click.echo("\n".join(map(printable, sql.split("\n"))))
    else:
        click.echo(sql.encode())


def _sentences(found: "Rules") -> list[str]:
    from dppm.figures.text import called, share_of_rows

    lines, cluster = [], None
    for rule in found.rules:
        if rule.cluster != cluster:
            cluster = rule.cluster
            lines.append(f"Cluster {cluster}{called(rule.name or rule.title, 80)}")
        figures = f"precision {share_of_rows(rule.precision)}, recall {share_of_rows(rule.recall)}"
        lines.append(f"  {rule.text}: {figures}")
    return lines


def _verdict(found: "Rules") -> list[str]:
    from dppm.report.finding import describe_fidelity

    return [describe_fidelity(found), *(f"Note: {own.message}" for own in found.warnings)]
