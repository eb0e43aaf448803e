"""Calls to a receiver on loopback, checked with the Standard Webhooks project's own library."""

import base64
import re
import shutil
import ssl
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from dppm.client import Client
from dppm.errors import DppmError, InputError
from dppm.examples import EXAMPLES
from dppm.settings import Settings
from dppm_service.webhooks import allowed_webhook
from tests.harness import PATIENCE, Service, make_certificate, run_dppm, until
from tests.service.bodies import endless, refusal, tiny

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


class Receiver(ThreadingHTTPServer):
    """Answers with its `statuses` in turn, and then with 204. It holds /slow until `released`."""

    def __init__(self, certificate=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate, certificate.with_name("key.pem"))
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.host = f"127.0.0.1:{self.server_port}"
        self.calls, self.statuses, self.released = [], [], threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.released.set()
        self.shutdown()
        self.server_close()

    def events(self, count):
        until(lambda: len(self.calls) >= count, PATIENCE)
        return [Webhook(SECRET).verify(body, headers) for _, headers, body in self.calls]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status = self.server.statuses.pop(0) if self.server.statuses else 204
        self.server.calls.append((self.path, dict(self.headers), body))
        if self.path == "/slow":
            self.server.released.wait(PATIENCE)
        with suppress(OSError):
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            if status == 429:
                self.send_header("Retry-After", "3600")
            self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def listening():
    with Receiver() as running:
        yield running


@pytest.fixture
def receiver(listening):
    listening.calls.clear()
    return listening


@pytest.fixture(scope="module")
def api(start_api, listening):
    with start_api(database=0, webhook_hosts=listening.host, webhook_secret=SECRET) as running:
        yield running


def submit(api, receiver, body, path="/", **headers):
    hook = {"webhook": f"http://{receiver.host}{path}"}
    return api.http.post("/v1/jobs", json=body, params=hook, headers=headers)


def outcomes(api, job_id, count):
    def logged():
        events = [line["event"] for line in api.logs() if line.get("job_id") == job_id]
        return [event for event in events if event.startswith("webhook_")]

    until(lambda: len(logged()) >= count, PATIENCE)
    return [event.removeprefix("webhook_") for event in logged()]


def test_a_finished_job_is_announced_once_and_signed(api, receiver):
    with Client(api.url) as client:
        job = client.submit(**tiny(), webhook=f"http://{receiver.host}/done?token=a%20b&n=1")
    assert outcomes(api, job.id, 1) == ["delivered"]
    (event,) = receiver.events(1)
    assert (event["type"], event["data"]) == ("job.succeeded", api.job(job.id))

    ((path, headers, body),) = receiver.calls
    assert path == "/done?token=a%20b&n=1" and "token" not in api.output
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(body.replace(b"succeeded", b"cancelled"), headers)


def test_a_job_that_is_deleted_unfinished_is_announced_as_cancelled(api, receiver):
    job = submit(api, receiver, endless()).json()
    assert api.http.delete(job["links"]["self"]).status_code == 204
    (event,) = receiver.events(1)
    assert (event["type"], event["data"]["id"]) == ("job.cancelled", job["id"])


@pytest.mark.parametrize(
    ("status", "expected"), [(307, ["failed", "delivered"]), (410, ["abandoned"])]
)
def test_a_redirect_is_a_failure_to_retry_and_gone_is_final(api, receiver, status, expected):
    receiver.statuses = [status]
    job_id = submit(api, receiver, tiny()).json()["id"]
    assert outcomes(api, job_id, len(expected)) == expected
    assert [path for path, *_ in receiver.calls] == ["/"] * len(expected)
    assert len({(headers["webhook-id"], body) for _, headers, body in receiver.calls}) == 1


def test_a_receiver_that_asks_for_an_hour_gets_it(service, api, receiver):
    receiver.statuses, before = [429], time.time()
    job_id = submit(api, receiver, tiny()).json()["id"]
    assert outcomes(api, job_id, 1) == ["failed"]
    due = service.store().zscore(f"dppm:webhooks:{receiver.host}", job_id) / 1000
    assert before + 3600 <= due <= time.time() + 1.1 * 3600


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_over_tls_a_trusted_receiver_is_called_and_the_log_says_why_others_are_not(
    start_api, tmp_path_factory, monkeypatch
):
    ours, theirs = (make_certificate(tmp_path_factory.mktemp("tls")) for _ in range(2))
    monkeypatch.setenv("SSL_CERT_FILE", str(ours))
    with Receiver(ours) as trusted, Receiver(theirs) as stranger, Receiver() as plain:
        with Receiver() as closed:
            pass
        hosts = ",".join(each.host for each in (trusted, stranger, plain, closed))
        with start_api(database=0, webhook_hosts=hosts, webhook_secret=SECRET) as api:

            def attempt(receiver):
                hook = {"webhook": f"https://{receiver.host}/private"}
                job = api.http.post("/v1/jobs", json=endless(), params=hook).json()
                api.http.delete(job["links"]["self"])
                outcomes(api, job["id"], 1)
                lines = [line for line in api.logs() if line.get("job_id") == job["id"]]
                return next(line for line in lines if line["event"].startswith("webhook_"))

            assert attempt(trusted)["event"] == "webhook_delivered"
            assert trusted.events(1)[0]["type"] == "job.cancelled"
            assert "certificate was refused: self" in attempt(stranger)["cause"]
            assert attempt(plain)["cause"].startswith("TLS failed")
            assert attempt(closed)["cause"] == "Connection refused."
            assert stranger.calls == [] and "/private" not in api.output


