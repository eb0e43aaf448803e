"""Whether a job can advance on this store, and if not, why."""

import re
import socket

from redis import RedisError, exceptions

from dppm.jobs.store import DemotedError, Store, new_id

_OLDEST_VERSION = 7

FULL = (
    "The store is out of memory. Delete finished jobs and datasets, or raise Redis's maxmemory "
    "and DPPM_MAX_STORE_BYTES."
)


def probe(store: Store) -> None:
    """Raises the RedisError that a job's next step would meet."""
    store.run("probe")


def worker_name() -> str:
    """A new name for a worker process, which tells its machine."""
    return f"{new_id()}@{socket.gethostname()}"


def workers_here(store: Store) -> int:
    """The worker processes of this machine that the store counts as alive."""
    seconds, microseconds = store.redis.time()
    alive = store.redis.zrangebyscore("dppm:workers", seconds * 1000 + microseconds // 1000, "+inf")
    return sum(name.decode().partition("@")[2] == socket.gethostname() for name in alive)


def explain(error: RedisError) -> str:
    """The cause and the cure, with no address, key or password: any caller may be shown it."""
    text = str(error)
    if isinstance(error, DemotedError):
        return "The store is a read-only replica. DPPM_REDIS_URL must lead to the primary."
    if isinstance(error, exceptions.AuthenticationError):
        return "The store refuses the user or the password in DPPM_REDIS_URL."
    if isinstance(error, exceptions.OutOfMemoryError) or "OOM command not allowed" in text:
        return FULL
    if isinstance(error, exceptions.NoPermissionError) or re.search("ACL|NOPERM|can't run", text):
        named = re.search(r"may not run (.+)|to run the '([\w|]+)'", text)
        denied = (named[1] or named[2].upper()) if named else "a command, key or channel"
        return (
            f"The store's ACL denies {denied}. Give dppm's user these rights: "
            "~dppm:* ~_kombu.* &dppm:events +@all -@dangerous +info"
        )
    if isinstance(error, exceptions.ClusterError) or re.search("(?i)cluster|undeclared", text):
        return (
            "The store refuses keys that a script has not declared. Use a single Redis or Valkey "
            "primary, with cluster mode off."
        )
    if "MISCONF" in text:
        return "The store cannot write to its disk. Its own log says why."
    if "NOREPLICAS" in text:
        return "The store has fewer replicas than its min-replicas-to-write."
    if isinstance(error, exceptions.ResponseError):
        return (
            f"The store refused a command. dppm needs Redis {_OLDEST_VERSION} or later, or Valkey."
        )
    return "The store cannot be reached."


def risks(store: Store) -> list[str]:
    """What is wrong with the store's set-up, yet does not stop a job today."""
    info = store.redis.info()
    found = []
    if int(str(version := info.get("redis_version", "0")).split(".")[0]) < _OLDEST_VERSION:
        found.append(f"The store is Redis {version}. Upgrade to {_OLDEST_VERSION}.0 or later.")
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        found.append(
            f"The store's eviction policy is {policy}, so it may drop jobs and results when "
            "it is full. Set maxmemory-policy to noeviction."
        )
    if info.get("aof_enabled") == 0:
        found.append("A restart of the store may lose accepted jobs. Set appendonly to yes.")
    return found
