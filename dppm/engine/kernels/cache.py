"""Where the kernels' machine code is kept.

Numba's own cache notices edits to a function's own file only, and lives beside the source, which
may be read-only. This one is keyed on the content of every kernel file.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from platformdirs import user_cache_path


@cache
def cache_folder() -> Path:
    """The first folder that holds these kernels already or can be written to."""
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent / "state.py"]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources))
    digest.update(numba.__version__.encode())
    name = f"kernels-{digest.hexdigest()[:16]}"
    for root in (os.environ.get("DPPM_CACHE_DIR"), user_cache_path("dppm")):
        if root and _usable(Path(root) / name):
            return Path(root) / name
    return _private_temporary_folder() / name


def _usable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK) or any(folder.glob("*.nbi"))
    except OSError:
        return False


def _private_temporary_folder() -> Path:
    """Cached code gets executed, so a folder that another user made or can write to won't do."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"dppm-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return Path(tempfile.mkdtemp(prefix="dppm-"))


class _Locator:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._line = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str) -> "_Locator":
        return cls(function)

    def ensure_cache_path(self) -> None:
        cache_folder().mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return cache_folder().name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)  # type: ignore[assignment]


class KernelCache(caching.FunctionCache):
    _impl_class = _Storage

    def save_overload(self, sig: Any, data: Any) -> None:
        # A read-only cache from another processor means compiling again, not failing.
        if os.access(cache_folder(), os.W_OK) or not cache_folder().exists():
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]
