"""What the commands that ask a service have in common."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from dppm.errors import DppmError, InputError

if TYPE_CHECKING:
    from dppm.client import Client

Command = TypeVar("Command", bound=Callable[..., Any])

_LOCAL = "http://127.0.0.1:8000"


def service_flags(command: Command) -> Command:
    url = click.option("--url", metavar="URL", help=f"The service. Default: {_LOCAL}.")
    key = click.option("--api-key", metavar="KEY", help="The service's key. [DPPM_API_KEY]")
    return url(key(command))


@contextmanager
def connected(url: str | None, api_key: str | None) -> Iterator["Client"]:
    from dppm.client import Client, ServiceError

    try:
        with Client(url or _LOCAL, api_key=api_key, retries=3) as client:
            yield client
    except ServiceError as error:
        if error.problem.status == 401:
            hint = (
                "The service needs an API key that is valid. Set DPPM_API_KEY, or give --api-key."
            )
            raise DppmError(error.code, hint) from None
        absent = error.problem.status == 404 and error.code != "unexpected_reply"
        if absent or error.code in ("invalid_revision", "invalid_k"):
            raise InputError(error.code, error.detail) from None
        raise


def on_service(
    model: Path, url: str | None, api_key: str | None, version: int | None
) -> str | None:
    """MODEL as the service knows it, or None if it is a file."""
    text = model.as_posix()
    is_named = text.startswith("models/") and bool(url or model.suffix != ".dppm")
    if (is_named or re.fullmatch("[0-9a-f]{32}", text)) and (url or not os.path.exists(model)):
        return text
    if url or api_key or version:
        raise InputError(
            "invalid_parameter",
            "--url, --api-key and --version are for a model on a service. "
            "Give models/NAME or a job's id in place of the file.",
        )
    return None
