"""A finished job's report and figures."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, TypeVar

from fastapi import APIRouter, Path, Response
from fastapi.responses import HTMLResponse

from dppm.figures import FigureName, render
from dppm.report import render_report
from dppm.report.html import POLICY
from dppm_service.dependencies import FittedJob
from dppm_service.problems import problems

T = TypeVar("T")

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["Results"], responses=problems(404, 409, 422))

Name = Annotated[
    FigureName,
    Path(
        description="`clusters`: the rows and ellipses. `k`: the probability of each number of "
        "clusters. `evidence`: the models compared. `trace`: the chains. "
        "`similarity`: how often two rows share a cluster."
    ),
]

_HEADERS = {"Content-Security-Policy": f"{POLICY}; frame-ancestors 'self'"}
# An SVG opened by itself is a document, and matplotlib styles its elements inline.
_SVG_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
}

# Figures are drawn one at a time. Those that wait must not hold threads that predictions need.
_easel = ThreadPoolExecutor(1, "figures")


async def _drawn(work: Callable[[], T]) -> T:
    return await asyncio.wrap_future(_easel.submit(work))


class PngResponse(Response):
    media_type = "image/png"


class SvgResponse(Response):
    media_type = "image/svg+xml"


@router.get("/report", response_class=HTMLResponse, response_description="The report.")
async def read_report(fit: FittedJob) -> Response:
    """One self-contained page for people: the finding in plain words, the figures, the models."""
    return HTMLResponse(await _drawn(lambda: render_report(fit)), headers=_HEADERS)


@router.get(
    "/plots/{name}.png",
    summary="Read a Figure as PNG",
    response_class=PngResponse,
    response_description="The figure.",
    responses={200: {"content": {"image/png": {"schema": {"format": "binary"}}}}},
)
async def read_plot_png(name: Name, fit: FittedJob) -> Response:
    """One of the report's figures, at 160 dots an inch."""
    return PngResponse(await _drawn(lambda: render(fit, name, "png")))


@router.get(
    "/plots/{name}.svg",
    summary="Read a Figure as SVG",
    response_class=SvgResponse,
    response_description="The figure.",
)
async def read_plot_svg(name: Name, fit: FittedJob) -> Response:
    """One of the report's figures, with its text as text."""
    return SvgResponse(await _drawn(lambda: render(fit, name, "svg")), headers=_SVG_HEADERS)
