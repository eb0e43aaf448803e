"""Where the kernels' machine code is kept.

The folder is keyed on the content of every file that goes into a kernel, and a file on the kind of
processor. A file starts with its own digest, since loading damaged code would abort the process.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm
from platformdirs import user_cache_dir

_ENGINE = Path(__file__).parents[1]
_DIGEST_BYTES = 32
# With these, numba compiles for another processor than the one that it runs on.
_TARGET_SETTINGS = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")


def compiled_sources() -> list[Path]:
    """The compiler, the types that kernels are passed, and every file that marks a kernel."""
    return [
        path
        for path in sorted(_ENGINE.rglob("*.py"))
        if path.parent.name == "compiler"
        or path.name in ("state.py", "lanes.py")
        or b"\nfrom dppm.engine.compile.decorators" in path.read_bytes()
    ]


def cache_folder() -> Path:
    """Where newly compiled kernels go."""
    return searched_folders()[-1]


@cache
def searched_folders() -> list[Path]:
    """Each candidate up to the first writable one, as a read-only one may suit this processor."""
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in compiled_sources()))
    digest.update(f"{llvm.llvm_version_info} {sys.version_info[:2]}".encode())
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


def read(name: str) -> bytes | None:
    """A kernel's object file, passing over those that are damaged."""
    for folder in searched_folders():
        with suppress(OSError):
            stored = (folder / _file_name(name)).read_bytes()
            digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if hashlib.sha256(code).digest() == digest:
                return code
    return None


def write(name: str, code: bytes) -> None:
    """A full disk or a read-only cache means compiling again next time, not failing."""
    with suppress(OSError):
        path = cache_folder() / _file_name(name)
        unfinished = path.with_suffix(f".{os.getpid()}")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            unfinished.write_bytes(hashlib.sha256(code).digest() + code)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Other processes wait, and then find the cache filled."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    with ExitStack() as stack:
        with suppress(OSError):  # To go without the lock only costs a second compilation.
            folder.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((folder / "lock").open("w")), fcntl.LOCK_EX)
        yield


def processor_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # Not every system tells.
        return ""


def _file_name(name: str) -> str:
    return f"{name}-{_processor()}.kernel"


@cache
def _processor() -> str:
    marks = [llvm.get_process_triple(), llvm.get_host_cpu_name(), processor_features()]
    marks += (os.environ.get(setting, "") for setting in _TARGET_SETTINGS)
    return hashlib.sha256(str(marks).encode()).hexdigest()[:12]
