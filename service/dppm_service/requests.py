"""What happens around every request: its id, its log line, its metrics and its last resort."""

import logging
import re
import secrets
import time

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dppm.logs import log, log_context
from dppm_service.metrics import RequestMetrics
from dppm_service.problems import problem_response

_REQUEST_ID = re.compile(r"[A-Za-z0-9-]{8,64}")
_JOB_ID = re.compile(r"[0-9a-f]{32}")
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
_PROBES = ("/healthz", "/readyz", "/metrics")


class RequestObserver:
    def __init__(self, app: ASGIApp, metrics: RequestMetrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8)
        scope.setdefault("state", {})
        started, status = time.monotonic(), 0

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                headers["X-Request-ID"] = request_id
                headers["X-Content-Type-Options"] = "nosniff"
                headers.setdefault("X-Frame-Options", "SAMEORIGIN")
            await send(message)

        with log_context(request_id=request_id):
            try:
                await self._app(scope, receive, send_marked)
            except Exception as error:
                log("request_failed", logging.ERROR, error)
                if not status:
                    await _internal_error(request_id)(scope, receive, send_marked)
            finally:
                self._record(scope, status, time.monotonic() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern, never the path: a path or a query may hold a user's text.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._metrics.observe(method, route, status, seconds)
        fields = {
            name: scope["state"][name] for name in ("job_id", "code") if name in scope["state"]
        }
        if _JOB_ID.fullmatch(job_id := scope.get("path_params", {}).get("job_id", "")):
            fields["job_id"] = job_id
        level = logging.DEBUG if route in _PROBES else logging.INFO
        ms = round(seconds * 1000, 1)
        log("request", level, method=method, route=route, status=status, ms=ms, **fields)


def _internal_error(request_id: str) -> ASGIApp:
    return problem_response(
        500,
        "internal_error",
        f"This is a fault in dppm. Please report it, with the log lines of request {request_id}.",
    )
