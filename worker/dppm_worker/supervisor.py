"""`dppm worker`: keeps the consumer processes running, and sweeps the store."""

import logging
import multiprocessing
import os
import time
from multiprocessing.process import BaseProcess

from redis import RedisError

from dppm.jobs import health
from dppm.jobs.broker import Broker
from dppm.jobs.leases import Ending, sweep
from dppm.jobs.store import Store
from dppm.launch.lifeline import StopSignal
from dppm.logs import log
from dppm.schedule.warmup import ensure_compiled
from dppm.settings import Settings
from dppm.text.folders import fetch_for_service
from dppm_worker import watchdog
from dppm_worker.consumer import consume

# Time for the slices in hand to reach a checkpoint.
_GRACE_SECONDS = 5
_MIN_PAUSE_SECONDS = 0.1
# Consumers that end younger than this are replaced after ever longer pauses.
_SETTLED_SECONDS = 10
_MAX_PAUSE_SECONDS = 5

_ENDINGS: dict[int, Ending] = {0: "stopped", watchdog.EXIT_CODE: "overran"}


def run_worker(settings: Settings) -> None:
    supervisor = _Supervisor(settings)
    # Before the fork, so that the consumers share the kernels and a new one starts at once.
    ensure_compiled(lambda message: print(message, flush=True))
    fetch_for_service()
    stop = StopSignal()
    log("worker_started", processes=settings.concurrency)
    while not stop.received:
        supervisor.tend()
        stop.wait(_MIN_PAUSE_SECONDS)
        stop.wait(min(1, settings.lease_seconds / 4) - _MIN_PAUSE_SECONDS, supervisor.sentinels())
    supervisor.stop()
    log("worker_stopped")


class _Supervisor:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._store = Store(settings, timeout=2)
        self._broker = Broker(settings.store_url)
        self._consumers: dict[str, BaseProcess] = {}
        self._ended: dict[str, Ending] = {}  # Not yet reported to the store.
        self._swept = False
        self._fault: str | None = None  # Why the store cannot be used.
        self._started_at = self._pause = 0.0

    def sentinels(self) -> list[int]:
        return [process.sentinel for process in self._consumers.values()]

    def tend(self) -> None:
        for name, process in list(self._consumers.items()):
            if (code := process.exitcode) is not None:
                self._ended[name] = ending = _ENDINGS.get(code, "crashed")
                log("consumer_ended", logging.WARNING, exit_code=code, ending=ending)
                self._consumers.pop(name).close()
        age = time.monotonic() - self._started_at
        missing = self._settings.concurrency - len(self._consumers)
        if age > _SETTLED_SECONDS:
            self._pause = 0
        starting = [health.worker_name() for _ in range(missing if age >= self._pause else 0)]
        if self._sweep(alive=[*self._consumers, *starting]) and starting:
            self._started_at = time.monotonic()
            self._pause = min(2 * self._pause + _MIN_PAUSE_SECONDS, _MAX_PAUSE_SECONDS)
            for name in starting:
                self._consumers[name] = multiprocessing.get_context("fork").Process(
                    target=consume, args=(self._settings, name, os.getpid())
                )
                self._consumers[name].start()

    def stop(self) -> None:
        for process in self._consumers.values():
            process.terminate()
        deadline = time.monotonic() + _GRACE_SECONDS
        for name, process in self._consumers.items():
            process.join(max(0, deadline - time.monotonic()))
            process.kill()
            process.join()
            self._ended[name] = "stopped"
        self._sweep(alive=[])

    def _sweep(self, alive: list[str]) -> bool:
        """False if no job could advance. The store then does not count these consumers."""
        afresh = self._fault is not None or not self._swept
        try:
            health.probe(self._store)
            for risk in health.risks(self._store) if afresh else ():
                log("store_at_risk", logging.WARNING, cause=risk)
            thorough = afresh or bool(self._ended)
            reply = sweep(self._store, self._broker, alive, self._ended, thorough)
        except RedisError as error:
            if (cause := health.explain(error)) != self._fault:
                log("store_unreachable", logging.WARNING, reason=str(error), cause=cause)
            self._fault = cause
            return False
        if self._fault is not None:
            log("store_reachable")
            # One that outlasted the outage may be waiting on a dead connection, and cannot tell.
            for process in self._consumers.values():
                process.terminate()
        for job_id in reply.get("revoked", ()):
            log("lease_revoked", logging.WARNING, job_id=job_id)
        for failure in reply.get("failed", ()):
            log("job_failed", logging.ERROR, **failure)
        self._ended, self._fault, self._swept = {}, None, True
        return True
