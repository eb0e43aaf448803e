"""Raw text through real workers, with the real encoder."""

import shutil

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import dppm
from dppm.schedule.texts import STAGE
from dppm.text import folders
from tests.harness import PATIENCE, WAIT, Service, until
from tests.text.messages import messages

TEXTS, SUBJECTS = messages()
NEW, NEW_SUBJECTS = messages(5, seed=1)
BODY = {"data": {"body": TEXTS}, "k": 4}


@pytest.fixture(scope="module")
def job_id(service):
    table = {"body": TEXTS, "refunded": (SUBJECTS == "flight").tolist()}
    return service.submit({"data": table, "outcomes": ["refunded"], "k": 4})


def test_a_job_finds_named_topics_and_compares_their_outcomes(service, job_id):
    result = service.result(job_id)
    assert result["text_model"] == folders.DEFAULT
    assert adjusted_rand_score(SUBJECTS, result["labels"]) == 1
    rates = {
        own["title"].split(",")[0]: own["outcomes"]["refunded"]["mean"]
        for own in result["clusters"]
    }
    assert rates == {
        "Card not arrived": 0,
        "Flight delayed": 1,
        "Forgot password": 0,
        "Soup cold": 0,
    }


def test_a_named_model_predicts_raw_text_and_guides_the_next_fit(service, job_id):
    label_of = dict(zip(SUBJECTS, service.result(job_id)["labels"], strict=True))
    path = "/v1/models/topics"
    assert service.http.post(f"{path}/versions", json={"job": job_id}).status_code == 201
    # The second body is large enough to be read by a process of its own.
    for padding in ("", " " * 20_000):
        reply = service.http.post(f"{path}/predict", json={"data": [own + padding for own in NEW]})
        assert reply.json()["labels"] == [label_of[subject] for subject in NEW_SUBJECTS]
    others = [f"The goalkeeper saved {count} penalties in the final" for count in range(40)]
    assert service.http.post(f"{path}/drift", json={"data": others}).json()["drifted"]

    texts, subjects = messages(30, seed=2)
    again = service.submit({"data": {"body": texts}, "like": "models/topics", "k": 4})
    assert service.result(again)["labels"] == [label_of[subject] for subject in subjects]
    assert service.http.delete(path).status_code == 204


@pytest.mark.slow
def test_encoding_outlasts_the_loss_of_every_process(tmp_path):
    texts, _ = messages(100)
    table = {"body": [f"{text}. " * 25 for text in texts]}
    with Service(tmp_path).ready() as service:
        job_id = service.submit({"data": table, "k": 4})
        until(lambda: service.job(job_id)["progress"] > 0, PATIENCE)
        before = service.job(job_id)
        service.kill_all()
    assert before["stage"] == STAGE
    with Service(tmp_path, lease_seconds=2).ready() as service:
        assert service.job(job_id)["progress"] >= before["progress"]
        result = service.result(job_id)
    here = dppm.fit(table, k=4).result
    assert result["labels"] == here.labels
    assert np.array_equal(result["clusters"][0]["mean"], here.clusters[0].mean)


@pytest.mark.slow
def test_a_service_with_another_encoder_refuses_the_model(service, job_id, tmp_path):
    model = service.http.get(f"/v1/jobs/{job_id}/model", headers=WAIT).content
    with Service(tmp_path, concurrency=1, text_model="words").ready() as other:
        assert other.result(other.submit(BODY))["text_model"] == "words"
        assert other.http.post("/v1/models/topics/versions", content=model).status_code == 201
        refused = other.http.post("/v1/models/topics/predict", json={"data": NEW})
        assert (refused.status_code, refused.json()["code"]) == (422, "encoder_mismatch")
        like = other.submit(BODY | {"like": "models/topics"})
        failed = other.http.get(f"/v1/jobs/{like}", headers=WAIT).json()
        assert failed["error"]["code"] == "encoder_mismatch"


@pytest.mark.slow
def test_a_service_downloads_its_model_once_as_it_starts(service, tmp_path):
    """It borrows the compiled kernels, which lie beside the encoders."""
    (cache := tmp_path / "cache").mkdir()
    for kernels in folders.folder_of(folders.DEFAULT).parents[1].glob("kernels-*"):
        (cache / kernels.name).symlink_to(kernels)
    with Service(tmp_path, concurrency=1, cache_dir=cache).ready() as fresh:
        assert [line["event"] for line in fresh.logs()].count("encoder_downloading") == 1
        shutil.rmtree(cache / "encoders")
        error = fresh.http.post("/v1/jobs", json=BODY, headers=WAIT).json()["error"]
        assert "restart the service" in error["detail"] and not (cache / "encoders").exists()


@pytest.mark.slow
def test_an_encoder_that_cannot_be_loaded_fails_only_the_jobs_with_text(tmp_path):
    (folder := tmp_path / "encoder").mkdir()
    with Service(tmp_path, concurrency=1, text_model=folder).ready() as service:
        error = service.http.post("/v1/jobs", json=BODY, headers=WAIT).json()["error"]
        assert error["code"] == "encoder_unavailable" and "tokenizer.json" in error["detail"]
        assert service.result(service.submit({"data": [1, 2, 4, 31, 32, 34]}))["labels"]
