"""A finished job's report and figures."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Any, TypeVar
from weakref import WeakKeyDictionary

from fastapi import APIRouter, Path, Response
from fastapi.responses import HTMLResponse

from dppm.figures import FigureName, render
from dppm.fitted import Fit
from dppm.report import render_report
from dppm.report.html import POLICY
from dppm_service.dependencies import AwaitedJob, FittedJob
from dppm_service.problems import problems

T = TypeVar("T")

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["Results"], responses=problems(404, 409, 422))

Name = Annotated[
    FigureName,
    Path(
        description="`clusters`: the rows and outlines. `profile`: the clusters by column. "
        "`hierarchy`: other numbers of clusters. `k`: the probability of each number of "
        "clusters. `evidence`: the models compared. `trace`: the chains. "
        "`similarity`: how often two rows share a cluster. With `sequence`, `timeline`: the "
        "clusters over time, and `transitions`: what follows what."
    ),
]

_HEADERS = {"Content-Security-Policy": f"{POLICY}; frame-ancestors 'self'"}
# An SVG opened by itself is a document, and matplotlib styles its elements inline.
_SVG_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
}

# Figures are drawn one at a time. Those that wait must not hold threads that predictions need.
_easel = ThreadPoolExecutor(1, "figures")
# What was drawn of the latest fit, so that a reload or a shared link costs nothing.
_drawings: WeakKeyDictionary[Fit, dict[object, Any]] = WeakKeyDictionary()


async def _drawn(draw: Callable[..., T], fit: Fit, *arguments: str | None) -> T:
    def work() -> T:
        if fit not in _drawings:
            _drawings.clear()
        kept = _drawings.setdefault(fit, {})
        if (draw, arguments) not in kept:
            kept[draw, arguments] = draw(fit, *arguments)
        return kept[draw, arguments]

    return await asyncio.wrap_future(_easel.submit(work))


class PngResponse(Response):
    media_type = "image/png"


class SvgResponse(Response):
    media_type = "image/svg+xml"


@router.get("/report", response_class=HTMLResponse, response_description="The report.")
async def read_report(job: AwaitedJob, fit: FittedJob) -> Response:
    """One self-contained page for people: the finding in plain words, the figures, the models."""
    return HTMLResponse(await _drawn(render_report, fit, job.name), headers=_HEADERS)


@router.get(
    "/plots/{name}.png",
    summary="Read a Figure as PNG",
    response_class=PngResponse,
    response_description="The figure.",
    responses={200: {"content": {"image/png": {"schema": {"format": "binary"}}}}},
)
async def read_plot_png(name: Name, fit: FittedJob) -> Response:
    """One of the report's figures, at 160 dots an inch."""
    return PngResponse(await _drawn(render, fit, name, "png"))


@router.get(
    "/plots/{name}.svg",
    summary="Read a Figure as SVG",
    response_class=SvgResponse,
    response_description="The figure.",
)
async def read_plot_svg(name: Name, fit: FittedJob) -> Response:
    """One of the report's figures, with its text as text."""
    return SvgResponse(await _drawn(render, fit, name, "svg"), headers=_SVG_HEADERS)
