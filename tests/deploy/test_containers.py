"""The Docker files, as far as they can be checked with no Docker engine."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
from packaging.requirements import Requirement

from dppm.settings import Settings
from tests.harness import PATIENCE, WAIT, Process, environment, free_port, until
from tests.service.bodies import tiny

ROOT = Path(__file__).parents[2]
TOOLS = Path(sys.executable).parent


def run(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def instructions(name):
    lines = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [line.removeprefix(name).strip() for line in lines if line.startswith(f"{name} ")]


def services(**settings):
    command = [TOOLS / "docker-compose", "config", "--format", "json"]
    return json.loads(run(command, cwd=ROOT, env=environment(**settings)))["services"]


@pytest.fixture(scope="module")
def compose():
    return services()


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The environment of a fresh venv that holds a wheel built from what the Dockerfile copies.

    It borrows this interpreter's packages for the dependencies, so it needs no network.
    """
    folder = tmp_path_factory.mktemp("image")
    context, venv = folder / "context", folder / "venv"
    context.mkdir()
    let_in = (ROOT / ".dockerignore").read_text().split()
    for *sources, target in map(str.split, instructions("COPY")):
        for source in sources:
            assert f"!{source}" in let_in
            copy = shutil.copytree if (ROOT / source).is_dir() else shutil.copy
            copy(ROOT / source, context / target)

    run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=context)
    run([sys.executable, "-m", "venv", "--without-pip", venv])
    (wheel,) = (context / "dist").glob("*.whl")
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin" / "python"]
    run([*pip, "install", "--no-deps", "--no-index", wheel])
    (packages,) = venv.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(context)

    env = environment() | {"PATH": f"{venv / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    env.pop("PYTHONPATH", None)
    where = "import dppm, dppm_service, dppm_worker as w; print(*dppm.__path__, *w.__path__)"
    found = run(["python", "-c", where], cwd=folder, env=env).split()
    assert [Path(path).parent for path in found] == [packages] * 2
    return env


def test_the_dockerfile_passes_hadolint_and_is_not_root():
    run([TOOLS / "hadolint", ROOT / "Dockerfile"])
    assert instructions("USER")[-1] not in ("0", "root")


def test_the_pinned_requirements_cover_the_dependencies_and_name_no_index():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if line[0].isalpha()]
    versions = {pin.name: next(iter(pin.specifier)).version for pin in pins}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in map(Requirement, project["dependencies"]):
        assert versions[wanted.name] in wanted.specifier, f"{wanted}: run `make lock`"
    for name in ("requirements.txt", "requirements-dev.txt", "requirements-text.txt"):
        assert "://" not in (ROOT / name).read_text()


def test_compose_publishes_only_the_api_on_loopback_and_lets_workers_scale(compose):
    assert [port["host_ip"] for port in compose["api"]["ports"]] == ["127.0.0.1"]
    assert "ports" not in compose["redis"] and compose["redis"]["volumes"]
    assert not {"ports", "container_name"} & compose["worker"].keys()


def test_compose_passes_on_every_setting_but_those_that_place_the_containers():
    names = Settings.model_fields.keys() - {"host", "port", "data_dir", "redis_url"}
    given = services(**{name: f"my {name}" for name in names})
    api, worker = (
        {
            name
            for name in names
            if given[role]["environment"].get(f"DPPM_{name.upper()}") == f"my {name}"
        }
        for role in ("api", "worker")
    )
    assert api == names - {"concurrency"}
    shared = {name for name in names if name.startswith("max_") or name.endswith("_seconds")}
    assert worker == shared | {"concurrency", "log_level"}


def test_compose_turns_the_encoder_on_and_keeps_its_model_in_a_volume(compose):
    assert compose["api"]["build"]["args"] == {"DPPM_TEXT": "false"}
    given = services(text="true", text_model="owner/model")
    cache = re.search(r"DPPM_CACHE_DIR=(\S+)", instructions("ENV")[0])[1]
    for own in (given["api"], given["worker"]):
        assert own["build"]["args"] == {"DPPM_TEXT": "true"}
        assert own["environment"]["DPPM_TEXT_MODEL"] == "owner/model"
        (volume,) = own["volumes"]
        assert (volume["source"], volume["target"]) == ("encoders", f"{cache}/encoders")


@pytest.mark.slow
def test_the_demo_runs_from_a_wheel_outside_the_checkout(image, tmp_path):
    # A service that the user has set up is none of the demo's business.
    settings = {"DPPM_API_KEYS": "theirs", "DPPM_DATA_DIR": str(tmp_path / "theirs")}
    output = run(["dppm", "demo"], cwd=tmp_path, env=image | settings | {"TMPDIR": str(tmp_path)})

    assert "The 272 rows fall into" in output
    assert all(name in output for name in ("labels", "k_posterior", "log_marginal_likelihood"))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("redis-server"), reason="needs redis-server")
def test_the_containers_commands_make_a_working_service(image, compose, tmp_path):
    (compile_step,) = [step for step in instructions("RUN") if step.startswith("python")]
    run(shlex.split(compile_step), cwd=tmp_path, env=image)

    store_port, api_port = free_port(), free_port()
    url = compose["api"]["environment"]["DPPM_REDIS_URL"]
    assert url == compose["worker"]["environment"]["DPPM_REDIS_URL"]
    here = {
        "DPPM_REDIS_URL": url.replace("@redis:6379/", f"@127.0.0.1:{store_port}/"),
        "DPPM_PORT": str(api_port),
        "DPPM_CONCURRENCY": "1",
    }
    (entrypoint,) = map(json.loads, instructions("ENTRYPOINT"))
    health_check = json.loads(instructions("HEALTHCHECK")[0].partition(" CMD ")[2])

    def is_healthy(**variables):
        return not subprocess.run(
            health_check, env=image | here | variables, capture_output=True
        ).returncode

    assert not is_healthy()

    with ExitStack() as stack:
        store = [*compose["redis"]["command"], "--bind", "127.0.0.1", "--port", str(store_port)]
        stack.enter_context(Process(store, tmp_path))
        ping = compose["redis"]["healthcheck"]["test"][1].replace("ping", f"-p {store_port} ping")
        assert not is_healthy()
        started = {
            role: stack.enter_context(
                Process(
                    entrypoint + compose[role]["command"],
                    tmp_path,
                    image | compose[role]["environment"] | here,
                )
            )
            for role in ("worker", "api")
        }
        until(lambda: "listening" in started["api"].output)
        assert is_healthy()
        until(lambda: is_healthy(DPPM_PORT=str(free_port())), PATIENCE)  # As in the worker's.
        run(ping, shell=True, env=image | compose["redis"]["environment"])
        assert subprocess.run(ping, shell=True, env=image).returncode == 1
        with httpx.Client(
            base_url=f"http://127.0.0.1:{api_port}", timeout=PATIENCE, trust_env=False
        ) as client:
            job = client.post("/v1/jobs", json=tiny(), headers=WAIT | {"Host": "api:8000"}).json()
            assert len(job["result"]["labels"]) == 272
            assert client.get("/").is_success and client.get(job["links"]["report"]).is_success
