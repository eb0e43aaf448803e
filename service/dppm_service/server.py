"""`dppm api`: the application under uvicorn."""

import gc
import resource
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module

import uvicorn
from threadpoolctl import threadpool_limits

from dppm.launch.listener import announce, listen
from dppm.settings import Settings
from dppm.text.folders import fetch_for_service
from dppm_service.app import create_app

# Longer than load balancers keep an idle connection (60 s is usual, and 600 s is known).
# Otherwise they may send a request down one that is just being closed.
_KEEP_ALIVE_SECONDS = 620


def run_api(settings: Settings, fd: int | None = None) -> None:
    """Serve until a signal comes, on the socket `fd` if `dppm serve` has opened one."""
    fetch_for_service()
    app = create_app(settings)
    if fd is None:
        announce(listener := listen(settings))
    else:
        listener = socket.socket(fileno=fd)
        listener.set_inheritable(False)
    # Accepted connections inherit this. Without it, each reply can stall for 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    _allow_many_connections()
    import_module("dppm.tables.formats.delimited")  # Now, so that the first CSV does not wait.
    threadpool_limits(1)  # BLAS orders a sum by its threads, which would change a job's result.
    gc.freeze()  # A full collection would walk every module's objects, and hold up all requests.
    # A short request takes the interpreter's lock many times, each behind any thread that computes.
    sys.setswitchinterval(0.001)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            app.state.resources.watcher.close()
            await super().shutdown(sockets)

    # uvicorn raises the signal again once it has stopped, which is no reason to fail.
    for signum in (signal.SIGTERM, signal.SIGINT):
        signal.signal(signum, lambda *_: None)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=3,
    )
    Server(config).run([listener])


def _allow_many_connections() -> None:
    """Each waiting client holds a file descriptor, and the usual soft limit is 256 or 1024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 65536 if hard == resource.RLIM_INFINITY else min(hard, 65536)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
