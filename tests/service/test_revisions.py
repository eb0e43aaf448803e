"""Revisions through the routes, the client and the commands."""

import json

import pytest
from click.testing import CliRunner

import dppm
from dppm.cli.main import main
from dppm.examples import EXAMPLES
from tests.service.bodies import FAITHFUL, refusal, spec, tiny


def run(*arguments, code=0):
    done = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def test_a_revision_is_a_job_that_outlives_the_first(service):
    with dppm.Client(service.url) as client:
        first = client.submit(EXAMPLES["faithful"].path, **spec())
        before = client.result(first, k=3).labels
        job = client.revise(first, k=3, join=[[1, 2]], names={1: "<Short>"})
        client.delete(first)
        assert (job.status, job.name) == ("succeeded", "faithful.csv (revised)")
        assert job.id in [own.id for own in client.jobs(status="succeeded")] and job.expires_at
        labels = [min(label, 1) for label in before]
        assert client.result(job).labels == client.predict(job, FAITHFUL).labels == labels
        assert client.table(job).count(b"<Short>") == sum(labels)
        assert dppm.load(client.model(job)).names == [None, "<Short>"]
        assert {rule.cluster for rule in client.rules(job).rules} == {0, 1}
        report = client.report(job)
        assert "A person shaped" in report and "<Short>" not in report and client.draws(job).k == 2
    refusal(service.http.get(job.links["result"], params={"k": 3}), 422, "invalid_revision")


def test_a_repeated_request_makes_one_job_and_a_bad_one_none(service):
    path = f"/v1/jobs/{service.submit(tiny())}/revisions"
    headers = {"Prefer": "wait=300", "Idempotency-Key": "revised once"}
    one, two = (service.http.post(path, json={"k": 3}, headers=headers) for _ in range(2))
    assert one.status_code == 202 and one.headers["Location"] == two.json()["links"]["self"]
    refusal(service.http.post(path, json={"k": 4}, headers=headers), 422, "idempotency_key_reused")
    refusal(service.http.post(path, json={"split": {"9": 2}}), 422, "invalid_revision")
    refusal(service.http.post(path, json={"join": [1, 2]}), 422, "invalid_parameter")
    refusal(service.http.post(path, params={"k": 3}), 422, "invalid_parameter")


@pytest.mark.parametrize("there", [False, True])
def test_the_commands_revise(service, there):
    flags = ["--structures", "EEE", "--sweeps", 60, "--k", 2, *["--url", service.url] * there]
    asked = ["fit", EXAMPLES["faithful"].path, *flags, "--rename", "1=a=b", "--split", "0=2"]
    done = run(*asked, "--json")
    assert [own["name"] for own in json.loads(done.stdout)["clusters"]] == [None, "a=b", None]
    assert "as in 0=2" in run(*asked, "--split", 1, code=2).stderr
    if there:
        asked = ["revise", done.stderr.split()[-1].rstrip("."), "--url", service.url]
        assert "fall into 2 clusters" in run(*asked, "--join", "0,2").stdout
        assert "no cluster 5" in run(*asked, "--join", "0,5", code=2).stderr
