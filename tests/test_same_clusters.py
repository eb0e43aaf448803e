"""A table gives the same clusters by every way in."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from sklearn.metrics import adjusted_rand_score

import dppm
from dppm.cli.main import main
from dppm.examples import EXAMPLES
from tests.harness import WAIT

PENGUINS = EXAMPLES["penguins"].path


def by_command(*arguments):
    run = CliRunner().invoke(main, ["fit", str(PENGUINS), "--json", *arguments])
    assert run.exit_code == 0, run.output
    return json.loads(run.stdout)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_default_job_is_one_job_everywhere(service):
    frame = pd.read_csv(PENGUINS)
    # What `curl --data-binary` sends.
    headers = WAIT | {"Content-Type": "application/x-www-form-urlencoded"}
    reply = service.http.post("/v1/jobs", content=PENGUINS.read_bytes(), headers=headers)
    expected = reply.json()["result"]

    measured = frame["body_mass_g"].notna()
    labels = pd.Series(expected["labels"])
    assert labels.notna().tolist() == measured.tolist()
    assert adjusted_rand_score(frame["species"][measured], labels[measured]) > 0.9

    assert by_command() == expected
    assert by_command("--url", service.url) == expected
    with dppm.Client(service.url) as client:
        assert client.result(client.submit(frame)).model_dump(mode="json") == expected
    model = dppm.DPPMixture().fit(frame)
    assert model.fit_.result.model_dump(mode="json") == expected
    assert model.labels_.tolist() == labels.fillna(-1).tolist()


@pytest.mark.parametrize("padding", [0, 2**20], ids=["read in the API", "read in its own process"])
def test_the_number_of_blas_threads_has_no_say(service, padding):
    """This table is big enough for BLAS to split a sum among threads, which reorders it."""
    table = np.random.default_rng(0).normal(size=(600, 30)).round(2).tolist()
    spec = {"structures": ["EEE"], "sampler": {"chains": 1, "sweeps": 100}}
    body = json.dumps({"data": table, **spec}) + " " * padding
    headers = WAIT | {"Content-Type": "application/json"}
    job = service.http.post("/v1/jobs", content=body, headers=headers).json()
    assert job["result"] == dppm.fit(table, **spec).result.model_dump(mode="json")
