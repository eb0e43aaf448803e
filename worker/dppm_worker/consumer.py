"""One worker process: a Celery consumer that runs one slice at a time.

It never reconnects. When it loses the store it ends, and the supervisor frees its step and
replaces it, just as after a crash: one way of recovering serves every fault.
"""

import logging
import os
import signal
import threading
import time
from contextlib import suppress

from celery.worker import WorkController, state
from redis import RedisError

from dppm.jobs.broker import TASK, Broker
from dppm.jobs.cache import DecodedCache
from dppm.jobs.leases import Lease, LeaseLostError
from dppm.jobs.store import Store
from dppm.launch.lifeline import stop_with_parent
from dppm.logs import log, log_context
from dppm.prepare.problem import Problem
from dppm.schedule.texts import TextJob
from dppm.settings import Settings
from dppm_worker.slices import Slice
from dppm_worker.watchdog import Watchdog

_CACHE_BYTES = 64 * 2**20
# A checkpoint of a huge table may take a slow disk a while.
_STORE_TIMEOUT = 30
# Renewing is also how a step learns that its job was cancelled.
_LONGEST_RENEWAL_PAUSE = 4


def consume(settings: Settings, name: str, parent: int) -> None:
    """Serve the queues as `name` until told to stop, or until the store is lost."""
    signal.set_wakeup_fd(-1)
    for signum in (signal.SIGTERM, signal.SIGINT):
        signal.signal(signum, _stop)
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    stop_with_parent(parent)

    consumer = _Consumer(settings, name)
    threading.Thread(target=consumer.keep_lease, daemon=True).start()
    celery = consumer.broker.celery

    @celery.task(name=TASK)  # type: ignore[untyped-decorator]
    def work(job_id: str, token: str) -> None:
        consumer.work(job_id, token)

    celery.finalize()
    WorkController(
        app=celery,
        hostname=f"dppm@{os.getpid()}",
        pool_cls="solo",
        concurrency=1,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    ).start()


class _Consumer:
    def __init__(self, settings: Settings, name: str) -> None:
        self.broker = Broker(settings.store_url)
        self._store = Store(settings, _STORE_TIMEOUT)
        self._name = name
        self._problems = DecodedCache(Problem, _CACHE_BYTES)
        self._texts = DecodedCache(TextJob, _CACHE_BYTES)
        self._held: tuple[Lease, Watchdog] | None = None

    def work(self, job_id: str, token: str) -> None:
        lease, watchdog = Lease(self._store, self.broker, job_id, token, self._name), Watchdog()
        with log_context(job_id=job_id):
            try:
                lease.take()
                self._held = lease, watchdog
                Slice(lease, self._problems, self._texts, watchdog, _is_stopping).run()
            except LeaseLostError:
                log("slice_discarded")
                self._problems.discard(job_id)
            except RedisError as error:
                log("slice_interrupted", logging.WARNING, error)
                _stop()
            finally:
                self._held = None

    def keep_lease(self) -> None:
        """Renews the lease while a step runs, however long that takes on a busy machine."""
        while True:
            time.sleep(min(self._store.settings.lease_seconds / 4, _LONGEST_RENEWAL_PAUSE))
            if held := self._held:
                lease, watchdog = held
                with suppress(RedisError):
                    if not lease.renew():
                        watchdog.give_up()


def _is_stopping() -> bool:
    return state.should_stop is not None


def _stop(*_: object) -> None:
    state.should_stop = 0  # Celery's warm shutdown, with this exit code.
