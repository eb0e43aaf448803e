import pytest

from tests.harness import Service


def pytest_collection_modifyitems(items):
    # The longest test goes first. Late in the run, it would leave the other process idle.
    items.sort(key=lambda item: item.path.name != "test_openapi.py")


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A real `dppm serve` with the default settings and two worker processes."""
    with Service(tmp_path_factory.mktemp("service")).ready() as running:
        yield running
