"""Waiting for jobs. One subscription wakes every waiter, so waiting costs no thread or poll."""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import suppress

import redis.asyncio
from redis import RedisError

from dppm.jobs.records import Jobs
from dppm.schemas.job import FINAL_STATUSES, Job
from dppm_service.offload import ask

# A look of our own, in case the subscription has silently died.
_RECHECK_SECONDS = 5
_MIN_GAP_SECONDS = 0.1


class Watcher:
    def __init__(self, store_url: str) -> None:
        self._store_url = store_url
        # For each job, its waiters' alarms, and whether each also cares for progress.
        self._alarms: dict[str, dict[asyncio.Event, bool]] = {}
        self._closed = False

    async def listen(self) -> None:
        """Run for as long as the service does."""
        while True:
            with suppress(RedisError, OSError):
                client = redis.asyncio.from_url(self._store_url)
                async with client, client.pubsub() as subscription:
                    await subscription.subscribe("dppm:events")
                    while True:
                        self._deliver(await subscription.get_message(timeout=30))
            await asyncio.sleep(0.5)

    def close(self) -> None:
        """Let every waiter go, because the service is stopping."""
        self._closed = True
        self._wake_all()

    async def changes(
        self, jobs: Jobs, job: Job, seconds: float, progress: bool
    ) -> AsyncGenerator[Job, None]:
        """The job as it changes, until it ends or the time is up. Outlasts a store that is away."""
        deadline = time.monotonic() + seconds
        alarm = asyncio.Event()
        alarms = self._alarms.setdefault(job.id, {})
        alarms[alarm] = progress
        alarm.set()  # It may have changed before the alarm was in place.
        try:
            while job.status not in FINAL_STATUSES and not self._closed:
                if (left := deadline - time.monotonic()) <= 0:
                    return
                with suppress(TimeoutError):
                    await asyncio.wait_for(alarm.wait(), min(left, _RECHECK_SECONDS))
                alarm.clear()
                with suppress(RedisError):
                    job = await ask(jobs.get, job.id)
                yield job
                if progress:
                    await asyncio.sleep(_MIN_GAP_SECONDS)
        finally:
            del alarms[alarm]
            if not alarms:
                del self._alarms[job.id]

    def _deliver(self, message: dict[str, object] | None) -> None:
        match message:
            case {"type": "message", "data": bytes(data)}:
                job_id, _, change = data.decode().partition(" ")
                for alarm, progress in self._alarms.get(job_id, {}).items():
                    if progress or change == "ended":
                        alarm.set()
            case {"type": "subscribe"}:
                self._wake_all()  # For what was missed while there was no subscription.

    def _wake_all(self) -> None:
        for alarms in self._alarms.values():
            for alarm in alarms:
                alarm.set()
