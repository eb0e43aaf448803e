"""The connection to Redis: its scripts, and values of any size."""

import io
import json
import re
import secrets
from importlib.resources import files
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from dppm.errors import DppmError
from dppm.settings import Settings
from dppm.storage.codec import FORMAT_VERSION

# Small enough that moving one never holds up the store's other clients.
_CHUNK_BYTES = 4 * 2**20
# How long a staged value outlives a writer that died before committing it.
_STAGING_SECONDS = 600
# A job starts only if all reservations, its own too, fit in this share of the store.
START_SHARE = 0.8
# A job that is estimated to take no longer has lanes and a queue apart from the long ones.
SHORT_JOB_SECONDS = 15

_REPLICA = re.compile("READONLY|MASTERDOWN|Link with MASTER is down")

_PARTS = ("common", "lanes", "migrations", "records", "leases", "webhooks", "models", "dispatch")
_SCRIPT = "\n".join(
    (files("dppm.jobs") / "lua" / f"{part}.lua").read_text(encoding="utf-8") for part in _PARTS
)


class DemotedError(redis.ConnectionError):
    """The connection led to a replica, as it does after a failover."""


class Store:
    """Raises `redis.RedisError` when the store cannot be reached. Nothing is retried here."""

    def __init__(self, settings: Settings, timeout: float = 5) -> None:
        self.settings = settings
        self.redis: Any = redis.Redis.from_url(
            settings.store_url,
            socket_timeout=timeout,
            socket_connect_timeout=2,
            retry=Retry(NoBackoff(), 0),
        )
        _drop_connections_to_replicas(self.redis.connection_pool)
        self._script = self.redis.register_script(_SCRIPT)

    def __reduce__(self) -> tuple[type["Store"], tuple[Settings]]:
        """Handed to another process, it opens connections of its own."""
        return Store, (self.settings,)

    def run(self, operation: str, *payloads: bytes, **arguments: object) -> dict[str, Any]:
        """Run one of the operations in the lua folder, atomically."""
        request = {
            "operation": operation,
            "format": FORMAT_VERSION,
            "lease": round(self.settings.lease_seconds * 1000),
            "retention": round(self.settings.retention_seconds * 1000),
            "max_store_bytes": self.settings.max_store_bytes,
            "start_share": START_SHARE,
            "short_seconds": SHORT_JOB_SECONDS,
            "nonce": secrets.token_hex(8),
        } | {name: value for name, value in arguments.items() if value is not None}
        return json.loads(self._script(args=[json.dumps(request), *payloads]))

    def stage(self, value: bytes) -> str:
        """Write `value` under a passing key, which an operation can then rename."""
        key = f"dppm:staged:{new_id()}"
        whole = memoryview(value)
        for index, start in enumerate(range(0, len(value), _CHUNK_BYTES)):
            with self.redis.pipeline() as pipe:
                pipe.hset(key, index, whole[start : start + _CHUNK_BYTES])
                pipe.expire(key, _STAGING_SECONDS).execute()
        return key

    def read(self, key: str) -> bytes | None:
        """A value that was staged and renamed to `key`, or None if it is gone."""
        value = io.BytesIO()
        for index in range(max(1, self.redis.hlen(key))):
            if (chunk := self.redis.hget(key, index)) is None:
                return None
            value.write(chunk)
        return value.getvalue()


def _drop_connections_to_replicas(pool: Any) -> None:
    """After a failover the store's address leads to the new primary, but only if dialled again."""

    class Connection(pool.connection_class):  # type: ignore[misc]
        def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                return super().read_response(*arguments, **options)
            except redis.ResponseError as error:
                if not (isinstance(error, redis.ReadOnlyError) or _REPLICA.search(str(error))):
                    raise
                self.disconnect()
                pool.disconnect(inuse_connections=False)
                raise DemotedError(str(error)) from None

    pool.connection_class = Connection


def new_id() -> str:
    return secrets.token_hex(16)


def check_format(fields: dict[bytes, bytes]) -> None:
    """Refuse a record that a newer release laid out."""
    version = fields.get(b"format", b"none").decode(errors="replace")
    if version not in map(str, range(1, FORMAT_VERSION + 1)):
        raise DppmError(
            "unknown_format",
            f"A stored record has format version {version}, and this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade dppm to the release that wrote it, or delete it.",
        )


def hash_of(flat: list[str]) -> dict[bytes, bytes]:
    """A hash that a script has returned as names and values in turn."""
    words = [word.encode() for word in flat]
    return dict(zip(words[::2], words[1::2], strict=True))
