"""`dppm demo`: the whole service, from start to stop, on a bundled table."""

import signal

import click

from dppm.cli.service import service_role
from dppm.examples import EXAMPLES


@click.command()
@click.argument("example", type=click.Choice(list(EXAMPLES)), default="faithful")
def demo(example: str) -> None:
    """Start the service, cluster a real table over HTTP, print the result, and stop."""
    # So that SIGTERM also stops the service and removes its folder.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with service_role():
        from dppm.launch.demo import run_demo

        run_demo(EXAMPLES[example])
