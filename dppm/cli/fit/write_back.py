"""The input again, with a column of labels."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from dppm.cli.fit.outputs import STANDARD_STREAM, writing
from dppm.cli.fit.terminal import say
from dppm.labelled import Added, Given, TableFormat, write_table
from dppm.tables.files import load_file


def read_input(file: Path) -> bytes:
    return sys.stdin.buffer.read() if file == STANDARD_STREAM else load_file(file)


@contextmanager
def opened(target: Path, quiet: bool) -> Iterator[IO[bytes]]:
    if target == STANDARD_STREAM:
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    with writing(target) as sink:
        yield sink
    if not quiet:
        say(f"Wrote {target}.")


def write_labelled(
    target: Path, format: TableFormat, given: Given, added: Added, quiet: bool
) -> None:
    with opened(target, quiet) as sink:
        changes = write_table(sink, format, given, added)
    for change in changes:
        say(f"Note on the labelled table: {change}")
