"""The report and plot routes, on a real service."""

import pytest

from dppm.examples import EXAMPLES
from dppm.figures import FIGURES, render
from tests.figures import fits

ROWS = fits.blobs([[0, 0], [9, 9]], 40)
STRUCTURES = ["EII", "VVV"]


@pytest.fixture(scope="module")
def job(service):
    job_id = service.submit(
        {"data": ROWS.tolist(), "structures": STRUCTURES, "sampler": fits.QUICK}
    )
    service.result(job_id)
    return f"/v1/jobs/{job_id}"


def test_a_plot_is_the_one_that_python_draws(service, job):
    fit = fits.quick_fit(ROWS.tolist(), STRUCTURES, sampler=fits.QUICK)
    png = service.http.get(f"{job}/plots/k.png")
    assert png.headers["content-type"] == "image/png"
    assert png.content == render(fit, "k", "png")

    loser = fit.result.models[1].structure
    svg = service.http.get(f"{job}/plots/evidence.svg", params={"structure": loser.lower()})
    assert svg.headers["content-type"] == "image/svg+xml"
    assert svg.content == render(fit.select(loser), "evidence", "svg")
    assert svg.content != render(fit, "evidence", "svg")


def test_the_report_is_a_page_that_may_run_no_script(service, job):
    reply = service.http.get(f"{job}/report")
    assert reply.headers["content-type"] == "text/html; charset=utf-8"
    assert reply.headers["content-security-policy"].startswith("default-src 'none'; img-src data:")
    assert "The 80 rows fall into 2 clusters" in reply.text


@pytest.mark.parametrize(
    ("path", "status", "hint"),
    [
        ("{job}/plots/cluster.png", 422, "'clusters'"),
        ("{job}/plots/k.pdf", 404, "/docs"),
        ("{job}/plots/k.svg?structure=EEE", 422, "EEE"),
        (f"/v1/jobs/{'0' * 32}/report", 404, "job"),
        ("/page/files/home.py", 404, "no such file"),
    ],
)
def test_a_wrong_address_gets_a_problem_document(service, job, path, status, hint):
    reply = service.http.get(path.format(job=job))
    assert (reply.status_code, reply.headers["content-type"]) == (
        status,
        "application/problem+json",
    )
    assert hint in reply.json()["detail"]


def test_an_unfinished_job_has_no_report(service):
    job_id = service.submit({"data": ROWS.tolist(), "sampler": {"sweeps": 100_000}})
    try:
        assert service.http.get(f"/v1/jobs/{job_id}/report").json()["code"] == "job_not_ready"
    finally:
        service.http.delete(f"/v1/jobs/{job_id}")


def test_openapi_names_the_figures_and_their_media_types(service):
    paths = service.http.get("/openapi.json").json()["paths"]
    for format, media_type in (("png", "image/png"), ("svg", "image/svg+xml")):
        route = paths[f"/v1/jobs/{{job_id}}/plots/{{name}}.{format}"]["get"]
        parameters = {parameter["name"]: parameter for parameter in route["parameters"]}
        assert parameters["name"]["schema"]["enum"] == [*FIGURES, "timeline", "transitions"]
        assert "structure" in parameters
        assert list(route["responses"]["200"]["content"]) == [media_type]
    assert not [path for path in paths if path.startswith("/page")]


def test_the_page_offers_every_example_with_its_credit(service):
    page = service.http.get("/")
    assert "script-src 'self';" in page.headers["content-security-policy"]
    for example in EXAMPLES.values():
        assert example.credit in page.text
        served = service.http.get(f"/page/files/{example.name}.csv")
        assert served.content == example.path.read_bytes()
