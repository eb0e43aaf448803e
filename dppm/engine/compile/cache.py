"""Where the kernels' machine code is kept.

Numba's own cache notices edits to a function's own file only, and lives beside the source, which
may be read-only. This one is keyed on the content of every file that goes into a kernel. A file
starts with its own digest, since loading damaged machine code would abort the process.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import caching, compiler, serialize
from platformdirs import user_cache_dir

_ENGINE = Path(__file__).parents[1]
_DIGEST_BYTES = 32


def compiled_sources() -> list[Path]:
    """This room, the types that kernels are passed, and every file that imports the decorators."""
    return [
        path
        for path in sorted(_ENGINE.rglob("*.py"))
        if path.parent.name == "compile"
        or path.name == "state.py"
        or b"dppm.engine.compile" in path.read_bytes()
    ]


def cache_folder() -> Path:
    """Where newly compiled kernels go."""
    return searched_folders()[-1]


@cache
def searched_folders() -> list[Path]:
    """Each candidate up to the first writable one, as a read-only one may suit this processor."""
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in compiled_sources()))
    digest.update(f"{numba.__version__} {llvm.llvm_version_info} {sys.version_info[:2]}".encode())
    name = f"kernels-{digest.hexdigest()[:16]}"
    folders = []
    for root in filter(None, (os.environ.get("DPPM_CACHE_DIR"), user_cache_dir("dppm"))):
        folders.append(Path(os.path.expanduser(root)) / name)
        if _writable(folders[-1]):
            return folders
    with suppress(OSError):  # With nowhere to write, the kernels are compiled at each start.
        folders.append(_private_temporary_folder() / name)
    return folders


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _private_temporary_folder() -> Path:
    """Cached code gets executed, so a folder that another user made or can write to won't do."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"dppm-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return Path(tempfile.mkdtemp(prefix="dppm-"))


class KernelCache(caching.NullCache):
    """One entry point's files: one for each signature and kind of processor."""

    def __init__(self, name: str) -> None:
        self._name = name

    def is_filled(self, context: Any) -> bool:
        """Whether this processor has an intact file, for any signature."""
        return _first_intact(f"{self._stem(context.codegen())}-*.kernel") is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        payload = _first_intact(self._file_name(signature, context.codegen()))
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload)) if payload else None

    def save_overload(self, signature: Any, result: Any) -> None:
        payload = serialize.dumps(result._reduce())
        path = cache_folder() / self._file_name(signature, result.codegen)
        unfinished = path.with_suffix(f".{os.getpid()}")
        # A full disk or a read-only cache means compiling again next time, not failing.
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                unfinished.write_bytes(hashlib.sha256(payload).digest() + payload)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        return f"{self._stem(codegen)}-{_short_digest(signature)}.kernel"

    def _stem(self, codegen: Any) -> str:
        return f"{self._name}-{_short_digest(codegen.magic_tuple())}"


def _short_digest(value: object) -> str:
    return hashlib.sha256(str(value).encode()).hexdigest()[:12]


def _first_intact(pattern: str) -> bytes | None:
    """What the first file of such a name holds, passing over those that are damaged."""
    for folder in searched_folders():
        with suppress(OSError):
            for path in folder.glob(pattern):
                stored = path.read_bytes()
                digest, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
                if hashlib.sha256(payload).digest() == digest:
                    return payload
    return None
