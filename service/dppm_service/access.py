"""Who may use the service: API keys, and a guard against pages from other sites."""

import base64
import hashlib
import hmac
import re
from datetime import UTC, datetime
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from dppm.keys import ANONYMOUS, Key
from dppm.settings import Settings
from dppm_service.problems import problem_response

DOCS_ASSETS = "/docs/assets"
OPEN_PATHS = ("/healthz", "/readyz", "/docs", "/openapi.json")

_NO_KEY = Key("", ANONYMOUS)
_PREDICTION = re.compile(r"POST /v1/(models|jobs)/[^/]+/predict")


class AccessGuard:
    """Refuses a request before its body is read, or notes its owner in `request.state.owner`."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._keys = [
            (hashlib.sha256(key.secret.encode()).digest(), key) for key in settings.all_keys()
        ]
        self._hosts = {_host_name(host) for host in (settings.host, *settings.allowed_hosts)}
        self._proxied_hosts = {_host_name(host) for host in settings.allowed_hosts}
        self._cors_origins = settings.cors_origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        path = scope["path"].removeprefix(scope["root_path"]) if scope["type"] == "http" else None
        if path is not None and not _is_open(path):
            headers = Headers(scope=scope)
            key = self._identify(headers.get("authorization", ""))
            scope["state"]["owner"] = key and key.owner
            public = scope["state"].get("public_origin")
            refusal = self._refuse_stranger(scope["method"], headers, public)
            refusal = refusal or _refuse_key(key, f"{scope['method']} {path}")
        await (refusal or self._app)(scope, receive, send)

    def _identify(self, authorization: str) -> Key | None:
        if not self._keys:
            return _NO_KEY
        # Digests have one length and every key is tried, so the time taken reveals nothing.
        presented = hashlib.sha256(_presented_key(authorization)).digest()
        matches = [key for digest, key in self._keys if hmac.compare_digest(digest, presented)]
        return matches[0] if matches else None

    def _refuse_stranger(
        self, method: str, headers: Headers, public: str | None
    ) -> Response | None:
        hosts = [
            headers.get("host", "localhost"),
            *([public.partition("://")[2]] if public else []),
        ]
        # Another site can point its own name at this machine. With keys that gains it nothing.
        if not self._keys and not all(self._is_own_host(_host_name(host)) for host in hosts):
            return problem_response(
                403,
                "host_not_allowed",
                "The service has no API keys, so it answers only to localhost and IP addresses. "
                "Add this host name to DPPM_ALLOWED_HOSTS, or set DPPM_API_KEYS.",
            )
        # With keys too: a browser adds the Basic sign-in to any site's requests.
        if self._is_cross_site(method, headers, public):
            return problem_response(
                403,
                "cross_site_request",
                "Pages from other sites may not use this service, unless DPPM_CORS_ORIGINS lists "
                "them. Behind a proxy that changes the Host header, add the public host name to "
                "DPPM_ALLOWED_HOSTS, or the proxy to DPPM_TRUSTED_PROXIES.",
            )
        return None

    def _is_own_host(self, name: str) -> bool:
        try:
            ip_address(name)
        except ValueError:
            return name == "localhost" or name in self._hosts
        return True

    def _is_cross_site(self, method: str, headers: Headers, public: str | None) -> bool:
        if (origin := headers.get("origin")) in self._cors_origins:
            return False
        if site := headers.get("sec-fetch-site"):
            follows_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
            if site not in ("same-origin", "none") and not follows_link:
                return True
        if origin is None or origin == public:
            return False
        address = origin.partition("://")[2].lower()
        if address and address == headers.get("host", "").lower():
            return False
        return not (address and _host_name(address) in self._proxied_hosts)


def _is_open(path: str) -> bool:
    return path in OPEN_PATHS or path.startswith(f"{DOCS_ASSETS}/")


def _host_name(address: str) -> str:
    try:
        return urlsplit(f"//{address}").hostname or address
    except ValueError:
        return address


def _refuse_key(key: Key | None, request: str) -> Response | None:
    if key is None:
        return _challenge(
            "Send a valid API key as `Authorization: Bearer KEY`. "
            "In a browser, give it as the password, with any user name."
        )
    if key.last_day and datetime.now(UTC).date() > key.last_day:
        return _challenge(f"This API key's last day was {key.last_day}. Ask for its successor.")
    if key.predicts_only and not _PREDICTION.fullmatch(request):
        return problem_response(
            403,
            "predict_only",
            "This API key may only predict, with POST /v1/models/{name}/predict or a job's. "
            "Use one of its owner's other keys.",
        )
    return None


def _presented_key(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    given = credentials.strip().encode("latin-1")
    if scheme.lower() == "bearer":
        return given
    try:
        user, _, password = base64.b64decode(given, validate=True).partition(b":")
    except ValueError:
        return b""
    return (password or user) if scheme.lower() == "basic" else b""


def _challenge(detail: str) -> Response:
    response = problem_response(401, "unauthorized", detail)
    response.headers.append("WWW-Authenticate", 'Bearer realm="dppm"')
    response.headers.append("WWW-Authenticate", 'Basic realm="dppm", charset="UTF-8"')
    return response
