"""Replacing a key, keys that only predict, and what is for an owner alone."""

import pytest
from click.testing import CliRunner

import dppm
from dppm.cli.main import main
from dppm.keys import owner_of
from dppm.settings import load_settings
from tests.service.bodies import FAITHFUL, refusal, tiny

ROW = {"data": [{"eruptions": 2.1, "waiting": 56}]}


@pytest.fixture(scope="module")
def api(start_api):
    owner = CliRunner().invoke(main, ["owner"], env={"DPPM_API_KEY": "old"}).stdout.strip()
    owned = f"{owner}:new,{owner}:ending:2999-01-01,{owner}:ended:2020-01-31,team:other"
    with start_api(0, api_keys="old", owner_keys=owned, predict_keys=f"{owner}:app") as running:
        yield running


@pytest.fixture(scope="module")
def job(api):
    with dppm.Client(api.url, api_key="old") as client:
        job = client.submit(**tiny())
        client.upload(FAITHFUL)
        client.add_version("geyser", job)
        return job.id


def ask(api, key, method, path, **options):
    return api.http.request(method, path, headers={"Authorization": f"Bearer {key}"}, **options)


@pytest.mark.parametrize("key", ["old", "new", "ending"])
def test_every_key_of_an_owner_reaches_what_the_first_one_made(api, job, key):
    with dppm.Client(api.url, api_key=key) as client:
        assert [own.id for own in client.jobs()] == [job]
        assert [own.name for own in client.models()] == ["geyser"]
        assert [own.n_rows for own in client.datasets()] == [272]


def test_a_key_past_its_last_day_says_so(api):
    assert "2020-01-31" in refusal(ask(api, "ended", "GET", "/v1/jobs"), 401, "unauthorized")


def routes(api, job):
    values = {"name": "geyser", "version": 1, "job_id": job, "dataset_id": "0"}
    for path, methods in api.http.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            if "security" in operation:
                yield method, path.format(**values)


def test_a_key_that_only_predicts_can_do_nothing_else(api, job):
    for method, path in [*routes(api, job), ("get", "/"), ("get", f"/page/jobs/{job}")]:
        reply = ask(api, "app", method, path, json=ROW)
        if path.endswith("/predict"):
            assert reply.json()["labels"] == [1]
        else:
            refusal(reply, 403, "predict_only")
    with dppm.Client(api.url, api_key="app") as client:
        assert client.predict(job, ROW["data"]).labels == [1]


def test_another_owner_s_model_is_one_that_does_not_exist(api, job):
    ask(api, "new", "POST", "/v1/models/geyser/predict", json=ROW).raise_for_status()
    for method, path in routes(api, job):
        if path.startswith("/v1/models/geyser") and not path.endswith("/versions"):
            body = {"version": 1} if method == "put" else ROW
            refusal(ask(api, "other", method, path, json=body), 404, "model_not_found")
    reply = ask(api, "other", "POST", "/v1/models/geyser/versions", json={"job": job})
    refusal(reply, 404, "job_not_found")
    reply = ask(api, "other", "POST", "/v1/jobs", json=tiny() | {"like": "models/geyser"})
    refusal(reply, 404, "model_not_found")
    for path in ("/v1/models", "/metrics"):
        assert "geyser" not in ask(api, "other", "GET", path).text
        assert "geyser" in ask(api, "old", "GET", path).text
    assert ask(api, "other", "GET", "/v1/datasets").json() == {"datasets": [], "next": None}
    assert "geyser" not in api.output


def test_a_released_key_keeps_its_owner():
    assert owner_of("key") == "01c032dc7b48ac7b276df4250ae62e7b"


@pytest.mark.parametrize(
    ("settings", "hint"),
    [
        ({"owner_keys": "secret"}, "OWNER:KEY"),
        ({"predict_keys": "team:secret:2030-13-01"}, "OWNER:KEY"),
        ({"api_keys": "secret", "predict_keys": "team:secret"}, "twice"),
        ({"owner_keys": "a:secret,b:secret"}, "twice"),
    ],
)
def test_a_bad_list_of_keys_is_refused_and_not_quoted(settings, hint):
    with pytest.raises(dppm.DppmError, match=hint) as caught:
        load_settings(**settings)
    assert "secret" not in str(caught.value)


def test_any_kind_of_key_shuts_strangers_out():
    for kind in ("owner_keys", "predict_keys"):
        assert load_settings(**{kind: "team:secret"}).has_keys
