import json

import pandas as pd
from click.testing import CliRunner

import dppm
from dppm.cli.main import main
from tests.schedule.test_recordings import QUICK, recording


def test_a_service_follows_recordings_as_a_local_fit_does(service, tmp_path):
    frame = pd.DataFrame(recording(200, lasting=12)[0].round(4), columns=["x", "y"])
    frame["take"] = ["a"] * 100 + ["b"] * 100
    frame.to_csv(file := tmp_path / "takes.csv", index=False)
    flags = ["--sequence", "take", "--spec", json.dumps(QUICK), "--json", "--url", service.url]
    ran = CliRunner().invoke(main, ["fit", str(file), *flags])
    local = dppm.fit(file, sequence="take", **QUICK)
    assert json.loads(ran.stdout) == local.result.model_dump(mode="json")
    assert local.predictor.markov is not None

    job = f"/v1/jobs/{ran.stderr.split()[-1].rstrip('.')}"
    predicted = service.http.post(f"{job}/predict", content=file.read_bytes()).json()
    assert predicted["labels"] == local.result.labels
    assert service.http.get(f"{job}/plots/timeline.svg").status_code == 200


def test_a_job_without_sequence_has_no_timeline(service, finished):
    reply = service.http.get(f"{finished}/plots/timeline.png")
    assert reply.status_code == 422
    assert "`sequence`" in reply.json()["detail"]
