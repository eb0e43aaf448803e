"""The same rules from a job, a named model, a model file and the command."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import dppm
from dppm.cli.main import main
from tests.segments import databases
from tests.segments.events import invoices

SPEC = {"entity": "customer_id", "structures": ["VVI"], "sampler": {"sweeps": 40}, "k": 2}


@pytest.fixture(scope="module")
def client(service):
    with dppm.Client(service.url) as connected:
        yield connected


@pytest.fixture(scope="module")
def job(client):
    job = client.wait(client.submit(invoices(), **SPEC))
    client.add_version("ruled", job)
    client.add_version("ruled", job, k=3)
    yield job
    client.delete_model("ruled")


def run(*arguments, code=0):
    done = CliRunner().invoke(main, ["rules", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def test_the_sql_labels_the_rolled_up_table_as_stated(client, job, tmp_path):
    (tmp_path / "table.csv").write_bytes(client.table(job, rows="entities", k=3))
    rules = client.rules(job, 5, "duckdb", k=3)
    labels = databases.in_duckdb(pd.read_csv(tmp_path / "table.csv"), rules.sql)
    right = np.equal(labels, client.result(job, k=3).labels)
    assert right.mean() == pytest.approx(rules.fitted_fidelity) and len({*labels}) > 1
    assert "one row for each 'customer_id'" in rules.warnings[-1].message


def test_a_named_model_and_its_file_have_the_job_s_rules(client, job):
    for version, k in (None, None), (2, 3):
        rules = client.rules(job, k=k)
        named = client.rules("models/ruled", version=version)
        assert named == rules.model_copy(update={"version": version or 1})
        assert dppm.load(client.model("models/ruled", version=version)).rules() == rules


def test_the_command_prints_words_sql_or_json(service, client, job, tmp_path):
    (file := tmp_path / "m.dppm").write_bytes(client.model(job))
    rules = client.rules(job, dialect="bigquery")
    words = run(file).stdout
    assert all(f"  {own.text}: precision" in words and own.title in words for own in rules.rules)
    done = run("models/ruled", "--url", service.url, "--dialect", "bigquery")
    assert done.stdout == rules.sql + "\n" and "get the model's label" in done.stderr
    printed = run(job.id, "--url", service.url, "--k", 3, "--max-rules", 2, "--json").stdout
    assert json.loads(printed) == client.rules(job, 2, k=3).model_dump(mode="json")
    assert "are for a job" in run(file, "--k", 3, code=2).stderr
    assert "no dialect 'oracle'" in run(file, "--dialect", "oracle", code=2).stderr


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("jobs/{}/rules?dialect=oracle", 422, "Choose from standard, sqlite"),
        ("jobs/{}/rules?max_rules=0", 422, "max_rules"),
        ("jobs/{}/rules?k=999", 422, "999"),
        ("models/ruled/rules?version=7", 404, "7"),
    ],
)
def test_what_cannot_be_given_is_refused(service, job, path, status, words):
    reply = service.http.get(f"/v1/{path.format(job.id)}")
    assert reply.status_code == status and words in reply.json()["detail"]
