"""`dppm revise`, and the flags that it shares with `dppm fit`."""

from typing import TYPE_CHECKING, Any

import click

from dppm.cli.ending import exit_codes
from dppm.cli.remote import Command, connected, service_flags
from dppm.errors import InputError

if TYPE_CHECKING:
    from dppm.schemas.revision import RevisionKeywords


def revision_flags(command: Command) -> Command:
    for flag, example, words in (
        ("--split", "0=2", "Split a cluster into so many parts."),
        ("--join", "1,2", "Make these clusters one."),
        ("--rename", "0=NAME", "Name a cluster."),
    ):
        option = click.option(flag, metavar=example, multiple=True, help=f"{words} May repeat.")
        command = option(command)
    return command


def revision_of(flags: dict[str, Any]) -> "RevisionKeywords":
    """Empty if none of the flags was given."""
    from dppm.schemas.revision import parse_revision

    names, split = (_pairs(flag, flags[flag]) for flag in ("rename", "split"))
    join = [own.split(",") for own in flags["join"]]
    asked = parse_revision({"names": names, "join": join, "split": split})
    given: RevisionKeywords = {"names": asked.names, "join": asked.join, "split": asked.split}
    return given if any(given.values()) else {}


def _pairs(flag: str, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = {label.strip(): value for label, _, value in (own.partition("=") for own in texts)}
    if len(pairs) < len(texts) or not all(pairs.values()):
        example = "0=Regulars" if flag == "rename" else "0=2"
        raise InputError("invalid_parameter", f"--{flag} takes each label once, as in {example}.")
    return pairs


@click.command()
@click.argument("job")
@click.option("--k", type=click.IntRange(1), metavar="N", help="Start from N clusters.")
@click.option("--structure", metavar="EEE", help="Start from another fitted structure.")
@revision_flags
@click.option("--json", "as_json", is_flag=True, help="Print the new job, not the summary.")
@service_flags
def revise(job: str, k: int | None, structure: str | None, as_json: bool, **flags: Any) -> None:
    """Name, join or split the clusters of a job on a service, as a new job.

    Without a service, give the same flags to `dppm fit`.
    """
    from dppm.cli.fit.terminal import say, show, summary

    with exit_codes(), connected(flags["url"], flags["api_key"]) as client:
        asked = revision_of(flags)
        asked["k"], asked["structure"] = k, structure
        new = client.revise(job, **asked)
        show(new.model_dump_json() if as_json else summary(client.result(new)), err=False)
        say(f"The service keeps this as job {new.id}.")
