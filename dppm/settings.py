"""The service's settings. Each is the environment variable DPPM_<NAME>."""

from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from platformdirs import user_data_path
from pydantic import (
    BeforeValidator,
    Field,
    PositiveInt,
    SecretStr,
    ValidationError,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from dppm.cores import available_cores
from dppm.errors import DppmError
from dppm.schemas.base import describe_errors
from dppm.tables import Limits

_GIB = 2**30


def _split(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    # Read as "none", a value such as "," would switch the API keys off unnoticed.
    if not (entries := [entry.strip() for entry in given.split(",") if entry.strip()]):
        raise ValueError("The list has no entry. Give one, or unset the variable.")
    return entries


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="DPPM_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    redis_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=lambda: user_data_path("dppm", appauthor=False))
    concurrency: PositiveInt = Field(default_factory=available_cores)
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)
    ] = "info"

    api_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split)] = []
    allow_anonymous: bool = False
    allowed_hosts: Annotated[list[str], NoDecode, BeforeValidator(_split)] = []

    retention_seconds: float = Field(7 * 24 * 3600, ge=1, le=100 * 365 * 24 * 3600)
    lease_seconds: float = Field(15, ge=0.5, le=3600)

    max_bytes: PositiveInt = Limits.max_bytes
    max_rows: PositiveInt = Limits.max_rows
    max_columns: PositiveInt = Limits.max_columns
    max_depth: PositiveInt = Limits.max_depth
    max_chains: PositiveInt = 64
    max_sweeps: PositiveInt = 10_000_000
    max_queued_jobs: PositiveInt = 100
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
        if not (self.api_keys or self.allow_anonymous or _is_loopback(self.host)):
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
