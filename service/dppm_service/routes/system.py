"""The service itself: what it can fit, and how it is doing."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import Field

from dppm.jobs import health
from dppm.schemas.base import Reply
from dppm.structures import STRUCTURES
from dppm.version import __version__
from dppm_service.dependencies import resources
from dppm_service.metrics import exposition
from dppm_service.offload import ask
from dppm_service.problems import problem_response

router = APIRouter(tags=["service"])


class Structure(Reply):
    """A form for the clusters' covariances: volume λ, shape A and orientation D."""

    name: str = Field(examples=["VEV"])
    formula: str = Field(examples=["λₖDₖADₖᵀ"])
    volume: str = Field(description="equal or varying.")
    shape: str = Field(description="equal, varying or identity.")
    orientation: str = Field(description="equal, varying or identity.")
    description: str


class Health(Reply):
    status: Literal["ok"] = "ok"
    version: str = __version__


class Readiness(Health):
    workers: int = Field(description="Live worker processes.")


@router.get("/v1/structures")
async def list_structures() -> list[Structure]:
    """The fourteen covariance structures."""
    return [Structure.model_validate(entry, from_attributes=True) for entry in STRUCTURES.values()]


@router.get("/healthz")
async def check_health() -> Health:
    """The API process is alive."""
    return Health()


@router.get("/readyz", response_model=Readiness)
async def check_readiness(request: Request) -> Readiness | Response:
    """A job can advance: the store takes its writes, and a worker is alive."""
    store = resources(request).store
    await ask(health.probe, store)
    census = await ask(store.run, "census")
    if census["full"]:
        return problem_response(503, "store_full", health.FULL)
    if workers := census["workers"]:
        return Readiness(workers=workers)
    return problem_response(
        503,
        "no_worker",
        "No worker is alive. A first start compiles for some seconds; otherwise run "
        "`dppm worker`. Jobs are still accepted, and wait.",
    )


@router.get("/metrics", response_class=PlainTextResponse)
async def read_metrics(request: Request) -> Response:
    """Prometheus metrics."""
    shared = resources(request)
    text = await ask(exposition, shared.metrics, shared.store, shared.usage.of(request.state.owner))
    return Response(text, media_type="text/plain; version=0.0.4")
