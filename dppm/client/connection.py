"""Requests that are tried again when that is safe and may help."""

import math
import random
import ssl
import time
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from itertools import count
from typing import Any, TypeVar

import httpx
from pydantic import TypeAdapter, ValidationError

from dppm.client.errors import refusal, unexpected, unreachable
from dppm.errors import DppmError, InputError
from dppm.version import __version__

T = TypeVar("T")

_FIRST_PAUSE = 0.5
_LONGEST_PAUSE = 30
_LONGEST_RETRY_AFTER = 300
_CONNECT_SECONDS = 10
_LOOPBACK = ("127.0.0.1", "localhost", "::1")

# After these the request has had no effect. After the others it may have had.
_DECLINED = (429, 503)
_UNSENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_LOST_BY_PROXY = (408, 502, 504)
_LOST = (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError)


class Connection:
    def __init__(self, url: str, api_key: str | None, timeout: float, retries: int) -> None:
        base = _parse_url(url)
        self._timeout = timeout
        self._retries = retries
        # A proxy named in the environment cannot reach this machine's loopback.
        local = base.scheme == "http" and base.host in _LOOPBACK
        self._http = httpx.Client(
            base_url=base,
            headers={"User-Agent": f"dppm/{__version__}", **_authorization(api_key)},
            trust_env=not local,
            verify=local or authorities(),
        )

    def close(self) -> None:
        self._http.close()

    def read(self, kind: type[T], method: str, path: str, **options: Any) -> T:
        """The reply as a document. Fields that a newer service has added are passed over."""
        reply = self.send(method, path, **options)
        try:
            return TypeAdapter(kind).validate_json(reply.content, extra="ignore", context="reply")
        except ValidationError as error:
            raise unexpected(reply) from error

    def send(
        self,
        method: str,
        path: str,
        *,
        query: dict[str, str | int | None] | None = None,
        headers: dict[str, str] | None = None,
        files: dict[str, Any] | None = None,
        content: bytes | None = None,
        repeatable: bool = True,
        hold: float = 0,
        deadline: float = math.inf,
    ) -> httpx.Response:
        """A successful reply, or a ServiceError.

        `repeatable` says that doing it twice does no harm. The service may `hold` the reply for
        that many seconds until the job ends. A retry that would pass `deadline` is a TimeoutError.
        """
        request = self._http.build_request(
            method,
            path,
            params={name: value for name, value in (query or {}).items() if value not in (None, "")}
            or None,
            headers=(headers or {}) | ({"Prefer": f"wait={hold:.3f}"} if hold else {}),
            files=files,
            content=content,
            timeout=httpx.Timeout(self._timeout + hold, connect=_CONNECT_SECONDS),
        )
        for attempt in count():
            pause = min(_FIRST_PAUSE * 2 ** min(attempt, 20), _LONGEST_PAUSE)
            pause *= random.SystemRandom().uniform(0.5, 1)
            try:
                reply = self._http.send(request)
            except httpx.RequestError as cause:
                error = unreachable(request, cause)
                error.__cause__ = cause
                may_help = isinstance(cause, _LOST if repeatable else _UNSENT)
            else:
                # What a repeated DELETE does not find, the try whose reply was lost has removed.
                if reply.is_success or (attempt and (method, reply.status_code) == ("DELETE", 404)):
                    break
                error = refusal(reply)
                may_help = reply.status_code in _DECLINED + (_LOST_BY_PROXY if repeatable else ())
                pause += retry_after(reply)
            if not may_help or attempt >= self._retries or pause > _LONGEST_RETRY_AFTER:
                raise error
            if time.monotonic() + pause > deadline:
                raise TimeoutError(f"There is no time left to try again. {error}") from error
            time.sleep(pause)
        return reply


def authorities() -> ssl.SSLContext:
    """The usual certificate authorities, or those that the environment names."""
    try:
        return httpx.create_ssl_context()
    except OSError:
        raise DppmError(
            "invalid_setting",
            "SSL_CERT_FILE names no readable file of PEM certificates. Correct it, or unset it.",
        ) from None


def retry_after(reply: httpx.Response) -> float:
    """The seconds that the header asks for, as a number or as a date."""
    given = reply.headers.get("retry-after", "")
    if given.isdecimal():
        return float(given)
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(given)
        return max(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - time.time(), 0)
    return 0


def _parse_url(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, UnicodeError):
        parsed = httpx.URL(url)
        if parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16:
            return parsed.copy_with(query=None, fragment=None)
    raise InputError("invalid_url", "Write the service's URL in full, like http://127.0.0.1:8000.")


def _authorization(api_key: str | None) -> dict[str, str]:
    key = (api_key or "").strip()
    # httpx would refuse it too, but with the key in its message.
    if not (key.isascii() and key.isprintable()):
        raise InputError("invalid_api_key", "The API key must be one line of ASCII. Copy it again.")
    return {"Authorization": f"Bearer {key}"} if key else {}
