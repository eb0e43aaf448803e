"""The service among other programs' variables, and its check of its own health."""

import pytest

from dppm.errors import DppmError
from dppm.launch.checkup import check_up
from dppm.settings import Settings
from tests.harness import Service, free_port, run_dppm
from tests.service.bodies import tiny


@pytest.mark.slow
def test_another_applications_celery_settings_are_passed_over(tmp_path, monkeypatch):
    for name in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND"):
        monkeypatch.setenv(f"CELERY_{name}", f"redis+socket://{tmp_path}/absent")
    for name in ("CELERY_LOADER", "CELERY_CONFIG_MODULE", "DJANGO_SETTINGS_MODULE"):
        monkeypatch.setenv(name, "theirs.settings")
    with Service(tmp_path, concurrency=1).ready() as service:
        assert len(service.result(service.submit(tiny()))["labels"]) == 272
        assert {line["level"] for line in service.logs()} == {"info"}


def test_health_asks_the_api_or_else_looks_for_this_machines_worker(service, monkeypatch):
    done = run_dppm("health", host="0.0.0.0", port=service.http.base_url.port)
    assert (done.returncode, done.stdout) == (0, "The API is alive.\n")
    with pytest.raises(DppmError, match="No API answers"):
        check_up(Settings(port=free_port()))
    lone_worker = Settings(port=free_port(), redis_url=service.store_url)
    assert check_up(lone_worker) == "The worker is alive."
    monkeypatch.setattr("socket.gethostname", lambda: "another machine")
    with pytest.raises(DppmError, match="no worker of this machine"):
        check_up(lone_worker)
