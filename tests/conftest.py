import pytest

from tests.harness import Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A real `dppm serve` with the default settings and two worker processes."""
    with Service(tmp_path_factory.mktemp("service")).ready() as running:
        yield running
