"""The type of a command's file arguments."""

import os
from pathlib import Path
from typing import Any

import click


class _HomePath(click.Path):
    """A shell leaves the tilde in --save=~/model as it is."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(os.path.expanduser(value), param, ctx)


PATH = _HomePath(path_type=Path, readable=False)
