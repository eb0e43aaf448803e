"""The service's settings. Each is the environment variable DPPM_<NAME>."""

import base64
import re
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from platformdirs import user_data_path
from pydantic import (
    BeforeValidator,
    Field,
    IPvAnyNetwork,
    PositiveInt,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from dppm.cores import available_cores, memory_limit
from dppm.errors import DppmError
from dppm.keys import Key, owner_of, parse_key
from dppm.schemas.base import describe_errors
from dppm.tables import Limits

_GIB = 2**30
# What a worker process needs for a small job, with its share of the other processes.
_PROCESS_BYTES = _GIB // 2
_LEAST_KEY_BYTES = 24

_HOST = r"([a-z0-9_][a-z0-9_.-]*|\[[0-9a-f:.]+\])(:[0-9]{1,5})?"
# Under one of these, a path with the prefix could not be told from a path without it.
_OWN_PATHS = r"/(v1|v1/(jobs|datasets|models)|docs|page|metrics|healthz|readyz)"


def _split(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    # Read as "none", a value such as "," would switch the API keys off unnoticed.
    if not (entries := [entry.strip() for entry in given.split(",") if entry.strip()]):
        raise ValueError("The list has no entry. Give one, or unset the variable.")
    return entries


def _default_concurrency() -> int:
    cores, memory = available_cores(), memory_limit()
    return max(1, min(cores, memory // _PROCESS_BYTES)) if memory else cores


def _key_of(secret: SecretStr) -> bytes:
    text = secret.get_secret_value()
    try:
        return base64.b64decode(text[6:], validate=True) if text.startswith("whsec_") else b""
    except ValueError:
        return b""


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="DPPM_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    redis_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=lambda: user_data_path("dppm", appauthor=False))
    concurrency: PositiveInt = Field(default_factory=_default_concurrency)
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)
    ] = "info"

    api_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split)] = []
    owner_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split)] = []
    predict_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split)] = []
    allow_anonymous: bool = False
    allowed_hosts: Annotated[list[str], NoDecode, BeforeValidator(_split)] = []
    root_path: str = ""
    cors_origins: Annotated[list[str], NoDecode, BeforeValidator(_split)] = []
    trusted_proxies: Annotated[list[IPvAnyNetwork], NoDecode] = []
    webhook_hosts: Annotated[list[str], NoDecode, BeforeValidator(_split)] = []
    webhook_secret: SecretStr | None = None

    retention_seconds: float = Field(7 * 24 * 3600, ge=1, le=100 * 365 * 24 * 3600)
    lease_seconds: float = Field(15, ge=0.5, le=3600)

    max_bytes: PositiveInt = Limits.max_bytes
    max_rows: PositiveInt = Limits.max_rows
    max_columns: PositiveInt = Limits.max_columns
    max_depth: PositiveInt = Limits.max_depth
    max_chains: PositiveInt = 64
    max_sweeps: PositiveInt = 10_000_000
    max_queued_jobs: PositiveInt = 20_000
    max_job_bytes: PositiveInt = 4 * _GIB
    max_store_bytes: PositiveInt = 4 * _GIB

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            parts = urlsplit(url.get_secret_value() if url else "redis://")
            usable = parts.scheme in ("redis", "rediss", "unix") and parts.port != 0
        except ValueError:  # Its message would quote part of the password.
            usable = False
        if not usable:
            raise ValueError(
                "Write redis://:PASSWORD@HOST:PORT/0, rediss://… for TLS, or unix:///PATH. "
                "Percent-encode the signs in a password."
            )
        return url

    @field_validator("owner_keys", "predict_keys")
    @classmethod
    def _keys_with_owners(cls, entries: list[SecretStr], info: ValidationInfo) -> list[SecretStr]:
        owned = [*info.data.get("owner_keys", []), *entries]
        secrets = [parse_key(entry.get_secret_value()).secret for entry in owned]
        secrets += {key.get_secret_value() for key in info.data.get("api_keys", [])}
        if len(set(secrets)) < len(secrets):
            raise ValueError("A key is listed twice, here or in another list of keys. Keep one.")
        return entries

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_service_link(cls, port: Any) -> Any:
        """Kubernetes sets DPPM_PORT=tcp://… in every pod beside a Service named dppm."""
        is_link = isinstance(port, str) and port.startswith("tcp://")
        return cls.model_fields["port"].default if is_link else port

    @field_validator("root_path")
    @classmethod
    def _plain_prefix(cls, path: str) -> str:
        path = f"/{path.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
            raise ValueError("Write a plain path, like /dppm.")
        if re.fullmatch(_OWN_PATHS, path):
            raise ValueError("The service has a route of this name. Choose another, like /dppm.")
        return path

    @field_validator("cors_origins")
    @classmethod
    def _whole_origins(cls, given: list[str]) -> list[str]:
        origins = [origin.lower().rstrip("/") for origin in given]
        if not all(re.fullmatch(rf"[a-z][a-z0-9+.-]*://{_HOST}", origin) for origin in origins):
            raise ValueError("List each origin in full, like https://app.example.com, with no *.")
        # A browser leaves out the usual port.
        return [re.sub(r"^(https://.*):443$|^(http://.*):80$", r"\1\2", each) for each in origins]

    @field_validator("trusted_proxies", mode="before")
    @classmethod
    def _networks(cls, given: Any) -> Any:
        return ["0.0.0.0/0", "::/0"] if given == "*" else _split(given)

    @field_validator("webhook_hosts")
    @classmethod
    def _bare_hosts(cls, given: list[str]) -> list[str]:
        hosts = [host.lower() for host in given]
        if not all(re.fullmatch(_HOST, host) for host in hosts):
            raise ValueError("List each as HOST or HOST:PORT, with no scheme, path or *.")
        return hosts

    @field_validator("webhook_secret")
    @classmethod
    def _signing_key(cls, secret: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        if len(_key_of(secret)) < _LEAST_KEY_BYTES if secret else info.data.get("webhook_hosts"):
            raise ValueError(
                f"Webhooks need a key of {_LEAST_KEY_BYTES} bytes or more. "
                "Make one with: echo whsec_$(openssl rand -base64 32)"
            )
        return secret

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.owner_keys or self.predict_keys)

    def all_keys(self) -> list[Key]:
        plain = [key.get_secret_value() for key in self.api_keys]
        return [
            *(Key(secret, owner_of(secret)) for secret in plain),
            *(parse_key(entry.get_secret_value()) for entry in self.owner_keys),
            *(parse_key(entry.get_secret_value(), True) for entry in self.predict_keys),
        ]

    @property
    def webhook_key(self) -> bytes:
        return _key_of(self.webhook_secret) if self.webhook_secret else b""

    @property
    def limits(self) -> Limits:
        return Limits(
            max_bytes=self.max_bytes,
            max_rows=self.max_rows,
            max_columns=self.max_columns,
            max_depth=self.max_depth,
        )

    @property
    def store_url(self) -> str:
        if self.redis_url is None:
            raise DppmError(
                "invalid_setting",
                "Set DPPM_REDIS_URL to the store that the API and the workers share, "
                "or run `dppm serve`, which brings its own.",
            )
        return self.redis_url.get_secret_value()

    def check_exposure(self) -> None:
        """Refuse to face a network without keys, unless that was asked for."""
        if not (self.has_keys or self.allow_anonymous or _is_loopback(self.host)):
            raise DppmError(
                "invalid_setting",
                f"Anyone who can reach {self.host} could use the service and read its jobs. "
                "Set DPPM_API_KEYS, or accept that with DPPM_ALLOW_ANONYMOUS=true.",
            )


def load_settings(**flags: Any) -> Settings:
    """The environment's settings, under those of the `flags` that were given."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = [{**fault, "loc": [f"DPPM_{fault['loc'][0]}".upper()]} for fault in error.errors()]
        raise DppmError("invalid_setting", describe_errors(faults)) from None


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
