"""Telling a caller that its job has ended, by the Standard Webhooks specification."""

import asyncio
import base64
import hmac
import json
import logging
import os
import socket
import ssl
import time
from contextlib import suppress

import httpx
from redis import RedisError

from dppm.client.connection import authorities, retry_after
from dppm.errors import InputError
from dppm.jobs.records import Webhook, job_of
from dppm.jobs.store import Store
from dppm.jobs.webhooks import Call, claim, settle
from dppm.logs import log
from dppm.settings import Settings
from dppm.version import __version__
from dppm_service.offload import ask

_TIMEOUT_SECONDS = 15
_POLL_SECONDS = 0.5
# For each host, so that a slow one holds up no other.
_CALLS_AT_ONCE = 16
_GONE = 410


def allowed_webhook(url: str, settings: Settings) -> Webhook:
    """The URL as it will be called. The parser that checks its host also makes the call."""
    if not settings.webhook_hosts:
        raise InputError(
            "webhook_not_allowed",
            "webhook: Webhooks are off. An operator turns them on with DPPM_WEBHOOK_HOSTS and "
            "DPPM_WEBHOOK_SECRET.",
        )
    try:
        parsed = httpx.URL(url)
        usable = parsed.scheme in ("http", "https") and parsed.host and not parsed.userinfo
    except (httpx.InvalidURL, UnicodeError):
        usable = False
    if not usable or not 0 < (443 if parsed.port is None else parsed.port) < 2**16:
        raise InputError(
            "invalid_parameter",
            "webhook: Write a whole URL with no user name, like https://example.com/hook, "
            "and percent-encode it in the query.",
        )
    name = parsed.raw_host.decode().lower()
    name = f"[{name}]" if ":" in name else name
    for entry in (f"{name}:{parsed.port or (443 if parsed.scheme == 'https' else 80)}", name):
        if entry in settings.webhook_hosts:
            return Webhook(str(parsed), entry)
    raise InputError(
        "webhook_not_allowed",
        "webhook: The service may not call this host and port. "
        "An operator can add them to DPPM_WEBHOOK_HOSTS.",
    )


async def deliver_webhooks(store: Store) -> None:
    """Run for as long as the service does. Every API process may."""
    await asyncio.gather(*(_serve_host(store, host) for host in set(store.settings.webhook_hosts)))


async def _serve_host(store: Store, host: str) -> None:
    under_way: set[asyncio.Task[None]] = set()
    # The environment may name certificate authorities, but not a proxy to go through.
    transport = httpx.AsyncHTTPTransport(verify=authorities())
    async with transport, asyncio.TaskGroup() as group:
        while True:
            under_way = {task for task in under_way if not task.done()}
            with suppress(RedisError):
                free = _CALLS_AT_ONCE - len(under_way)
                for call in await ask(claim, store, host, free, _TIMEOUT_SECONDS + 5):
                    under_way.add(group.create_task(_attempt(store, transport, call)))
            if len(under_way) == _CALLS_AT_ONCE:
                await asyncio.wait(under_way, return_when=asyncio.FIRST_COMPLETED)
            else:
                await asyncio.sleep(_POLL_SECONDS)


async def _attempt(store: Store, transport: httpx.AsyncHTTPTransport, call: Call) -> None:
    status, wait = 0, 0.0
    failure: dict[str, str | None] = {"reason": None}
    try:
        # A bare transport follows no redirect and keeps no cookie. The reply's body is not read.
        async with asyncio.timeout(_TIMEOUT_SECONDS):
            reply = await transport.handle_async_request(_request(call, store.settings))
            status, wait = reply.status_code, retry_after(reply)
            await reply.aclose()
    except Exception as error:  # Whatever it is, the other calls must go on.
        failure = {"reason": type(error).__name__, "cause": _cause(error)}
    with suppress(RedisError):
        outcome = await ask(settle, store, call, 200 <= status < 300, status == _GONE, wait)
        level = logging.INFO if outcome == "delivered" else logging.WARNING
        log(f"webhook_{outcome}", level, None, job_id=call.job_id, status=status or None, **failure)


def _cause(error: BaseException | None) -> str | None:
    """What the network said. httpx's own message may quote the URL or the reply."""
    match error:
        case None:
            return None
        case ssl.SSLCertVerificationError():
            return (
                f"The receiver's certificate was refused: {error.verify_message.rstrip('.')}. "
                "Replace it, or name its authority in SSL_CERT_FILE."
            )
        case ssl.SSLError() if error.reason:
            return f"TLS failed: {error.reason}."
        case socket.gaierror():
            return "The host's name was not found."
        case OSError(errno=int(number)) if not isinstance(error, ssl.SSLError):
            return f"{os.strerror(number)}."
        case BaseExceptionGroup():
            return _cause(error.exceptions[0])
    return _cause(error.__cause__ or error.__context__)


def _request(call: Call, settings: Settings) -> httpx.Request:
    job = job_of(call.job_id, call.record, settings.root_path).model_dump(mode="json")
    event = {"type": f"job.{job['status']}", "timestamp": job["finished_at"], "data": job}
    body = json.dumps(event, separators=(",", ":")).encode()
    message_id, now = f"msg_{call.job_id}", str(int(time.time()))
    signature = hmac.digest(settings.webhook_key, f"{message_id}.{now}.".encode() + body, "sha256")
    headers = {
        "Content-Type": "application/json",
        "User-Agent": f"dppm/{__version__}",
        "webhook-id": message_id,
        "webhook-timestamp": now,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
    return httpx.Request("POST", call.url, headers=headers, content=body)
