import pickle
import socket
import subprocess
import sys
import time
from email.utils import formatdate
from types import SimpleNamespace

import pytest

from dppm.client import Client, ServiceError, connection
from dppm.errors import InputError
from tests.client.scripted import HANG_UP, Scripted, job, problem

ROWS = [[1.0, 2.0], [3.0, 5.0]]
ACCEPTED = (202, job(), {})


@pytest.fixture
def pauses(monkeypatch):
    """The pauses between tries, which are noted and not slept."""
    noted = []
    clock = SimpleNamespace(sleep=noted.append, monotonic=time.monotonic, time=time.time)
    monkeypatch.setattr(connection, "time", clock)
    return noted


def test_a_submission_is_repeated_with_one_key_and_one_body(pauses):
    answers = HANG_UP, problem(503, "away"), (502, b"<h1>Bad gateway</h1>", {}), ACCEPTED
    with Scripted(*answers) as server, Client(server.url) as client:
        assert client.submit(ROWS).id == "abc"
        client.submit(ROWS)
    *tries, other = [(sent.headers["idempotency-key"], sent.content) for sent in server.requests]
    assert len(tries) == 4
    assert len(set(tries)) == 1
    assert other[0] != tries[0][0]
    assert 0.25 <= pauses[0] <= 0.5 <= pauses[1] <= 1 <= pauses[2] <= 2


@pytest.mark.parametrize(
    ("header", "least", "most"),
    [
        (lambda: "7", 7, 7.5),
        (lambda: formatdate(time.time() + 200, usegmt=True), 100, 200.5),
        (lambda: formatdate(0, usegmt=True), 0.25, 0.5),
        (lambda: "soon", 0.25, 0.5),
    ],
)
def test_retry_after_is_honoured(pauses, header, least, most):
    busy = problem(429, "busy", Retry_After=header())
    with Scripted(busy, ACCEPTED) as server, Client(server.url) as client:
        client.submit(ROWS)
    [pause] = pauses
    assert least <= pause <= most


@pytest.mark.parametrize(
    ("answer", "tries"),
    [
        (problem(503, "away"), 3),
        (problem(429, "busy", Retry_After=86400), 1),
        (problem(422, "bad"), 1),
        (problem(500, "bug"), 1),
    ],
)
def test_giving_up_raises_the_problem_document(pauses, answer, tries):
    with Scripted(answer) as server, pytest.raises(ServiceError) as raised:
        Client(server.url, retries=2).submit(ROWS)
    assert len(server.requests) == tries
    error = pickle.loads(pickle.dumps(raised.value))
    assert error.problem.model_dump(exclude={"type"}) == answer[1]
    assert (error.code, str(error)) == (answer[1]["code"], answer[1]["detail"])
    assert isinstance(error, InputError) == (answer[0] == 422)


def test_an_upload_is_not_repeated_once_it_may_have_been_stored(pauses):
    with Scripted(problem(429, "busy"), HANG_UP) as server, pytest.raises(ServiceError) as raised:
        Client(server.url).upload(ROWS)
    assert (raised.value.code, len(server.requests)) == ("unreachable", 2)


def test_a_deletion_whose_reply_was_lost_has_succeeded(pauses):
    with Scripted(HANG_UP, problem(404, "job_not_found")) as server, Client(server.url) as client:
        client.delete("abc")
        with pytest.raises(ServiceError, match="job_not_found"):
            client.delete("abc")


def test_a_service_out_of_reach_is_named_without_its_password(pauses):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ServiceError, match=f"No answer from http://{address}") as raised:
            Client(f"http://me:secret@{address}").job("abc")
    assert "secret" not in str(raised.value)
    assert len(pauses) == 5


