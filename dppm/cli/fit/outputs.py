"""The files that `dppm fit` writes. They are checked before the fit, and appear whole."""

import os
import secrets
import shutil
from pathlib import Path

from dppm.errors import DppmError, InputError


def check_targets(targets: list[Path], source: Path | None, force: bool) -> None:
    for place, target in enumerate(targets):
        try:
            fault = _fault(target, targets[:place], source, force)
        except OSError as error:
            fault = f"cannot be written: {error.strerror}. Choose another name."
        if fault:
            raise InputError("bad_output", f"{target} {fault}")


def _fault(target: Path, others: list[Path], source: Path | None, force: bool) -> str | None:
    if target.is_dir():
        return "is a folder. Name a file."
    if _is_stream(target):
        return None
    if source and target.exists() and target.samefile(source):
        return "is the input, which is never overwritten. Choose another name."
    if os.path.realpath(target) in map(os.path.realpath, others):
        return "is named for two outputs. Give each its own name."
    if target.exists() and not force:
        return "exists. Choose another name, or add --force to replace it."
    folder = next(parent for parent in Path(os.path.realpath(target)).parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        return f"cannot be written, as {folder} is not a folder that you may write to."
    return None


def write(target: Path, content: bytes) -> None:
    """A full disk or a Ctrl-C leaves the old file, or none."""
    try:
        if _is_stream(target):
            target.write_bytes(content)
        else:
            _replace(Path(os.path.realpath(target)), content)
    except OSError as error:
        raise DppmError("write_failed", f"Cannot write {target}: {error.strerror}.") from None


def _replace(target: Path, content: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".dppm-{secrets.token_hex(8)}")
    try:
        with partial.open("xb") as file:
            if target.exists():
                shutil.copymode(target, partial)
            file.write(content)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _is_stream(target: Path) -> bool:
    """A pipe or a device, which must be written to and not replaced."""
    return target.exists() and not target.is_file()
