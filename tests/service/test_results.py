import csv
import gzip
import io

import numpy as np
import pytest

import dppm
from dppm.schemas.prediction import Assignments, Predictions
from tests.service.bodies import FAITHFUL, refusal, spec

NEW_ROWS = [
    {"waiting": 54, "eruptions": 1.9},
    {"waiting": 82, "eruptions": None},
    {"waiting": None, "eruptions": None},
]


@pytest.fixture(scope="module")
def local():
    return dppm.fit(FAITHFUL, **spec())


@pytest.mark.parametrize("structure", [None, "EEE", "vvv"])
def test_every_view_matches_the_local_fit(service, finished, local, structure):
    def get(route):
        query = {"structure": structure} if structure else {}
        return service.http.get(f"{finished}/{route}", params=query)

    fit = local.select(structure)
    assert get("result").json() == fit.result.model_dump(mode="json")
    assert get("draws").json() == fit.draws().model_dump(mode="json")
    rows = Assignments.model_validate_json(get("assignments").content)
    assert rows.labels == fit.result.labels
    assert rows.probabilities == fit.assignments().probabilities.tolist()
    assert rows.uncertainty == fit.assignments().uncertainty.tolist()


@pytest.mark.parametrize("structure", ["EII", "nonsense"])
def test_a_structure_that_was_not_fitted_is_refused(service, finished, structure):
    reply = service.http.get(f"{finished}/result", params={"structure": structure})
    assert reply.status_code == 422
    assert structure in reply.json()["detail"]


@pytest.mark.parametrize(
    ("query", "accept", "media_type"),
    [
        ({}, "*/*", "application/json"),
        ({}, "text/csv", "text/csv"),
        ({}, "text/csv;q=0.5, application/json", "application/json"),
        ({}, "application/json;q=0.2, text/csv; q=0.9", "text/csv"),
        ({"format": "csv"}, "application/json", "text/csv"),
        ({"format": "json"}, "text/csv", "application/json"),
    ],
)
def test_assignments_follow_the_asked_format(service, finished, local, query, accept, media_type):
    reply = service.http.get(f"{finished}/assignments", params=query, headers={"Accept": accept})

    assert reply.headers["content-type"].startswith(media_type)
    if media_type == "text/csv":
        labels = [int(row["label"]) for row in csv.DictReader(io.StringIO(reply.text))]
    else:
        labels = reply.json()["labels"]
    assert labels == local.result.labels


@pytest.mark.parametrize(
    "request_parts",
    [
        {"json": {"data": NEW_ROWS}},
        {"json": NEW_ROWS},
        {"json": {"data": [[1.9, 54], [None, 82], [None, None]]}},
        {"content": b"waiting,eruptions\n54,1.9\n82,?\n?,?\n", "params": {"missing": "?"}},
        {"files": {"data": gzip.compress(b"waiting,eruptions\n54,1.9\n82,NA\nNA,NA\n")}},
    ],
)
def test_prediction_takes_any_form_and_gives_null_for_an_empty_row(
    service, finished, local, request_parts
):
    reply = service.http.post(f"{finished}/predict", **request_parts)

    rows, expected = Predictions.model_validate_json(reply.content), local.predict(NEW_ROWS)
    assert rows.labels == [*expected.labels[:2], None] and rows.labels[0] != rows.labels[1]
    assert rows.probabilities[2] is None and rows.log_density[2] is None
    np.testing.assert_allclose(rows.probabilities[:2], expected.probabilities[:2], rtol=1e-9)
    np.testing.assert_allclose(rows.log_density[:2], expected.log_density[:2], rtol=1e-9)


def test_prediction_counts_unseen_levels_and_reads_marks_as_gaps(service):
    rows = {"x": [n % 2 + n / 99 for n in range(40)], "plan": ["basic", "pro"] * 20}
    with dppm.Client(service.url) as client:
        job = client.submit(rows, categorical="all", structures=["VVV"])
        found = client.predict(job, {"x": ["?", 1, 0], "plan": ["pro", "gold", "gold"]})
    assert [notice.code for notice in found.warnings] == ["unseen_levels", "text_in_numbers"]
    assert "in 2 rows: 'gold'" in found.warnings[0].message and None not in found.labels


def test_prediction_refuses_what_it_cannot_use(service, finished):
    reply = service.http.post(f"{finished}/predict", json={"data": {"waiting": [54, 60]}})
    assert reply.status_code == 422 and "eruptions" in reply.json()["detail"]
    reply = service.http.post(f"{finished}/predict", json={"data": NEW_ROWS, "truth": "x"})
    assert "'truth'" in refusal(reply, 422, "invalid_spec")


def test_another_number_of_clusters_reaches_every_view(service, finished, local):
    def get(route, **query):
        return service.http.get(f"{finished}/{route}", params=query)

    one = local.select(k=1)
    assert get("result", k=1).json() == one.result.model_dump(mode="json")
    assert get("draws", k=1).json()["k"] == 1
    assert set(get("assignments", k=1).json()["labels"]) == {0}
    assert dppm.load(get("model", k=1).content).k == 1
    assert "1 cluster in" in get("plots/clusters.svg", k=1).text
    reply = service.http.post(f"{finished}/predict?k=1", json=NEW_ROWS)
    assert reply.json()["labels"] == [0, 0, None]
    # The view that the service keeps must not answer for another.
    for query in ({"structure": "EEE", "k": 1}, {"structure": "EEE"}, {"structure": "VVV"}, {}):
        assert get("result", **query).json() == local.select(**query).result.model_dump(mode="json")


@pytest.mark.parametrize(("k", "hint"), [(0, "greater than"), ("two", "integer"), (99, "at most")])
def test_a_number_of_clusters_that_cannot_be_had_is_refused(service, finished, k, hint):
    reply = service.http.get(f"{finished}/result", params={"k": k})
    assert reply.status_code == 422 and hint in reply.json()["detail"]


def test_the_model_file_predicts_exactly_as_its_job(service, finished):
    reply = service.http.get(f"{finished}/model")
    assert reply.headers["content-disposition"] == 'attachment; filename="model.dppm"'
    found = dppm.load(reply.content).predict(NEW_ROWS[:2])
    expected = service.http.post(f"{finished}/predict", json=NEW_ROWS[:2]).json()
    assert expected.pop("warnings") == found.warnings == []
    assert expected.pop("clusters") == found.clusters
    assert expected.pop("unfamiliar") == found.unfamiliar.tolist()
    assert {name: values.tolist() for name, values in found._asdict().items()} == expected


def test_a_weighted_job_matches_the_local_fit(service):
    data = FAITHFUL | {"w": [0.5 + row % 4 for row in range(len(FAITHFUL["waiting"]))]}
    fields = {"weights": "w", **spec()}
    job_id = service.submit({"data": data, **fields})
    assert service.result(job_id) == dppm.fit(data, **fields).result.model_dump(mode="json")

    data["w"][4] = -1
    reply = service.http.post("/v1/jobs", json={"data": data, **fields})
    assert "row 5" in refusal(reply, 422, "invalid_weight")
