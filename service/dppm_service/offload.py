"""Where blocking work runs, so that one kind of request never holds up another."""

import io
import logging
import multiprocessing.forkserver
import os
import signal
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import ExitStack
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from typing import IO, Any, TypeVar, TypeVarTuple

from anyio import CapacityLimiter, to_thread
from anyio.lowlevel import RunVar
from redis import RedisError

from dppm.cores import available_cores
from dppm.errors import DppmError, LimitError
from dppm.launch.lifeline import stop_with_parent
from dppm.logs import configure_logging, log

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload([__name__, "dppm_service.preload"])


class _Pool:
    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._limiter: RunVar[CapacityLimiter] = RunVar("limiter")

    async def __call__(self, work: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        if (limiter := self._limiter.get(None)) is None:
            self._limiter.set(limiter := CapacityLimiter(self._threads))
        return await to_thread.run_sync(work, *arguments, limiter=limiter, abandon_on_cancel=True)


ask = _Pool(32)  # For short calls to the store.
compute = _Pool(6)  # For work that takes the CPU.
_isolated = _Pool(min(available_cores(), 4))


def start_readers() -> None:
    """Has the fork server load its modules now, and not when the first large upload waits."""
    multiprocessing.forkserver.ensure_running()


async def computed(chunks: Iterator[bytes]) -> AsyncIterator[bytes]:
    """A large reply, made piece by piece off the event loop."""
    while (chunk := await compute(lambda: next(chunks, None))) is not None:
        yield chunk


async def isolate(work: Callable[..., T], *files: IO[bytes]) -> T:
    """Run `work` on the files in a process of its own.

    A parser may hold the interpreter's lock for seconds, take gigabytes, or crash on a damaged
    file. Here none of that touches the API, and the memory goes back to the system afterwards.
    """
    return await _isolated(_run_in_process, work, files)


def _run_in_process(work: Callable[..., T], files: Sequence[IO[bytes]]) -> T:
    ours, theirs = _processes.Pipe()
    process = _processes.Process(target=_answer, args=(theirs, work, len(files)), daemon=True)
    with ours:
        with theirs:
            process.start()
        try:
            for file in files:
                descriptor = file.fileno()
                file.flush()
                send_handle(ours, descriptor, process.pid)
            outcome = ours.recv()
        except (EOFError, ConnectionError):
            raise _unreadable() from None
        finally:
            process.join()
            process.close()
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _answer(connection: Connection, work: Callable[..., Any], count: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    stop_with_parent(os.getppid())
    configure_logging("error")
    with ExitStack() as stack:
        files = [
            stack.enter_context(io.FileIO(recv_handle(connection), "r+")) for _ in range(count)
        ]
        files[0].seek(0)
        try:
            outcome = work(*files)
        except (DppmError, RedisError) as error:
            outcome = error
        except MemoryError:
            outcome = _unreadable()
        except Exception as error:
            log("reading_failed", logging.ERROR, error)
            outcome = RuntimeError()
    connection.send(outcome)


def _unreadable() -> LimitError:
    return LimitError(
        "reader_stopped",
        "Reading the file took more memory than the service has, or the file is damaged. "
        "Send fewer rows or columns, or save it again as CSV.",
    )
