"""Schemathesis, against the service's own OpenAPI document."""

import subprocess
import sys
from pathlib import Path

from tests.service.bodies import FAITHFUL, tiny

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance,unsupported_method"
)


def test_no_server_error_and_no_schema_mismatch(start_api, tmp_path):
    # Generated jobs stay few and short, and under a key of their own.
    limits = {"max_sweeps": 200, "max_chains": 2, "max_queued_jobs": 1, "retention_seconds": 600}
    with start_api(database=0, api_keys="fuzz", **limits) as api:
        api.http.headers["Authorization"] = "Bearer fuzz"
        api.result(job_id := api.submit(tiny()))
        dataset_id = api.http.post("/v1/datasets", json=FAITHFUL).json()["id"]
        # Real ids reach the replies that matter. DELETE gets generated ones, and so leaves them.
        (tmp_path / "schemathesis.toml").write_text(
            "[[operations]]\n"
            'exclude-method = "DELETE"\n'
            f'parameters = {{ job_id = "{job_id}", dataset_id = "{dataset_id}" }}\n'
        )
        run = subprocess.run(
            [
                Path(sys.executable).with_name("schemathesis"),
                *("run", f"{api.url}/openapi.json", "--header", "Authorization: Bearer fuzz"),
                *("--checks", CHECKS, "--seed", "0", "--max-examples", "10"),
                *("--suppress-health-check", "all", "--request-timeout", "120"),
            ],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        for job in api.http.get("/v1/jobs", params={"limit": 500}).json()["jobs"]:
            api.http.delete(job["links"]["self"])
    assert run.returncode == 0, run.stdout + run.stderr
    assert any(
        (line.get("route"), line.get("status")) == ("/v1/jobs/{job_id}/result", 200)
        for line in api.logs()
    )
