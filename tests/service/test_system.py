from prometheus_client.parser import text_string_to_metric_families

from dppm.structures import STRUCTURES
from tests.service.bodies import refusal, tiny


def metrics(service):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return {(sample.name, *sample.labels.values()): sample.value for sample in samples}


def test_structures_are_listed(service):
    listed = service.http.get("/v1/structures").json()
    assert [structure["name"] for structure in listed] == list(STRUCTURES)
    assert (listed[-3]["volume"], listed[-3]["shape"]) == ("varying", "equal")


def test_readiness_counts_the_workers(service):
    assert service.http.get("/readyz").json()["workers"] == 2


def test_metrics_count_jobs_and_requests(service, finished):
    before = metrics(service)
    service.result(service.submit(tiny()))
    after = metrics(service)

    assert after["dppm_workers",] == 2 and after["dppm_store_up",] == 1
    assert ("dppm_queue_depth", "short") in after
    for name in (
        ("dppm_jobs_submitted_total",),
        ("dppm_jobs_finished_total", "succeeded"),
        ("dppm_job_seconds_bucket", "10000"),
        ("dppm_job_seconds_sum",),
        ("dppm_http_requests_total", "POST", "/v1/jobs", "202"),
    ):
        assert after[name] > before[name], name


def test_unknown_routes_and_methods_get_problem_documents(service):
    refusal(service.http.get("/v2/jobs"), 404, "not_found")
    reply = service.http.put("/v1/jobs")
    refusal(reply, 405, "method_not_allowed")
    assert set(reply.headers["allow"].split(", ")) >= {"GET", "POST"}


def test_an_id_cannot_name_another_key(service, finished):
    refusal(service.http.get(f"{finished}:fit"), 404, "job_not_found")


def test_the_api_process_has_not_loaded_the_kernels(service, finished):
    for route in ("result", "draws", "assignments", "report"):
        assert service.http.get(f"{finished}/{route}").is_success

    def has_llvm(role):
        return any("llvmlite" in mapped.path for mapped in service.child(role).memory_maps())

    assert has_llvm("worker") and not has_llvm("api")
