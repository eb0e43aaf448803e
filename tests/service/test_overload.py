import gzip
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.harness import until
from tests.service.bodies import refusal, spec, tiny


@pytest.fixture(scope="module")
def api(start_api):
    """It has no workers, so its jobs stay queued."""
    limits = {"max_bytes": 2_000_000, "max_rows": 20_000, "max_queued_jobs": 2}
    with start_api(database=2, api_keys="first,second", **limits) as running:
        running.http.headers["Authorization"] = "Bearer first"
        yield running


def test_unfinished_jobs_are_bounded_for_each_key(api):
    key = {"Idempotency-Key": "mine"}
    first, _ = api.submit(tiny(), **key), api.submit(tiny())

    reply = api.http.post("/v1/jobs", json=tiny())
    refusal(reply, 429, "too_many_jobs")
    assert int(reply.headers["retry-after"]) > 0
    assert api.submit(tiny(), **key) == first
    assert api.submit(tiny(), Authorization="Bearer second", **key) != first

    api.http.post(f"/v1/jobs/{first}/cancel")
    api.submit(tiny())


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (lambda: b"1,2\n" * 600_000, "too_large"),
        (lambda: iter([b"1,2\n" * 100_000] * 6), "too_large"),
        (lambda: gzip.compress(b"1,2\n" * 5_000_000), "too_large"),
        (lambda: b"1,2\n" * 20_002, "too_many_rows"),
    ],
    ids=["declared", "chunked", "compressed", "rows"],
)
def test_a_table_over_a_limit_is_refused(api, content, code):
    assert "DPPM_MAX_" in refusal(api.http.post("/v1/datasets", content=content()), 413, code)


def test_a_small_table_with_large_checkpoints_is_refused(start_api):
    with start_api(database=3, max_job_bytes=10**9, max_store_bytes=10**8) as api:
        for chains, code, setting in (
            (64, "job_too_large", "DPPM_MAX_JOB_BYTES"),
            (8, "too_large_for_store", "DPPM_MAX_STORE_BYTES"),
        ):
            reply = api.http.post("/v1/jobs", json=tiny() | spec(sweeps=10**6, chains=chains))
            assert setting in refusal(reply, 413, code)


def test_a_reader_that_dies_costs_only_its_own_request(service):
    api = service.child("api")
    body = gzip.compress(b"1.5,2.5\n" * 4_000_000, 1)
    with ThreadPoolExecutor() as pool:
        upload = pool.submit(service.http.post, "/v1/datasets", content=body)
        until(lambda: [reader for child in api.children() for reader in child.children()])[0].kill()
        refusal(upload.result(), 413, "reader_stopped")
    assert service.http.post("/v1/datasets", content=gzip.compress(b"1,2\n3,5\n")).is_success