def test_a_certificate_file_that_is_missing_is_refused_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "absent.pem"))
    settings = {"webhook_hosts": "127.0.0.1", "webhook_secret": SECRET, "data_dir": tmp_path}
    done = run_dppm("serve", port=0, **settings)
    assert done.returncode == 1
    assert re.fullmatch(r"Error: SSL_CERT_FILE names no readable file .+\n", done.stderr)
    with pytest.raises(DppmError, match="SSL_CERT_FILE"):
        Client("https://127.0.0.1")


def test_a_slow_receiver_delays_no_job_and_no_other_call(api, receiver):
    held = submit(api, receiver, tiny(), "/slow").json()["id"]
    receiver.events(1)
    other = submit(api, receiver, tiny()).json()["id"]
    assert outcomes(api, other, 1) == ["delivered"] and outcomes(api, held, 0) == []
    assert api.job(held)["status"] == "succeeded"
    receiver.released.set()
    assert outcomes(api, held, 1) == ["delivered"]


def test_an_idempotency_key_stands_for_its_webhook_too(api, receiver):
    key = {"Idempotency-Key": "hooked"}
    first, again = (submit(api, receiver, tiny(), **key).json()["id"] for _ in range(2))
    assert first == again
    refusal(submit(api, receiver, tiny(), "/other", **key), 422, "idempotency_key_reused")
    assert outcomes(api, first, 1) == ["delivered"]


def test_webhooks_are_off_until_a_host_is_listed(service, api, receiver):
    assert "are off" in refusal(submit(service, receiver, tiny()), 422, "webhook_not_allowed")
    with Receiver() as unlisted:
        refusal(submit(api, unlisted, tiny()), 422, "webhook_not_allowed")


@pytest.mark.parametrize(
    ("url", "entry"),
    [
        ("https://Hooks.Example/x", "hooks.example"),
        ("http://hooks.example:8080", "hooks.example"),
        ("https://strict.example/", "strict.example:443"),
        ("http://[::1]:9/", "[::1]:9"),
        ("http://strict.example/", None),
        ("https://sub.hooks.example/", None),
        ("https://hooks.example@other.example/", None),
        ("https://user:word@hooks.example/", None),
        ("https://hooks.example:99999/", None),
        ("https://hooks.example/\r\nX: y", None),
        ("ftp://hooks.example/", None),
        ("hooks.example", None),
        ("", None),
    ],
)
def test_which_urls_a_list_allows(url, entry):
    """Only the check runs here: nothing is called."""
    hosts = "HOOKS.example, strict.example:443, [::1]:9"
    settings = Settings(webhook_hosts=hosts, webhook_secret=SECRET)
    if entry:
        assert allowed_webhook(url, settings).host == entry
    else:
        with pytest.raises(InputError, match="webhook: "):
            allowed_webhook(url, settings)


def test_the_manuals_examples_of_a_receiver_and_a_batch_run(
    api, receiver, tmp_path, monkeypatch, capsys
):
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
    receiving, batch = re.findall(r"```python\n(.*?)```", page.partition("## Webhooks")[2], re.S)[
        :2
    ]
    submit(api, receiver, tiny())
    receiver.events(1)
    ((_, headers, body),) = receiver.calls
    with Client(api.url) as client:
        exec(
            receiving,
            names := {"secret": SECRET, "body": body, "headers": headers, "client": client},
        )
    assert len(names["result"].labels) == 272

    monkeypatch.chdir(tmp_path)
    Path("tables").mkdir()
    Path("tables/empty.csv").touch()
    shutil.copy(EXAMPLES["faithful"].path, "tables")
    exec(batch.replace("http://127.0.0.1:8000", api.url), {})
    assert re.fullmatch(
        r"empty.csv was refused: .+\nfaithful.csv has 2 clusters\n", capsys.readouterr().out
    )


@pytest.mark.slow
def test_a_call_that_was_under_way_outlives_a_kill_of_everything(tmp_path):
    with Receiver() as receiver:
        settings = {"webhook_hosts": receiver.host, "webhook_secret": SECRET}
        with Service(tmp_path, **settings).ready() as service:
            job_id = submit(service, receiver, tiny(), "/slow").json()["id"]
            receiver.events(1)
            service.kill_all()
        receiver.released.set()
        with Service(tmp_path, **settings) as service:
            assert outcomes(service, job_id, 1) == ["delivered"]
            assert service.store().keys("dppm:webhook*") == []
        first, second = receiver.events(2)
        assert first == second and first["data"]["id"] == job_id
