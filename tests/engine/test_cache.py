import importlib
import inspect
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import dppm
import dppm.engine
from dppm.engine.compile import cache, processes
from dppm.engine.compile.cache import cache_folder
from dppm.engine.graphs import sum_pairs
from dppm.schedule.warmup import COMPILING, load_kernels
from tests.harness import PATIENCE, Service, environment, until

SCRIPT = """
import sys
from dppm.schedule.warmup import load_kernels
load_kernels(print)
print("numba" in sys.modules)
"""
# The smallest entry point.
SMALL_SCRIPT = """
import numpy as np
from dppm.engine.compile.loading import load
from dppm.engine.graphs import sum_pairs
print("compiled" if load([sum_pairs]) else "loaded")
pairs = np.zeros((1, 1))
sum_pairs(np.int16([[0, 0, 1]]), np.array([2]), np.ones(3), np.zeros(4), pairs)
assert pairs == 5
"""
SWEEPS = "dppm.engine.moves.sweeps.run_sweeps"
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


def test_an_install_elsewhere_loads_the_cache_without_numba_and_is_not_written_to(tmp_path):
    load_kernels(print)
    package = copy_of_package(tmp_path)
    before = set(package.rglob("*"))
    assert run(SCRIPT, tmp_path, DPPM_CACHE_DIR=cache_folder().parent) == "False"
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
    modules = [importlib.import_module(name) for name in names if ".compiler" not in name]
    kernels = {own for module in modules for own in vars(module).values() if hasattr(own, "role")}
    assert len(kernels) > 100
    for function in map(inspect.unwrap, kernels):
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
    assert cache.read(SWEEPS)
    for path in copy.glob(f"{SWEEPS}-*.kernel"):
        path.write_bytes(damage(path.read_bytes()))
    assert cache.read(SWEEPS) is None


@pytest.mark.parametrize(
    ("weights", "error"),
    [
        (np.ones(3, np.float32), TypeError),
        (np.ones(3, np.int64), TypeError),
        (np.ones(3, ">f8"), TypeError),
        (np.ones((3, 1)), TypeError),
        (np.ones(6)[::2], ValueError),
        ([1.0, 1.0, 1.0], TypeError),
    ],
)
def test_a_kernel_is_not_run_on_an_array_of_another_kind(weights, error):
    pairs = np.zeros((1, 1))
    with pytest.raises(error):
        sum_pairs(np.int16([[0, 0, 1]]), np.array([2]), weights, np.zeros(4), pairs)
    assert pairs == 0


@pytest.mark.parametrize("program", ["/no/such/python", shutil.which("false")])
def test_a_compiler_that_does_not_run_is_an_error_with_a_cure(program, monkeypatch):
    monkeypatch.setattr(sys, "executable", program)
    with pytest.raises(dppm.DppmError, match=re.escape("python -m dppm.schedule.warmup")):
        processes.compile_on_every_core([SWEEPS])


@pytest.mark.slow
def test_a_worker_is_ready_without_a_rare_kernel_and_a_job_that_waits_for_it_says_so(tmp_path):
    load_kernels(print)
    copy = shutil.copytree(cache_folder(), tmp_path / "cache" / cache_folder().name)
    (rare,) = copy.glob("*.draw_path-*")
    rare.unlink()
    states = np.arange(200) // 50 % 2
    rows = np.random.default_rng(0).normal(size=(200, 2)) + 6 * states[:, None]
    with Service(tmp_path, cache_dir=copy.parent, lease_seconds=2).ready() as service:
        with cache.locked(copy):
            job = service.submit({"data": rows.tolist(), "sequence": True})
            until(lambda: service.job(job)["stage"] == COMPILING)
            time.sleep(5)  # more than two leases
            assert not rare.exists()
        assert service.result(job)["k"] == 2
        assert rare.exists() and "lease_revoked" not in service.output
