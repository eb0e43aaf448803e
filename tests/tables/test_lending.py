import subprocess
import sys

import pandas as pd
import pytest

from dppm.examples import EXAMPLES

LATE = """
import threading, time
from dppm.tables.lending import lend
def hold(view):
    time.sleep(0.1)
    print("let go", flush=True)
threading.Thread(target=hold, args=[lend(memoryview(b"cells"))], daemon=True).start()
"""
READ = """
import sys
from dppm.tables import as_table, lending
as_table(sys.argv[1])
print(lending.await_return())
"""


def printed(*arguments):
    command = [sys.executable, "-c", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def test_the_exit_waits_for_a_thread_that_holds_what_was_lent():
    assert printed(LATE) == "let go"


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_reader_returns_all_that_it_was_lent(form, tmp_path):
    frame = pd.read_csv(EXAMPLES["iris"].path)
    getattr(frame, f"to_{form}")(tmp_path / "table")
    assert printed(READ, tmp_path / "table") == "True"
