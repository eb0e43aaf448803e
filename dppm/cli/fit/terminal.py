"""What `dppm fit` shows: progress, messages and the summary."""

import os
import shutil
import sys
import textwrap
import time
from contextlib import suppress
from typing import Self

import click

from dppm.report.finding import describe_finding
from dppm.report.notes import note_lines
from dppm.schemas.result import Result

_BAR_WIDTH = 20
_WIDEST_TEXT = 100
_SECONDS_BETWEEN_LOG_LINES = 10


def printable(text: str) -> str:
    """Text that cannot move the cursor, recolour the terminal or forge a line."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def say(message: str) -> None:
    show(printable(message), err=True)


def show(text: str, *, err: bool) -> None:
    """Whatever the stream's encoding can hold."""
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding), err=err)


def summary(result: Result) -> str:
    finding = describe_finding(result)
    first_cluster = len(finding) - (result.k if result.k > 1 else 0)
    blocks = [
        finding[:first_cluster],
        finding[first_cluster:],
        [f"Note: {line}" for line in note_lines(result.warnings)],
    ]
    return "\n\n".join("\n".join(map(_wrap, block)) for block in blocks if block)


def _wrap(sentence: str) -> str:
    if not sys.stdout.isatty():
        return printable(sentence)
    width = min(shutil.get_terminal_size().columns, _WIDEST_TEXT)
    return textwrap.fill(printable(sentence), width, subsequent_indent="  ", break_on_hyphens=False)


class ProgressBar:
    """On stderr: a bar that vanishes at the end or, in a log, a line now and then."""

    def __init__(self, hidden: bool) -> None:
        self._hidden = hidden
        self._live = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._shown = ""
        self._logged_at = time.monotonic()

    def __call__(self, done: float, stage: str) -> None:
        if self._hidden:
            return
        words = f"{int(done * 100):3d}% {printable(stage)}"
        if self._live:
            self._draw(f"[{'#' * round(done * _BAR_WIDTH):-<{_BAR_WIDTH}}] {words}")
        elif words != self._shown and (
            time.monotonic() > self._logged_at + _SECONDS_BETWEEN_LOG_LINES
        ):
            self._shown, self._logged_at = words, time.monotonic()
            say(words)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._draw("")

    def _draw(self, line: str) -> None:
        # A line that wraps cannot be drawn over.
        with suppress(OSError):
            line = line[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
        if line != self._shown:
            click.echo(f"\r{line:<{len(self._shown)}}\r{line}", err=True, nl=False)
            self._shown = line
