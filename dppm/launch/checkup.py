"""`dppm health`: one check for a container, whichever role it runs."""

import http.client
from contextlib import closing

from dppm.errors import DppmError
from dppm.settings import Settings

_SECONDS = 5
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def check_up(settings: Settings) -> str:
    host = _LOOPBACK_OF.get(settings.host, settings.host)
    silent = f"No API answers on port {settings.port}"
    try:
        with closing(http.client.HTTPConnection(host, settings.port, timeout=_SECONDS)) as api:
            api.request("GET", "/healthz")
            if api.getresponse().status == http.client.OK:
                return "The API is alive."
    except ConnectionRefusedError:
        # `dppm serve` holds the port even while its API is down, so no API is meant to be here.
        if settings.redis_url:
            return _check_worker(settings, silent)
    except (OSError, http.client.HTTPException):
        pass
    raise DppmError("unhealthy", f"{silent}.")


def _check_worker(settings: Settings, silent: str) -> str:
    from redis import RedisError

    from dppm.jobs import health
    from dppm.jobs.store import Store

    try:
        if health.workers_here(Store(settings)):
            return "The worker is alive."
    except RedisError as error:
        raise DppmError("unhealthy", f"{silent}. {health.explain(error)}") from None
    raise DppmError("unhealthy", f"{silent}, and no worker of this machine is alive.")
