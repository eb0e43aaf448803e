import re
from pathlib import Path

import pytest

from dppm.errors import DppmError
from dppm.jobs.store_url import check_options
from dppm.launch.serve import _memory_defaults
from dppm.settings import Settings, load_settings
from tests.harness import run_dppm


def test_a_flag_wins_over_its_variable_and_an_empty_variable_is_unset(monkeypatch):
    monkeypatch.setenv("DPPM_PORT", "1234")
    monkeypatch.setenv("DPPM_MAX_ROWS", "7")
    monkeypatch.setenv("DPPM_API_KEYS", "")
    assert load_settings(port=None).port == 1234
    settings = load_settings(port=0)
    assert (settings.port, settings.limits.max_rows, settings.api_keys) == (0, 7, [])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DPPM_PORT", "eighty"),
        ("DPPM_CONCURRENCY", "0"),
        ("DPPM_API_KEYS", " , "),
        ("DPPM_LEASE_SECONDS", "nan"),
        ("DPPM_REDIS_URL", "http://:secret@store"),
        ("DPPM_REDIS_URL", "redis://:secret/x@store"),
        ("DPPM_ROOT_PATH", "https://example.com/dppm"),
        ("DPPM_ROOT_PATH", "/v1"),
        ("DPPM_CORS_ORIGINS", "*"),
        ("DPPM_TRUSTED_PROXIES", "nginx"),
        ("DPPM_WEBHOOK_HOSTS", "https://hooks.example/"),
        ("DPPM_WEBHOOK_SECRET", "whsec_secret=="),
    ],
)
def test_a_bad_value_is_refused_by_name_and_not_repeated(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(DppmError, match=name) as refused:
        load_settings()
    assert "secret" not in refused.value.detail


@pytest.mark.parametrize(
    "allowed",
    [{"host": "::1"}, {"host": "localhost"}, {"api_keys": "key"}, {"allow_anonymous": True}],
)
def test_a_network_is_faced_only_with_keys_or_consent(allowed):
    with pytest.raises(DppmError, match="DPPM_ALLOW_ANONYMOUS"):
        Settings(host="0.0.0.0").check_exposure()
    Settings(**{"host": "0.0.0.0"} | allowed).check_exposure()


@pytest.mark.parametrize(
    ("url", "fault"),
    [
        ("redis://:secret@store?sockettimeout=1", "'sockettimeout' is not one"),
        ("redis://:secret@store?decode_responses=true", "'decode_responses' is not one"),
        ("redis://:secret@store?db=1&socket_timeout=soon", "'socket_timeout' cannot have"),
        ("redis://store?socket_timeout=-1", "'socket_timeout' cannot have"),
        ("redis://store?protocol=5", "'protocol' cannot have"),
        ("redis://store?ssl_cert_reqs=none", "'ssl_cert_reqs' does not apply to redis://"),
        ("rediss://store?ssl_cert_reqs=CERT_NONE", "'ssl_cert_reqs' cannot have"),
        ("rediss://store?ssl_min_version=12", "'ssl_min_version' cannot have"),
        ("rediss://store?ssl_ca_certs=/no/such.pem", "'ssl_ca_certs' names no file"),
        ("redis://:1?secret=x@store", "Percent-encode"),
    ],
)
def test_a_bad_option_in_the_stores_url_is_named(url, fault):
    with pytest.raises(DppmError, match=f"DPPM_REDIS_URL: .*{fault}") as refused:
        check_options(url)
    assert "secret" not in refused.value.detail


def test_good_options_pass_and_a_bad_one_ends_a_command_in_one_line(tmp_path):
    check_options(f"rediss://store?ssl_ca_certs={__file__}&ssl_cert_reqs=none&db=0&protocol=3")
    check_options("unix:///store?password=a@b&socket_timeout=0.5&retry_on_timeout=false")
    done = run_dppm("worker", redis_url=f"unix://{tmp_path}/absent?colour=red")
    assert done.returncode == 1
    assert re.fullmatch(r"Error: DPPM_REDIS_URL: The option 'colour' .+\n", done.stderr)


def test_the_docs_list_exactly_the_settings():
    page = (Path(__file__).parents[1] / "docs" / "operation.md").read_text()
    listed = {name.lower() for name in re.findall(r"^\| `DPPM_(\w+)`", page, re.MULTILINE)}
    assert listed == {*Settings.model_fields, "cache_dir", "text_model"}


def test_the_link_that_kubernetes_sets_is_not_a_port(monkeypatch):
    monkeypatch.setenv("DPPM_PORT", "tcp://127.0.0.1:80")
    assert load_settings().port == 8000


def test_listed_webhook_hosts_need_a_secret():
    with pytest.raises(DppmError, match="DPPM_WEBHOOK_SECRET"):
        load_settings(webhook_hosts="hooks.example")


def test_origins_are_held_as_a_browser_sends_them():
    given = "https://App.example:443/, http://localhost:3000"
    assert Settings(cors_origins=given).cors_origins == [
        "https://app.example",
        "http://localhost:3000",
    ]


def test_a_memory_limit_lowers_the_defaults_but_not_what_was_set(monkeypatch):
    monkeypatch.setattr("dppm.settings.available_cores", lambda: 64)
    for module in ("dppm.settings", "dppm.launch.serve"):
        monkeypatch.setattr(f"{module}.memory_limit", lambda: 2**31)
    assert Settings().concurrency == 4
    lowered = _memory_defaults(Settings(max_job_bytes=2**40), has_store=True)
    assert lowered == {"DPPM_MAX_STORE_BYTES": str(2**29)}
