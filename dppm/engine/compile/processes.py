"""Compiling kernels in other processes. A compiler holds the GIL, and keeps its memory."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from queue import SimpleQueue

from dppm.cores import available_cores, memory_limit
from dppm.engine.compile import cache
from dppm.errors import DppmError

_BYTES_EACH = 400 * 2**20

Compiler = subprocess.Popen[bytes]


def compile_on_every_core(names: list[str]) -> dict[str, bytes]:
    """Each kernel's object file. They are stored as they come, so an interrupt loses little."""
    affordable = limit // _BYTES_EACH if (limit := memory_limit()) else len(names)
    count = min(available_cores(), len(names), max(affordable, 1))
    idle: SimpleQueue[Compiler] = SimpleQueue()

    def compiled(name: str) -> tuple[str, bytes]:
        compiler = idle.get()
        try:
            cache.write(name, code := _ask(compiler, name))
            return name, code
        finally:
            idle.put(compiler)

    # The compilers are ended first, which frees the threads that wait for them.
    with ThreadPoolExecutor(max(count, 1)) as pool, ExitStack() as stack:
        for _ in range(count):
            idle.put(compiler := stack.enter_context(_start()))
            stack.callback(compiler.kill)
        asked = [pool.submit(compiled, name) for name in names]
        return dict(own.result() for own in as_completed(asked))


def _start() -> Compiler:
    """In a session of its own, so that Ctrl-C is left to this process. It ends with its input."""
    path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
    try:
        return subprocess.Popen(
            [sys.executable or "", "-P", "-m", "dppm.engine.compile.compiler"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )
    except OSError as error:
        raise _failure(f"could not start ({error.strerror})") from None


def _ask(compiler: Compiler, name: str) -> bytes:
    assert compiler.stdin and compiler.stdout
    try:
        compiler.stdin.write(f"{name}\n".encode())
        with open(compiler.stdout.fileno(), "rb", closefd=False) as replies:
            return bytes(pickle.load(replies))
    except (OSError, EOFError, pickle.UnpicklingError):
        raise _failure(f"ended with status {compiler.wait()}") from None


def _failure(what: str) -> DppmError:
    return DppmError(
        "internal_error",
        f"The process that compiles the sampler {what}. It needs {_BYTES_EACH >> 20} MB of memory, "
        f"and sys.executable ({sys.executable!r}) must be Python. To compile beforehand, run "
        "`python -m dppm.schedule.warmup`.",
    )
