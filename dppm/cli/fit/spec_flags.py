"""The flags that stand for fields of the spec."""

import csv
import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])


def _names(text: str) -> list[str]:
    """Split at commas. A name that holds one goes in double quotes."""
    return [name for name in next(csv.reader([text], skipinitialspace=True), []) if name]


def _categorical(text: str) -> list[str] | str:
    """A column that is called all or none goes in double quotes."""
    return text if text == "all" else [] if text == "none" else _names(text)


def _range(text: str) -> dict[str, int]:
    if not (found := re.fullmatch(r"\s*([0-9]+)\s*(?:[-:,]\s*([0-9]+)\s*)?", text)):
        raise ValueError("Give a number, or a range such as 1-9.")
    return {"min": int(found[1]), "max": int(found[2] or found[1])}


def _number(text: str) -> int | float:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a number.") from None


def _fixed_or_learnt(text: str) -> float | dict[str, float]:
    # Not a comma, which would make a gamma prior of 0,5.
    shape, learnt, rate = text.partition(":")
    return {"shape": _number(shape), "rate": _number(rate)} if learnt else _number(text)


def _transform(text: str) -> str | dict[str, str]:
    if text in ("auto", "none"):
        return text
    pairs = [name.rpartition("=") for name in _names(text)]
    if not all(column for column, _, _ in pairs):
        raise ValueError("Give auto, none, or columns such as income=log,age=none.")
    return {column: scale for column, _, scale in pairs}


def _periods(text: str) -> list[tuple[str, float]]:
    pairs = [item.rpartition("=") for item in _names(text)]
    if not pairs or not all(name for name, _, _ in pairs):
        raise ValueError("Give a column and its period, such as hour=24.")
    return [(name, _number(period)) for name, _, period in pairs]


def _sequence(text: str) -> str | bool:
    """A column that is called true or false goes in double quotes."""
    return {"true": True, "false": False}.get(text, text.removeprefix('"').removesuffix('"'))


def _marks(text: str) -> dict[str, list[str]]:
    marks: dict[str, list[str]] = {}
    for column, _, value in (item.partition("=") for item in _names(text) if text != "none"):
        if not (column and value):
            raise ValueError("Give none, or a column and its value, such as status=cancelled.")
        marks.setdefault(column, []).append(value)
    return marks


def _pivot(text: str) -> dict[str, str]:
    if len(names := _names(text)) != 2:
        raise ValueError("Give the column of names and that of values, such as measure,value.")
    return {"names": names[0], "values": names[1]}


