"""The API's listening socket."""

import errno
import socket
import time

from dppm.errors import DppmError
from dppm.settings import Settings

# The API of a service that has just crashed needs a moment to let go of the port.
_PATIENCE_SECONDS = 2


def listen(settings: Settings) -> socket.socket:
    settings.check_exposure()
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return socket.create_server((settings.host, settings.port), family=family, backlog=2048)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise DppmError(
                    "cannot_listen", f"{error.strerror}. Check DPPM_HOST and DPPM_PORT."
                ) from None
            if time.monotonic() > deadline:
                raise DppmError(
                    "port_in_use",
                    f"Port {settings.port} is already in use. Stop what uses it, "
                    "or choose another with --port or DPPM_PORT.",
                ) from None
            time.sleep(0.1)


def announce(listener: socket.socket) -> None:
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    print(f"dppm is listening on {url}", flush=True)
