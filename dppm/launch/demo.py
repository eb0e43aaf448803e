"""A throwaway service, and one job through it."""

import json
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import httpx

from dppm.errors import DppmError
from dppm.examples import Example
from dppm.launch.serve import start_command
from dppm.report.finding import describe_finding
from dppm.schemas.job import SubmittedJob
from dppm.schemas.result import Result

_WAIT_SECONDS = 900
_LABELS_SHOWN = 20
_SETTINGS = {
    "DPPM_REDIS_URL": "",
    "DPPM_API_KEYS": "",
    "DPPM_OWNER_KEYS": "",
    "DPPM_PREDICT_KEYS": "",
    "DPPM_LOG_LEVEL": "warning",
    "DPPM_TEXT_MODEL": "words",  # so that nothing is downloaded
}


def run_demo(example: Example) -> None:
    with (
        _private_service() as url,
        httpx.Client(base_url=url, timeout=_WAIT_SECONDS + 10, trust_env=False) as client,
    ):
        deadline = time.monotonic() + _WAIT_SECONDS
        while not client.get("/readyz").is_success:
            if time.monotonic() > deadline:
                raise DppmError("no_worker", "No worker started. The lines above say why.")
            time.sleep(0.1)

        print(f"POST /v1/jobs: {example.description} ({example.credit})", flush=True)
        started = time.monotonic()
        reply = client.post(
            "/v1/jobs",
            files={"data": example.path.read_bytes()},
            data={"spec": json.dumps({"truth": example.truth})},
            headers={"Prefer": f"wait={_WAIT_SECONDS}"},
        )
        job = SubmittedJob.model_validate_json(reply.content) if reply.is_success else None
        if job is None or job.result is None:
            raise DppmError("demo_failed", f"The job did not succeed: {reply.text}")
        print(f"The job succeeded in {time.monotonic() - started:.1f} s.\n")
        print("\n".join(_summary(job.result)), flush=True)


def _summary(result: Result) -> list[str]:
    shares = ", ".join(
        f"{k}: {share:.2f}" for k, share in result.k_posterior.items() if share >= 0.005
    )
    labels = " ".join(json.dumps(label) for label in result.labels[:_LABELS_SHOWN])
    return [
        *describe_finding(result),
        *(f"Warning: {warning.message}" for warning in result.warnings),
        "",
        f"structure                {result.structure}",
        f"k                        {result.k}",
        f"k_posterior              {shares}",
        f"log_marginal_likelihood  {result.log_marginal_likelihood:.1f}",
        f"labels                   {labels} ...",
        "",
        "For a table of your own, run `dppm serve` and open its address, or `dppm fit FILE`.",
    ]


@contextmanager
def _private_service() -> Iterator[str]:
    """The address of a service that shares nothing with one that the user has set up."""
    with tempfile.TemporaryDirectory(prefix="dppm-demo-") as folder:
        service = start_command(
            ["serve", "--host", "127.0.0.1", "--port", "0", "--data-dir", folder],
            _SETTINGS,
            stdout=subprocess.PIPE,
        )
        try:
            assert service.stdout is not None
            lines = (line.decode().rstrip() for line in service.stdout)
            if not (announcement := next(lines, "")):
                raise DppmError("demo_failed", "The service did not start. See above for why.")
            print(announcement, flush=True)
            threading.Thread(target=_relay, args=(lines,), daemon=True).start()
            yield announcement.split()[-1]
        finally:
            service.terminate()
            service.wait()


def _relay(lines: Iterator[str]) -> None:
    for line in lines:
        print(line, flush=True)
