"""Python objects that pyarrow's own threads hold.

A thread lets go of them a moment after a read ends, and takes the interpreter's lock to do so. If
Python is shutting down by then, the process aborts (apache/arrow#34314). So the exit waits.
"""

import atexit
import time
import weakref
from typing import TypeVar

T = TypeVar("T")

_PATIENCE_SECONDS = 0.5
_held: set[int] = set()


def lend(thing: T) -> T:
    """For a new memoryview or function, which only pyarrow is to keep."""
    _held.add(id(thing))
    weakref.finalize(thing, _held.discard, id(thing)).atexit = False
    return thing


@atexit.register
def await_return() -> bool:
    """False if something is still held when patience runs out."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while _held and time.monotonic() < deadline:
        time.sleep(0.001)
    return not _held
