"""The files that a command writes. They are checked before the work, and appear whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from dppm.errors import DppmError, InputError
from dppm.schemas.prediction import TableFormat

STANDARD_STREAM = Path("-")

_FORMATS: dict[str, TableFormat] = {".csv": "csv", ".xlsx": "xlsx", ".parquet": "parquet"}
_NOT_WRITTEN = (
    *(".xls", ".ods", ".npy", ".json", ".jsonl", ".gz", ".zip"),
    *(".sav", ".zsav", ".por", ".dta", ".arff"),
)


def check_table_output(output: Path | None, as_json: bool) -> None:
    if output == STANDARD_STREAM and as_json:
        fault = "--json and --output - would both go to stdout. Give --output a file."
    elif output and output.suffix.lower() in _NOT_WRITTEN:
        fault = f"--output does not write {output.suffix}. End its name in .csv, .xlsx or .parquet."
    else:
        return
    raise InputError("invalid_parameter", fault)


def table_format(output: Path | None, asked: TableFormat | None = None) -> TableFormat:
    named = _FORMATS.get(output.suffix.lower()) if output else None
    if asked and named not in (None, asked):
        raise InputError(
            "invalid_parameter", f"--format is {asked}, and --output ends in .{named}."
        )
    return asked or named or "csv"


def check_targets(named: list[Path | None], inputs: list[Path], force: bool) -> None:
    targets = [target for target in named if target and target != STANDARD_STREAM]
    sources = [source for source in inputs if source != STANDARD_STREAM]
    for place, target in enumerate(targets):
        try:
            fault = _fault(target, targets[:place], sources, force)
        except OSError as error:
            fault = f"cannot be written: {error.strerror}. Choose another name."
        if fault:
            raise InputError("bad_output", f"{target} {fault}")


def _fault(target: Path, others: list[Path], sources: list[Path], force: bool) -> str | None:
    if target.is_dir():
        return "is a folder. Name a file."
    if _is_stream(target):
        return None
    if target.exists() and any(map(target.samefile, sources)):
        return "is the input, which is never overwritten. Choose another name."
    if os.path.realpath(target) in map(os.path.realpath, others):
        return "is named for two outputs. Give each its own name."
    if target.exists() and not force:
        return "exists. Choose another name, or add --force to replace it."
    folder = next(parent for parent in Path(os.path.realpath(target)).parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        return f"cannot be written, as {folder} is not a folder that you may write to."
    return None


def write(target: Path, content: bytes) -> None:
    with writing(target) as file:
        file.write(content)


@contextmanager
def writing(target: Path) -> Iterator[IO[bytes]]:
    """A full disk or a Ctrl-C leaves the old file, or none."""
    try:
        real = Path(os.path.realpath(target))
        with target.open("wb") if _is_stream(target) else _replacing(real) as file:
            yield file
    except OSError as error:
        raise DppmError("write_failed", f"Cannot write {target}: {error.strerror}.") from None


@contextmanager
def _replacing(target: Path) -> Iterator[IO[bytes]]:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".dppm-{secrets.token_hex(8)}")
    try:
        with partial.open("xb") as file:
            if target.exists():
                shutil.copymode(target, partial)
            yield file
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _is_stream(target: Path) -> bool:
    """A pipe or a device, which must be written to and not replaced."""
    return target.exists() and not target.is_file()
