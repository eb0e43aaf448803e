"""Prometheus metrics. Those of jobs and workers come from the store, so every API agrees."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector
from redis import RedisError

from dppm.jobs.broker import LONG_QUEUE, SHORT_QUEUE
from dppm.jobs.models import Located
from dppm.jobs.store import Store
from dppm.schemas.job import FINAL_STATUSES

_GAUGES = (
    ("dppm_workers", "workers", "Live worker processes."),
    ("dppm_jobs_unfinished", "unfinished", "Queued or running."),
    ("dppm_jobs_waiting", "waiting", "Queued jobs that wait for others to end, or for room."),
    ("dppm_store_used_bytes", "used", "The store's memory in use."),
    ("dppm_store_reserved_bytes", "reserved", "What the jobs that have started may write."),
    ("dppm_store_capacity_bytes", "capacity", "The memory that the store may use."),
)


class RequestMetrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self._count = Counter(
            "dppm_http_requests",
            "Requests that this API process has answered.",
            ["method", "route", "status"],
            registry=self.registry,
        )
        self._seconds = Histogram(
            "dppm_http_request_seconds",
            "Time to answer, any asked-for wait included.",
            ["method", "route"],
            buckets=(0.005, 0.02, 0.05, 0.2, 1, 5, 30),
            registry=self.registry,
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._count.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)


class ModelUsage:
    """The rows that this API process has labelled with each version. It is kept in memory, since
    the store would sync its disk for every prediction."""

    def __init__(self) -> None:
        self._counts: dict[str, tuple[str, Located, int, int]] = {}

    def count(self, owner: str, located: Located, rows: int, unfamiliar: int) -> None:
        before = self._counts.get(located.id, (owner, located, 0, 0))
        self._counts[located.id] = owner, located, before[2] + rows, before[3] + unfamiliar

    def discard(self, version_id: str) -> None:
        self._counts.pop(version_id, None)

    def of(self, owner: str) -> list[Metric]:
        """A model's name is for its owner alone."""
        labels = ["model", "version"]
        rows = CounterMetricFamily("dppm_model_predictions", "Rows predicted.", labels=labels)
        odd = CounterMetricFamily("dppm_model_unfamiliar_rows", "Of those.", labels=labels)
        # A name that was deleted and used again counts only as what it is now.
        latest = {
            (located.name, str(located.version)): counts
            for whose, located, *counts in list(self._counts.values())
            if whose == owner
        }
        for version, counts in latest.items():
            rows.add_metric(version, counts[0])
            odd.add_metric(version, counts[1])
        return [rows, odd]


def exposition(requests: RequestMetrics, store: Store, usage: list[Metric]) -> bytes:
    return generate_latest(requests.registry) + generate_latest(_StoreMetrics(store, usage))


class _StoreMetrics(Collector):
    def __init__(self, store: Store, more: list[Metric]) -> None:
        self._store = store
        self._more = more

    def collect(self) -> list[Metric]:
        try:
            metrics = list(self._read())
        except RedisError:
            metrics = []
        return [
            GaugeMetricFamily("dppm_store_up", "1 if the store answers.", bool(metrics)),
            *metrics,
            *self._more,
        ]

    def _read(self) -> Iterator[Metric]:
        census = self._store.run("census")
        census["unfinished"] = census["started"] + census["waiting"]
        for name, entry, meaning in _GAUGES:
            yield GaugeMetricFamily(name, meaning, census[entry])

        depth = GaugeMetricFamily("dppm_queue_depth", "Slices that wait.", labels=["queue"])
        for name, queue in (("short", SHORT_QUEUE), ("long", LONG_QUEUE)):
            depth.add_metric([name], self._store.redis.llen(queue))
        yield depth

        stored = self._store.redis.hgetall("dppm:counters")
        counters = {name.decode(): int(value) for name, value in stored.items()}
        yield CounterMetricFamily(
            "dppm_jobs_submitted", "Jobs accepted.", counters.get("submitted", 0)
        )
        yield CounterMetricFamily(
            "dppm_leases_lost",
            "Steps taken back from a lost worker.",
            counters.get("leases_lost", 0),
        )
        finished = CounterMetricFamily("dppm_jobs_finished", "Jobs ended.", labels=["status"])
        for status in FINAL_STATUSES:
            finished.add_metric([status], counters.get(f"finished:{status}", 0))
        yield finished
        calls = CounterMetricFamily("dppm_webhook_attempts", "Calls made.", labels=["outcome"])
        for outcome in ("delivered", "failed", "abandoned"):
            calls.add_metric([outcome], counters.get(f"webhooks:{outcome}", 0))
        yield calls

        buckets = [
            (name.removeprefix("duration:within:"), count)
            for name, count in counters.items()
            if name.startswith("duration:within:")
        ]
        buckets.append(("+Inf", counters.get("finished:succeeded", 0)))
        yield HistogramMetricFamily(
            "dppm_job_seconds",
            "From submission to success.",
            buckets=sorted(buckets, key=lambda bucket: float(bucket[0])),
            sum_value=counters.get("duration:sum", 0) / 1000,
        )
