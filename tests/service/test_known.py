"""Known labels through the client, the routes and the commands."""

import csv
import io

import dppm
from tests.clusters.test_known import planted
from tests.harness import run_dppm

CLASSES = ['-a; "b"', "é", None]


def test_names_reach_the_client(service):
    table, group = planted([(0, 0), (9, 0), (0, 9)], CLASSES)
    with dppm.Client(service.url) as client:
        job = client.submit(table, known="kind", structures=["EEE"])
        result = client.result(client.wait(job))
        assert {cluster.name for cluster in result.clusters} == set(CLASSES)
        assert client.assignments(job).names == [CLASSES[own] for own in group]
        assert client.predict(job, {"x": [9, 0], "y": [0, 9]}).names == ["é", None]
    refused = service.http.get(f"/v1/jobs/{job.id}/result", params={"k": 1})
    assert (refused.status_code, refused.json()["code"]) == (422, "invalid_k")


def test_the_commands_write_names(service, tmp_path):
    table, group = planted([(0, 0), (9, 0), (0, 9)], CLASSES)
    table.to_csv(source := tmp_path / "rows.csv", sep=";", index=False)
    model, flags = tmp_path / "model.dppm", ["--known", "kind", "--structures", "EEE"]
    fitted = run_dppm("fit", source, *flags, "--url", service.url, "--save", model, "--output", "-")
    assert "Most worth checking next: rows" in fitted.stderr
    for run in (fitted, run_dppm("predict", model, source)):
        rows = csv.DictReader(io.StringIO(run.stdout), delimiter=";")
        assert [row["cluster_name"] for row in rows] == [
            ['\'-a; "b"', "é", ""][own] for own in group
        ]
