"""Celery's side of a job. A message only says that a ticket is waiting, so it may be lost."""

import logging
import os
import socket
import ssl
import threading
from collections.abc import Iterable
from typing import Any, NamedTuple
from urllib.parse import quote

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError, SSLConnection
from redis.connection import parse_url

from dppm.jobs.store import SHORT_JOB_SECONDS
from dppm.logs import log

TASK = "dppm.work"

# Workers serve the two in turn, so a small job passes long ones and neither kind starves.
SHORT_QUEUE = "dppm:queue:short"
LONG_QUEUE = "dppm:queue:long"

# A consumer's wait for a message has no timeout, so only probes reveal a peer that has vanished.
_KEEPALIVE = {
    getattr(socket, name): value
    for name, value in (("TCP_KEEPIDLE", 15), ("TCP_KEEPINTVL", 5), ("TCP_KEEPCNT", 3))
    if hasattr(socket, name)
}


class Message(NamedTuple):
    job_id: str
    token: str
    seconds: float  # The job's size: its estimate, or what it has used once that is more.


def messages_of(reply: dict[str, Any]) -> list[Message]:
    """The messages that a store operation asks its caller to send."""
    return [Message(**message) for message in reply.get("messages", ())]


class Broker:
    def __init__(self, store_url: str) -> None:
        self._sending = threading.Lock()
        self._connection: Any = None
        # Celery would put these, which are meant for another application, above our settings.
        for name in [name for name in os.environ if name.startswith("CELERY_")]:
            del os.environ[name]
        # Its one fixup would start Django, if DJANGO_SETTINGS_MODULE is set.
        self.celery = Celery("dppm", set_as_current=False, fixups=())
        self.celery.conf.update(
            _connection(store_url),
            task_queues={name: {"routing_key": name} for name in (SHORT_QUEUE, LONG_QUEUE)},
            task_default_queue=SHORT_QUEUE,
            task_ignore_result=True,
            task_publish_retry=False,
            worker_enable_remote_control=False,
            worker_disable_prefetch=True,
            # A consumer that loses the store ends, and is replaced as soon as the store is back.
            broker_connection_retry=False,
            broker_connection_retry_on_startup=False,
            broker_transport_options={
                # Leases do the work of acknowledgements.
                "ack_emulation": False,
                "priority_steps": [0],
                "max_retries": 0,
                "socket_timeout": 5,
                "socket_connect_timeout": 2,
                "socket_keepalive": True,
                "socket_keepalive_options": _KEEPALIVE,
            },
        )

    def send(self, messages: Iterable[Message]) -> None:
        """Never raises: the sweeper repeats a message that did not arrive."""
        for job_id, token, seconds in messages:
            queue = SHORT_QUEUE if seconds <= SHORT_JOB_SECONDS else LONG_QUEUE
            try:
                self._send((job_id, token), queue)
            except (KombuError, RedisError, OSError) as error:
                log("message_not_sent", logging.WARNING, job_id=job_id, reason=type(error).__name__)
                return

    def _send(self, ticket: tuple[str, str], queue: str) -> None:
        # Not Celery's pool, which would keep its connections to a demoted primary for good.
        with self._sending:
            connection = self._connection or self.celery.connection_for_write()
            self._connection = None
            try:
                self.celery.send_task(
                    TASK, ticket, queue=queue, ignore_result=True, connection=connection
                )
            except Exception:
                connection.collect()
                raise
            self._connection = connection


def _connection(store_url: str) -> dict[str, Any]:
    """Celery's settings for a redis-py URL. It spells sockets and TLS another way."""
    parts = parse_url(store_url)  # type: ignore[no-untyped-call]
    user, password = (quote(parts.get(name, ""), safe="") for name in ("username", "password"))
    login = f"{user}:{password}@" if password else ""
    database = parts.get("db", 0)
    if "path" in parts and store_url.startswith("unix:"):
        url = f"redis+socket://{login}{quote(parts['path'])}?virtual_host={database}"
    else:
        host = parts.get("host", "localhost")
        host = f"[{host}]" if ":" in host else host
        url = f"redis://{login}{host}:{parts.get('port', 6379)}/{database}"
    tls = {"ssl_cert_reqs": ssl.CERT_REQUIRED}
    tls |= {name: value for name, value in parts.items() if name.startswith("ssl_")}
    return {
        "broker_read_url": url,
        "broker_write_url": url,
        "broker_use_ssl": tls if parts.get("connection_class") is SSLConnection else False,
    }
