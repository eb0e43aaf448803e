"""Files that are larger than the memory allowed. They are sparse, so they take no disk."""

import subprocess
import sys

import pytest

import dppm
from dppm.examples import EXAMPLES
from dppm.tables import files
from tests.harness import PATIENCE, environment

GIB = 2**30


def sparse(path, start, size):
    with path.open("wb") as file:
        file.write(start)
        file.truncate(size)
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize(
    ("arguments", "start", "expected"),
    [
        ("fit big", b"x,y\n", "The file 'big' needs more memory than this process may use."),
        ("fit - <big", b"x,y\n", "The table needs more memory than this process may use."),
        ('predict big "$1"', b"x,y\n", "The model file 'big' is not a dppm model"),
        ('predict big "$1"', b"DPPM", "3,221,225,472 bytes, and a model has at most 1,073,741,824"),
    ],
)
def test_three_gigabytes_under_a_cap_of_two_end_in_one_line(tmp_path, arguments, start, expected):
    sparse(tmp_path / "big", start, 3 * GIB)
    script = f'ulimit -v {2 * GIB // 1024}; exec "$0" -m dppm {arguments}'
    done = subprocess.run(
        ["sh", "-c", script, sys.executable, EXAMPLES["iris"].path],
        cwd=tmp_path,
        env=environment() | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 2 and done.stderr.startswith("Error: ")
    assert expected in " ".join(done.stderr.split())


def test_a_file_over_a_containers_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "memory_limit", lambda: 2**20)
    with pytest.raises(dppm.InputError, match="needs more memory") as refusal:
        dppm.fit(sparse(tmp_path / "big", b"x,y\n", 2**21))
    assert refusal.value.code == "too_large"
