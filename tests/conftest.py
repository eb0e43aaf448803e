import os
import tempfile

import pytest

from dppm.engine.compile.cache import cache_folder
from tests.harness import Service


def leave_home():
    """Gives this process, and all that it starts, an empty home folder.

    Libraries read settings there, and race to write caches. Only the kernels stay shared, since
    they are slow to compile, and are kept under their content's digest.
    """
    os.environ["DPPM_CACHE_DIR"] = str(cache_folder().parent.absolute())
    home = tempfile.TemporaryDirectory(prefix="dppm-home-", ignore_cleanup_errors=True)
    os.environ["HOME"] = home.name
    for name in list(os.environ):
        if name.startswith(("XDG_", "MPL", "MATPLOTLIB", "ARVIZ_", "DOCKER_CONFIG")):
            del os.environ[name]
    return home


# Now, and not in a hook: the libraries look for their folders when they are first imported.
HOME = leave_home()


def pytest_collection_modifyitems(items):
    # The longest test goes first. Late in the run, it would leave the other process idle.
    items.sort(key=lambda item: item.path.name != "test_openapi.py")


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A real `dppm serve` with the default settings and two worker processes."""
    with Service(tmp_path_factory.mktemp("service")).ready() as running:
        yield running
