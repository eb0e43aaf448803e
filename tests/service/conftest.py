import pytest

from tests.harness import Service
from tests.service.bodies import tiny


@pytest.fixture(scope="session")
def finished(service):
    """The path of a job that has succeeded."""
    job_id = service.submit(tiny())
    service.result(job_id)
    return f"/v1/jobs/{job_id}"


@pytest.fixture(scope="session")
def start_api(service, tmp_path_factory):
    """Starts a `dppm api` on the shared store. Workers serve only its database 0."""

    def start(database, **settings):
        url = f"{service.store_url}?db={database}"
        return Service(tmp_path_factory.mktemp("api"), "api", redis_url=url, **settings)

    return start
