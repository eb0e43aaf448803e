import pytest

from dppm.jobs.store import Store
from dppm.launch.embedded import EmbeddedStore
from dppm.settings import Settings
from tests.harness import until


@pytest.fixture
def store(tmp_path):
    """A real store, with no API and no worker."""
    embedded = EmbeddedStore(tmp_path)
    server = embedded.start()
    until(embedded.answers)
    yield Store(Settings(redis_url=embedded.url))
    server.kill()
    server.wait()
    embedded.clean_up()
