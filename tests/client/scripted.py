"""A loopback server that answers as a test tells it to."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

HANG_UP = object()


def job(status="queued", **fields):
    times = dict.fromkeys(["started_at", "finished_at", "expires_at"])
    document = {"id": "abc", "status": status, "progress": 0, "stage": "", "error": None}
    return document | times | {"created_at": "2026-01-01T00:00:00Z", "links": {}} | fields


def problem(status, code, **headers):
    document = {"title": "No", "status": status, "code": code, "detail": f"It is {code}."}
    return status, document, {name.replace("_", "-"): value for name, value in headers.items()}


def forward(request, service):
    """The real service's answer to a request."""
    headers = {name: value for name, value in request.headers.items() if name != "host"}
    reply = service.http.request(
        request.method, request.url.raw_path.decode(), content=request.content, headers=headers
    )
    return reply.status_code, reply.content, {}


class Scripted(ThreadingHTTPServer):
    """Each answer is (status, body, headers), HANG_UP, or a function of the request for one.

    The last answer is repeated.
    """

    def __init__(self, *answers):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.answers = list(answers)
        self.requests = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def answer(self):
        server = self.server
        content = self.rfile.read(int(self.headers.get("content-length", 0)))
        request = httpx.Request(
            self.command, server.url + self.path, headers=self.headers.items(), content=content
        )
        server.requests.append(request)
        answer = server.answers.pop(0) if len(server.answers) > 1 else server.answers[0]
        answer = answer(request) if callable(answer) else answer
        if answer is HANG_UP:
            return
        status, body, headers = answer
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = do_DELETE = answer

    def log_message(self, *_):
        pass
