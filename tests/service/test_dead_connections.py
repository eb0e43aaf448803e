"""A store that vanishes without closing its connections, as when its machine loses power."""

import select
import socket
import threading
from contextlib import ExitStack, suppress

import pytest

from dppm.jobs.broker import Broker
from tests.harness import Dppm, until
from tests.service.bodies import tiny


class Relay:
    """A loopback port that leads to a Unix socket."""

    def __init__(self, path, sockets):
        self._path, self._sockets = path, sockets
        self._listener = sockets.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port = self._listener.getsockname()[1]
        self._peers = {}
        threading.Thread(target=self._run, daemon=True).start()

    def go_silent(self):
        """The present connections stay open and carry nothing more. New ones work."""
        self._peers = {}

    def _run(self):
        while self._listener.fileno() >= 0:
            peers = self._peers
            with suppress(OSError, ValueError):
                for end in select.select([self._listener, *peers], [], [], 0.1)[0]:
                    if end is self._listener:
                        near = self._sockets.enter_context(end.accept()[0])
                        far = self._sockets.enter_context(socket.socket(socket.AF_UNIX))
                        far.connect(self._path)
                        self._peers.update({near: far, far: near})
                    else:
                        peer = peers.pop(end)
                        if data := end.recv(2**16):
                            peer.sendall(data)
                            peers[end] = peer


@pytest.fixture
def relay(service):
    with ExitStack() as sockets:
        yield Relay(service.store_url.removeprefix("unix://"), sockets)


def test_a_worker_goes_on_after_its_connections_fall_silent(service, relay, start_api, tmp_path):
    store = service.store()

    def waits_for_a_message():
        return any((c["db"], c["cmd"]) == ("6", "brpop") for c in store.client_list())

    url = f"redis://127.0.0.1:{relay.port}/6"
    with (
        Dppm("worker", tmp_path, redis_url=url, concurrency=1, lease_seconds=2),
        start_api(database=6) as api,
    ):
        until(waits_for_a_message)
        relay.go_silent()
        job_id = api.submit(tiny())
        until(lambda: api.job(job_id)["status"] == "succeeded")


def test_the_brokers_connections_probe_their_peer(relay):
    with Broker(f"redis://127.0.0.1:{relay.port}/6").celery.connection_for_read() as connection:
        wire = connection.default_channel.client.connection_pool.get_connection()._sock
        assert wire.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
