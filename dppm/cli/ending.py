"""How a command that works on a table ends: one clear line, and an exit code that says why."""

import atexit
import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from dppm.errors import DppmError, InputError, within_memory

_FAILED = 1
_BAD_INPUT = 2  # Click's own for a bad flag.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


@contextmanager
def exit_codes() -> Iterator[None]:
    stopped_by = signal.SIGINT

    def stop(signum: int, _: object) -> None:
        nonlocal stopped_by
        stopped_by = signal.Signals(signum)
        raise KeyboardInterrupt

    # Imports make most of a short command's objects, and they live to its end. Searching them for
    # cycles, again and again and once more at the exit, would take a fifth of its time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    previous = signal.signal(signal.SIGTERM, stop)
    try:
        with within_memory("The table"):
            yield
    except DppmError as error:
        from dppm.cli.fit.terminal import say

        say(f"Error: {error.detail}")
        sys.exit(_BAD_INPUT if isinstance(error, InputError) else _FAILED)
    except KeyboardInterrupt as interrupt:
        notes = getattr(interrupt, "__notes__", [])
        click.echo(" ".join(["Interrupted.", *notes]), err=True)
        sys.exit(128 + stopped_by)
    finally:
        signal.signal(signal.SIGTERM, previous)
