"""A real `dppm fit` on a real terminal, stopped by a signal."""

import os
import pty
import re
import select
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import pytest

from dppm.examples import EXAMPLES
from tests.client.scripted import Scripted, job
from tests.harness import PATIENCE, environment

ENDLESS = ["--structures", "VVV", "--chains", "1", "--sweeps", "10000000"]


class Terminal:
    def __init__(self, process, descriptor):
        self.process, self._descriptor, self.shown = process, descriptor, ""

    def read_until(self, pattern):
        while not (found := re.search(pattern, self.shown)):
            assert select.select([self._descriptor], [], [], PATIENCE)[0], self.shown
            chunk = b""
            with suppress(OSError):
                chunk = os.read(self._descriptor, 4096)
            assert chunk, self.shown
            self.shown += chunk.decode(errors="replace")
        return found


@contextmanager
def endless_fit(*arguments):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "dppm", "fit", EXAMPLES["faithful"].path, *ENDLESS]
    with subprocess.Popen(
        [*command, *arguments],
        env=environment() | {"TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=theirs,
        # A test run that was started in the background would pass on SIGINT as ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        try:
            yield Terminal(process, ours)
        finally:
            process.kill()
            os.close(ours)


def test_ctrl_c_stops_a_local_fit_cleanly(tmp_path):
    with endless_fit("-o", tmp_path / "out.csv") as terminal:
        terminal.read_until(r"\[[#-]{20}\] +[1-9]\d*% ")
        terminal.process.send_signal(signal.SIGINT)
        terminal.read_until(r" \rInterrupted\.\r\n$")
        assert terminal.process.wait(PATIENCE) == 130
        assert terminal.process.stdout.read() == b""
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("signum", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_cancels_the_remote_job(service, signum):
    with endless_fit("--url", service.url) as terminal:
        terminal.read_until(r"% (?!Sending)\w{7}")
        terminal.process.send_signal(signum)
        job_id = terminal.read_until(r"Interrupted\. Job (\w+) was cancelled")[1]
        assert terminal.process.wait(PATIENCE) == 128 + signum
    assert service.job(job_id)["status"] == "cancelled"


def test_a_job_is_cancelled_even_if_ctrl_c_came_before_its_id():
    received, interrupted = threading.Event(), threading.Event()

    def accept_late(_):
        received.set()
        interrupted.wait(PATIENCE)
        return 202, job(), {}

    answers = (200, {"jobs": [], "next": None}, {}), accept_late, (200, job("cancelled"), {})
    with Scripted(*answers) as server, endless_fit("--url", server.url) as terminal:
        assert received.wait(PATIENCE)
        terminal.process.send_signal(signal.SIGINT)
        terminal.read_until("Cancelling")
        interrupted.set()
        terminal.read_until("Job abc was cancelled")
    assert server.requests[-1].url.path == "/v1/jobs/abc/cancel"
