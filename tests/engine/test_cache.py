import importlib
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.extending import is_jitted

import dppm
import dppm.engine
from dppm.engine.compile import cache
from dppm.engine.compile.cache import cache_folder
from dppm.engine.compile.decorators import is_cached
from dppm.engine.moves.sweeps import run_sweeps
from dppm.schedule.warmup import load_kernels
from tests.harness import PATIENCE, environment

SCRIPT = """
from dppm.engine.moves.sweeps import run_sweeps
from dppm.schedule.warmup import load_kernels
load_kernels(print)
print(run_sweeps.stats.cache_hits.total(), run_sweeps.stats.cache_misses.total())
"""


# One small entry point, compiled as the real ones are.
SMALL_SCRIPT = """
from dppm.engine.compile.decorators import entry
from dppm.schedule.warmup import _one_process_at_a_time
@entry
def double(x):
    return 2 * x
with _one_process_at_a_time():
    assert double(21) == 42
print("loaded" if double.stats.cache_hits else "compiled")
"""
# Permissions bind root only once it has given up this capability.
BOUND = [] if os.getuid() else ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"]


def run(script, folder, prefix=(), **variables):
    return subprocess.run(
        [*prefix, sys.executable, "-B", "-c", script],
        cwd=folder,
        env=environment() | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        check=True,
    ).stdout.strip()


def copy_of_package(folder):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(dppm.__file__).parent, folder / "dppm", ignore=ignore)


def test_an_install_elsewhere_loads_the_cache_and_is_not_written_to(tmp_path):
    load_kernels(print)
    package = copy_of_package(tmp_path)
    before = set(package.rglob("*"))
    assert run(SCRIPT, tmp_path, DPPM_CACHE_DIR=cache_folder().parent) == "1 0"
    assert set(package.rglob("*")) == before


def test_an_edit_to_any_kernel_or_an_unusable_folder_gives_another_cache(tmp_path):
    with (copy_of_package(tmp_path) / "engine/numerics/matrices.py").open("a") as file:
        file.write("\n")
    blocked = tmp_path / "a file"
    blocked.touch()
    script = "from dppm.engine.compile.cache import cache_folder; print(cache_folder())"
    homes = dict.fromkeys(["DPPM_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], blocked)
    folder = Path(run(script, tmp_path, TMPDIR=tmp_path, **homes))
    assert folder.name != cache_folder().name
    assert folder.parents[1] == tmp_path and folder.parent.stat().st_mode & 0o077 == 0


@pytest.mark.slow
@pytest.mark.skipif(BOUND and not shutil.which("setpriv"), reason="root needs setpriv")
def test_a_read_only_cache_serves_its_own_processor_and_another_compiles_elsewhere(tmp_path):
    image, home = tmp_path / "image", tmp_path / "home"

    def start(**variables):
        return run(SMALL_SCRIPT, tmp_path, BOUND, DPPM_CACHE_DIR=image, HOME=home, **variables)

    assert start() == "compiled"
    for path in (image, *image.rglob("*")):
        path.chmod(0o555)
    assert start() == "loaded"
    assert [start(NUMBA_CPU_NAME="generic") for _ in range(2)] == ["compiled", "loaded"]
    assert len(list(home.rglob("*.kernel"))) == len(list(image.rglob("*.kernel"))) == 1


def test_with_nowhere_to_write_the_kernels_are_compiled_in_memory(tmp_path):
    (blocked := tmp_path / "a file").touch()
    script = f"import tempfile; tempfile.tempdir = {str(blocked)!r}{SMALL_SCRIPT}"
    assert run(script, tmp_path, DPPM_CACHE_DIR=blocked, HOME=blocked) == "compiled"


def test_the_key_covers_every_file_that_a_kernel_is_made_from():
    """A kernel's own file, and every file of ours that it takes a function or a constant from."""
    covered = set(cache.compiled_sources())
    names = [found.name for found in pkgutil.walk_packages(dppm.engine.__path__, "dppm.engine.")]
    modules = [importlib.import_module(name) for name in names]
    kernels = {value for module in modules for value in vars(module).values() if is_jitted(value)}
    assert len(kernels) > 100
    for function in (kernel.py_func for kernel in kernels):
        assert Path(function.__code__.co_filename) in covered
        for name in set(function.__code__.co_names) & set(function.__globals__):
            if name.isupper():
                homes = [m for m in modules if defines(Path(m.__file__).read_text(), name)]
                assert homes and {Path(home.__file__) for home in homes} & covered, name
    outside = set(Path(dppm.__file__).parent.rglob("*.py")) - covered
    assert not [path for path in outside if "import numba" in path.read_text()]


def defines(source, name):
    return re.search(rf"^(\w+, )*{name}(, \w+)* = ", source, re.MULTILINE)


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: whole[:-9] + bytes(9),
    ],
    ids=["empty", "truncated", "overwritten"],
)
def test_a_damaged_file_is_a_miss(damage, tmp_path, monkeypatch):
    load_kernels(print)
    copy = shutil.copytree(cache_folder(), tmp_path / "copy")
    monkeypatch.setattr(cache, "searched_folders", lambda: [copy])
    signature, context = run_sweeps.signatures[0], run_sweeps.targetctx
    assert is_cached(run_sweeps) and run_sweeps._cache.load_overload(signature, context)
    for path in copy.glob("run_sweeps-*.kernel"):
        path.write_bytes(damage(path.read_bytes()))
    assert not is_cached(run_sweeps)
    assert run_sweeps._cache.load_overload(signature, context) is None