@pytest.mark.parametrize(
    "answer", [(200, b"<html>", {}), (404, {"detail": []}, {}), (301, b"", {"Location": "/new"})]
)
def test_another_server_is_told_from_dppm(answer):
    with Scripted(answer) as server, pytest.raises(ServiceError, match="Check the URL") as raised:
        Client(server.url).job("abc")
    assert (raised.value.code, raised.value.problem.status) == ("unexpected_reply", answer[0])
    assert len(server.requests) == 1


def test_waiting_outlasts_an_outage_and_tells_progress(pauses):
    running = (200, job("running", progress=0.5, stage="Sampling"), {})
    done = (200, job("succeeded", progress=1, stage="Done"), {})
    seen = []
    with Scripted(running, HANG_UP, problem(503, "away"), done) as server:
        ended = Client(server.url).wait("abc", progress=lambda *news: seen.append(news))
    assert ended.status == "succeeded"
    assert seen == [(0.5, "Sampling"), (1, "Done")]


def test_a_retry_does_not_outlast_the_time_to_wait(pauses):
    with Scripted(problem(503, "away", Retry_After=200)) as server, pytest.raises(TimeoutError):
        Client(server.url).wait("abc", timeout=100)
    assert pauses == []


def test_a_failed_job_raises_its_own_problem():
    failed = job("failed", error=problem(500, "worker_killed")[1])
    with Scripted((200, failed, {})) as server, pytest.raises(ServiceError) as raised:
        Client(server.url).result("abc")
    assert raised.value.code == "worker_killed"


def test_pages_are_followed_under_the_prefix_of_the_url():
    first = {"jobs": [job(id="b")], "next": "/v1/jobs?cursor=7&status=queued"}
    with Scripted((200, first, {}), (200, {"jobs": [job(id="a")], "next": None}, {})) as server:
        listed = list(Client(f"{server.url}/dppm/").jobs(status="queued"))
    assert [found.id for found in listed] == ["b", "a"]
    assert [sent.url.raw_path for sent in server.requests] == [
        b"/dppm/v1/jobs?status=queued",
        b"/dppm/v1/jobs?cursor=7&status=queued",
    ]


def test_the_key_comes_from_the_argument_or_the_environment(monkeypatch):
    monkeypatch.setenv("DPPM_API_KEY", "from-env\n")
    with Scripted(ACCEPTED) as server:
        for key in (None, "given", ""):
            Client(server.url, api_key=key).job("abc")
    sent = [request.headers.get("authorization") for request in server.requests]
    assert sent == ["Bearer from-env", "Bearer given", None]


def test_loopback_is_not_sent_to_a_proxy(monkeypatch):
    with Scripted(ACCEPTED) as server, Scripted(ACCEPTED) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        Client(server.url).job("abc")
    assert (len(server.requests), len(proxy.requests)) == (1, 0)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda url: Client(url.removeprefix("http://")), "URL in full"),
        (lambda url: Client(url, api_key="sec\nret"), "one line of ASCII"),
        (lambda url: Client(url).delete("../datasets/abc"), "not a valid id"),
        (lambda url: Client(url).job(""), "not a valid id"),
        (lambda url: Client(url).submit(ROWS, idempotency_key="ключ"), "ASCII"),
        (lambda url: Client(url).submit(ROWS, prior={"nu": float("nan")}), "JSON values"),
        (lambda url: Client(url).submit("no-such-file.csv"), "Cannot open"),
        (lambda url: Client(url).submit(), "not a table"),
        (lambda url: Client(url).submit([]), "empty"),
    ],
)
def test_misuse_is_refused_before_anything_is_sent(misuse, message):
    with Scripted(ACCEPTED) as server, pytest.raises(InputError, match=message):
        misuse(server.url)
    assert server.requests == []


def test_the_client_and_the_command_line_import_nothing_heavy():
    code = """
import sys
import dppm.cli.main
from dppm import Client
assert "numpy" not in sys.modules
import dppm.cli.fit.session, dppm.client.upload
print(*{"llvmlite", "matplotlib", "pandas", "sklearn", "fastapi", "celery"} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "\n"