def _sheet(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


class _Flag(NamedTuple):
    field: str
    metavar: str
    parse: Any
    help: str
    option: str = ""  # if the field's own name is taken

    @property
    def name(self) -> str:
        return self.option or self.field.rpartition(".")[2]


_PRIOR = "X|SHAPE:RATE"
_REPEATABLE: tuple[str, ...]
_REPEATABLE = ("text", "columns", "categorical", "cyclic", "not_missing", "structures", "missing")
_REPEATABLE += ("exclude", "outcomes", "shares_of")
_FLAGS = (
    _Flag("name", "TEXT", str, "A title for the job and its report. Default: the file's name."),
    _Flag("columns", "A,B", _names, "Columns to cluster on. Default: every usable one."),
    _Flag("categorical", "A,B|all|none", _categorical, "Columns to cluster on as categories."),
    _Flag("cyclic", "A=24,B=360", _periods, "Columns that go round, and their periods."),
    _Flag(
        "not_missing", "X", lambda text: [_number(text)], "A real value, such as 99. Repeatable."
    ),
    _Flag("text", "A,B", _names, "Columns of free text, to cluster by meaning."),
    _Flag("truth", "COLUMN", str, "Known classes: scored against, never fitted."),
    _Flag("sequence", "[COLUMN]", _sequence, "The rows are in order; COLUMN names the recordings."),
    _Flag("weights", "COLUMN", str, "Each row's count or survey weight."),
    _Flag("like", "FILE", str, "Keep this model's numbers. With --url, also models/NAME or a job."),
    _Flag("known", "COLUMN", str, "The class of some rows, blank in the rest. Names the clusters."),
    _Flag("exclude", "A,B", _names, "Columns that are neither fitted nor described."),
    _Flag("outcomes", "A,B", _names, "Columns to compare across the clusters, never fitted."),
    _Flag("entity", "COLUMN", str, "Ids that repeat: roll each one's rows up, and cluster those."),
    _Flag("rollup.time", "COLUMN", str, "With --entity: when each row happened. Default: a guess."),
    _Flag("rollup.order", "COLUMN", str, "Its order, such as the invoice. Default: a guess."),
    _Flag("rollup.amount", "A,B", _names, "Its amount, or columns to multiply. Default: a guess."),
    _Flag("rollup.as_of", "DATE", str, "The day that recency counts back from. Default: the end."),
    _Flag("rollup.day_first", "", bool, "Whether 03/04/2025 is the third of April."),
    _Flag("rollup.shares", "A,B", _names, "Categories to divide by.", option="shares_of"),
    _Flag("rollup.cancelled", "A=X,A=Y", _marks, "The values that mark a row to leave out."),
    _Flag("rollup.pivot", "NAMES,VALUES", _pivot, "Make a long table of measures a wide one."),
    _Flag("structures", "EEE,VEV", _names, "Covariance structures. Default: all fourteen."),
    _Flag("components", "K|MIN-MAX", _range, "Fit finite mixtures with this many clusters."),
    _Flag("merge", "", bool, "Let a cluster have several components. Default: yes."),
    _Flag("preprocess.standardize", "", bool, "Scale the columns first. Default: yes."),
    _Flag("preprocess.pca", "N|SHARE", _number, "Keep this many principal components."),
    _Flag("preprocess.reduce", "", bool, "Reduce a wide table first. Default: yes."),
    _Flag(
        "preprocess.transform",
        "auto|none|A=log,B=none",
        _transform,
        "Which columns go on a log scale. Default: amounts that span decades.",
    ),
    _Flag("preprocess.shares", "", bool, "Cluster each row's shares. Default: as totals suggest."),
    _Flag("prior.alpha", _PRIOR, _fixed_or_learnt, "Concentration: fixed, or its gamma prior."),
    _Flag("prior.kappa", _PRIOR, _fixed_or_learnt, "Prior weight of the table's mean."),
    _Flag("prior.scale", _PRIOR, _fixed_or_learnt, "Scale of the covariance prior."),
    _Flag("prior.covariance", "total|within", str, "What that scale multiplies."),
    _Flag("prior.nu", "X", _number, "Degrees of freedom of the covariance prior."),
    _Flag("sampler.chains", "N", int, "Chains for each model."),
    _Flag("sampler.sweeps", "N", int, "Sweeps of each chain. Default: as the chains need."),
    _Flag("sampler.burn_in", "N", int, "Sweeps to discard from each chain's start."),
    _Flag("sampler.seed", "N", int, "Default: 0."),
    _Flag("evidence", "auto|chib|laplace", str, "How models are compared. Default: auto."),
    _Flag("read.separator", "CHAR", str, "Between cells: a character, tab or space."),
    _Flag("read.decimal", ".|,", str, "The decimal mark."),
    _Flag("read.encoding", "NAME", str, "The text encoding, such as cp1252."),
    _Flag("read.header", "LINE", int, "The line of column names, from 1; 0 for none."),
    _Flag("read.missing", "TEXT", lambda text: [text], "A cell that means missing. Repeatable."),
    _Flag("read.sheet", "NAME|N", _sheet, "A workbook's sheet."),
)


def _with_flags(command: Command, flags: Sequence[_Flag]) -> Command:
    for flag in reversed(flags):
        word = flag.name.replace("_", "-")
        if flag.parse is bool:
            option = click.option(f"--{word}/--no-{word}", default=None, help=flag.help)
        else:
            bare: dict[str, Any] = {"is_flag": False, "flag_value": "true"}
            option = click.option(
                f"--{word}",
                type=flag.parse,
                metavar=flag.metavar,
                multiple=flag.name in _REPEATABLE,
                help=flag.help,
                **(bare if flag.parse is _sequence else {}),
            )
        command = option(command)
    return command


def read_flags(command: Command) -> Command:
    return _with_flags(command, [flag for flag in _FLAGS if flag.field.startswith("read.")])


def spec_flags(command: Command) -> Command:
    return click.option(
        "--spec",
        type=_load_spec,
        metavar="JSON|FILE",
        help="A whole spec, or a result to repeat. The flags below override it.",
    )(_with_flags(command, _FLAGS))


def spec_fields(flags: dict[str, Any]) -> dict[str, Any]:
    """The spec that the flags describe, not yet checked."""
    fields = flags.get("spec") or {}
    for flag in _FLAGS:
        value = flags.get(flag.name)
        if value is None or value == ():
            continue
        if flag.name in _REPEATABLE:
            value = "all" if "all" in value else [item for items in value for item in items]
        if flag.parse is _periods:
            value = dict(pair for pairs in flags[flag.name] for pair in pairs)
        section = flag.field.rpartition(".")[0]
        target = fields.setdefault(section, {}) if section else fields
        if isinstance(target, dict):  # If it is not, checking the spec says so.
            target[flag.field.rpartition(".")[2]] = value
    return fields


def _load_spec(text: str) -> dict[str, Any]:
    try:
        fields = json.loads(text if text.lstrip().startswith("{") else Path(text).read_bytes())
    except OSError as error:
        raise ValueError(f"Cannot open {text!r}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"It is not JSON: {error}.") from None
    if isinstance(fields, dict) and "labels" in fields:
        fields = fields.get("spec")
    if not isinstance(fields, dict):
        raise ValueError('Write a JSON object, like {"truth": "species"}.')
    return fields
