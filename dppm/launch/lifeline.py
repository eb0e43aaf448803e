"""How a process learns that it should stop."""

import os
import signal
import socket
import threading
import time
from collections.abc import Iterable
from multiprocessing.connection import wait

# How long an orphan may take to stop in good order.
_ORPHAN_GRACE_SECONDS = 8


class StopSignal:
    """Turns SIGTERM, Ctrl-C and a closed terminal into a flag, and a wait that they cut short."""

    def __init__(self) -> None:
        self.received = False
        self._alarm, self._bell = socket.socketpair()
        self._bell.setblocking(False)
        signal.set_wakeup_fd(self._bell.fileno(), warn_on_full_buffer=False)
        for signum in (signal.SIGTERM, signal.SIGINT):
            signal.signal(signum, self._receive)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
            signal.signal(signal.SIGHUP, self._receive)

    def wait(self, seconds: float, descriptors: Iterable[int] = ()) -> None:
        """Sleep, but only until the signal comes or one of `descriptors` can be read."""
        wait([self._alarm, *descriptors], seconds)

    def _receive(self, *_: object) -> None:
        self.received = True


def stop_with_parent(parent: int | None) -> None:
    """Send this process SIGTERM when `parent` is gone, so that a crash leaves no orphan."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_ORPHAN_GRACE_SECONDS)
        os._exit(1)

    if parent is not None:
        threading.Thread(target=watch, daemon=True).start()
