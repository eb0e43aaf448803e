import re

import pytest

from tests.harness import WAIT, run_dppm, until
from tests.service.bodies import FAITHFUL, refusal, tiny

KEY, OTHER_KEY = "key-of-the-owner", "key-of-a-stranger"
OWNER = {"Authorization": f"Bearer {KEY}"}
STRANGER = {"Authorization": f"Bearer {OTHER_KEY}"}


@pytest.fixture(scope="module")
def api(start_api):
    keys = f"{KEY}, {OTHER_KEY}"
    settings = {"allowed_hosts": "public.example", "log_level": "debug"}
    with start_api(database=0, api_keys=keys, **settings) as running:
        yield running


def routes(api):
    for path, operations in api.http.get("/openapi.json").json()["paths"].items():
        for method in operations:
            yield method, path


def test_only_health_and_the_docs_are_open(api):
    open_paths = set()
    for method, path in [*routes(api), ("get", "/"), ("get", "/docs"), ("get", "/nowhere")]:
        reply = api.http.request(method, path)
        if reply.status_code == 401:
            refusal(reply, 401, "unauthorized")
            assert "Basic" in reply.headers["www-authenticate"]
        else:
            open_paths.add(path)
    assert open_paths == {"/healthz", "/readyz", "/docs"}


def test_the_docs_need_no_other_host(api):
    assets = re.findall(r'(?:src|href)="([^"]+)"', api.http.get("/docs").text)
    assert len(assets) >= 2
    assert all(asset.startswith("/") and api.http.get(asset).is_success for asset in assets)


@pytest.mark.parametrize("login", [("anyone", KEY), (KEY, "")])
def test_a_browser_signs_in_with_basic(api, login):
    assert api.http.get("/v1/jobs", auth=login).is_success


@pytest.mark.parametrize(
    "authorization", [b"Bearer", b"Bearer key-of", b"Basic !", b"Basic Og==", b"Bearer \xff", KEY]
)
def test_anything_but_a_whole_key_is_refused(api, authorization):
    refusal(api.http.get("/v1/jobs", headers={"Authorization": authorization}), 401, "unauthorized")


def test_another_keys_ids_are_not_found(api, service):
    ids = {
        "job_id": api.http.post("/v1/jobs", json=tiny(), headers=OWNER | WAIT).json()["id"],
        "dataset_id": api.http.post("/v1/datasets", json=FAITHFUL, headers=OWNER).json()["id"],
    }
    model = api.http.get(f"/v1/jobs/{ids['job_id']}/model", headers=OWNER).content
    api.http.post("/v1/models/k/versions", content=model, headers=OWNER).raise_for_status()
    tried = [
        (method, path.format(name="k", version=1, **ids))
        for method, path in routes(api)
        if "{" in path
    ]
    tried.remove(("post", "/v1/models/k/versions"))  # Each owner has names of their own.
    assert len(tried) > 10
    for method, path in tried:
        body = {"version": 1} if path.endswith("/live") else None
        assert api.http.request(method, path, json=body, headers=STRANGER).status_code == 404, path
        assert service.http.request(method, path, json=body).status_code == 404, path
    reply = api.http.post("/v1/jobs", json={"dataset_id": ids["dataset_id"]}, headers=STRANGER)
    refusal(reply, 404, "dataset_not_found")
    hidden, absent = (
        api.http.post("/v1/jobs", json=tiny() | {"like": job_id}, headers=STRANGER)
        for job_id in (ids["job_id"], "f" * 32)
    )
    assert refusal(hidden, 404, "job_not_found") == refusal(absent, 404, "job_not_found")
    namesake = api.http.post("/v1/models/k/versions", content=model, headers=STRANGER)
    assert namesake.json()["version"] == 1
    api.http.delete("/v1/models/k", headers=STRANGER).raise_for_status()
    assert api.http.get("/v1/models/k", headers=OWNER).is_success
    assert api.http.get("/v1/jobs", headers=STRANGER).json()["jobs"] == []
    assert api.http.get(f"/v1/jobs/{ids['job_id']}/result", headers=OWNER).is_success


def test_keys_and_data_reach_neither_the_logs_nor_the_stores_names(api, service):
    private = "private-words"
    table = {private: FAITHFUL["waiting"]}
    headers = OWNER | WAIT | {"Idempotency-Key": private, "X-Request-ID": "trace-1234"}
    reply = api.http.post("/v1/jobs", json=tiny() | {"data": table}, headers=headers)
    api.http.get(f"/v1/jobs/{private}?{private}", headers=OWNER)
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    api.http.post("/v1/jobs", content=f"--{private}", headers=OWNER | form)
    api.http.post("/v1/jobs", json=tiny() | {"truth": private}, headers=OWNER)

    job_id = reply.json()["id"]
    assert reply.headers["x-request-id"] == "trace-1234"
    until(lambda: any(line.get("status") == 422 for line in api.logs()))
    assert any(
        (line.get("request_id"), line.get("job_id")) == ("trace-1234", job_id)
        for line in api.logs()
    )
    assert {line["event"] for line in api.logs()} == {"request"}  # No library quotes a request.
    assert any(line.get("job_id") == job_id for line in service.logs())
    for text in (api.output, service.output, " ".join(service.store().keys())):
        assert private not in text and KEY not in text
    for file in (service.data_dir / "store" / "appendonlydir").iterdir():
        assert KEY.encode() not in file.read_bytes()


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "rebound.example"}, "host_not_allowed"),
        ({"Host": "localhost.rebound.example:8000"}, "host_not_allowed"),
        ({"Origin": "https://other.example"}, "cross_site_request"),
        ({"Origin": "http://127.0.0.1:1"}, "cross_site_request"),
        ({"Origin": "null"}, "cross_site_request"),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, "cross_site_request"),
    ],
)
def test_other_sites_are_refused_without_keys(service, headers, code):
    refusal(service.http.post("/v1/jobs", json=tiny(), headers=headers), 403, code)


def test_the_services_own_page_and_links_to_it_pass(service):
    for headers in (
        {"Origin": service.url, "Sec-Fetch-Site": "same-origin"},
        {"Host": "localhost:9000", "Origin": "http://localhost:9000"},
        {"Host": "[::1]:9000"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
    ):
        assert service.http.get("/v1/structures", headers=headers).is_success, headers


def test_other_sites_cannot_ride_on_a_browsers_sign_in(api):
    def post(origin):
        headers = {"Origin": origin, "Host": "internal"}
        return api.http.post("/v1/datasets", json=FAITHFUL, auth=("", KEY), headers=headers)

    refusal(post("https://other.example"), 403, "cross_site_request")
    assert post("https://public.example").is_success


@pytest.mark.parametrize("role", ["serve", "api"])
def test_facing_a_network_without_keys_is_refused(service, role):
    run = run_dppm(role, "--host", "0.0.0.0", "--port", "0", redis_url=service.store_url)
    assert run.returncode == 1
    assert "DPPM_API_KEYS" in run.stderr and "DPPM_ALLOW_ANONYMOUS" in run.stderr
