"""The commands that run the service."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from dppm.errors import DppmError

if TYPE_CHECKING:
    from dppm.settings import Settings

_host = click.option("--host", help="Address to listen on. [DPPM_HOST; default: 127.0.0.1]")
_port = click.option("--port", type=int, help="0 picks a free one. [DPPM_PORT; default: 8000]")
_concurrency = click.option(
    "--concurrency", type=int, help="Worker processes. [DPPM_CONCURRENCY; default: the cores]"
)
_parent = click.option("--parent", type=int, hidden=True)


@click.command()
@_host
@_port
@_concurrency
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False),
    help="The embedded store's folder. [DPPM_DATA_DIR; default: your user data folder]",
)
@_parent
def serve(**flags: Any) -> None:
    """Run the whole service: the API, the workers and a store.

    With DPPM_REDIS_URL set, that server is the store. Ctrl-C stops everything; unfinished jobs
    go on at the next start.
    """
    with service_role(**flags) as settings:
        from dppm.launch.serve import serve

        _check_webhooks(settings)
        serve(settings)


@click.command()
@_host
@_port
@click.option("--fd", type=int, hidden=True)
@_parent
def api(fd: int | None, **flags: Any) -> None:
    """Run the API alone, against the store at DPPM_REDIS_URL."""
    with service_role(**flags) as settings:
        from dppm_service.offload import start_readers

        _check_webhooks(settings)
        start_readers()  # First, so that they load while the API does.
        from dppm_service.server import run_api

        run_api(settings, fd)


@click.command()
@_concurrency
@_parent
def worker(**flags: Any) -> None:
    """Run workers alone, against the store at DPPM_REDIS_URL."""
    with service_role(**flags) as settings:
        os.nice(5)  # Workers fill every core, and the API and the store must not queue behind them.
        from dppm_worker.supervisor import run_worker

        run_worker(settings)


@click.command()
@_host
@_port
def health(**flags: Any) -> None:
    """Exit with 0 if this machine's API answers or, where there is none, its worker is alive."""
    with service_role(**flags) as settings:
        from dppm.launch.checkup import check_up

        click.echo(check_up(settings))


@click.command()
@click.option(
    "--api-key",
    metavar="KEY",
    envvar="DPPM_API_KEY",
    prompt="The key",
    hide_input=True,
    help="Default: DPPM_API_KEY, or else it is asked for.",
)
def owner(api_key: str) -> None:
    """Print who owns the jobs and models of a key in DPPM_API_KEYS.

    To replace the key and keep them, list OWNER:NEW-KEY in DPPM_OWNER_KEYS.
    """
    from dppm.keys import owner_of

    click.echo(owner_of(api_key.strip()))


def _check_webhooks(settings: "Settings") -> None:
    if settings.webhook_hosts:
        from dppm.client.connection import authorities

        authorities()


@contextmanager
def service_role(parent: int | None = None, **flags: Any) -> Iterator["Settings"]:
    """Settings and logs for a long-running command, whose refusals end it with one clear line."""
    if os.name != "posix":
        raise click.ClickException("The service needs Linux or macOS. On Windows, use WSL.")
    from dppm.launch.lifeline import stop_with_parent
    from dppm.logs import configure_logging
    from dppm.settings import load_settings

    stop_with_parent(parent)
    try:
        settings = load_settings(**flags)
        if settings.redis_url:
            from dppm.jobs.store_url import check_options

            check_options(settings.store_url)
        configure_logging(settings.log_level)
        yield settings
    except DppmError as error:
        raise click.ClickException(error.detail) from None
