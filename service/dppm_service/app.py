"""The application: routes, guards and the OpenAPI document."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware

from dppm.logs import log
from dppm.schemas.problem import ProblemDocument
from dppm.settings import Settings
from dppm.version import __version__
from dppm_service.access import DOCS_ASSETS, OPEN_PATHS, AccessGuard
from dppm_service.dependencies import Resources
from dppm_service.pages import home, views
from dppm_service.problems import handle_errors, problems
from dppm_service.proxy import BehindProxy, HeadAsGet
from dppm_service.requests import RequestObserver
from dppm_service.routes import datasets, jobs, models, results, rules, system
from dppm_service.webhooks import deliver_webhooks

_DESCRIPTION = """\
Finds the clusters in a table, how many there are, and how sure that is.

Start with `POST /v1/jobs`: send a file as `data`, with the header `Prefer: wait=60`.
"""
_EXPOSED_HEADERS = [
    *("Content-Disposition", "Location", "Retry-After", "X-Request-ID"),
    *("DPPM-Rows", "DPPM-Unfamiliar", "DPPM-Version", "DPPM-Warnings"),
]


def create_app(settings: Settings) -> FastAPI:
    resources = Resources(settings)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        chores = (resources.watcher.listen(), deliver_webhooks(resources.store))
        tasks = [asyncio.create_task(chore) for chore in chores]
        for task in tasks:
            task.add_done_callback(_log_failure)
        yield
        for task in tasks:
            task.cancel()

    app = FastAPIOffline(
        title="dppm",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        static_url=DOCS_ASSETS,
        # Swagger UI would otherwise ask a public validator for a badge.
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        responses=problems(401, 403, 503),
    )
    app.state.resources = resources
    for module in (models, jobs, results, rules, views, home, datasets, system):
        app.include_router(module.router)
    handle_errors(app)
    app.add_middleware(AccessGuard, settings=settings)
    app.add_middleware(HeadAsGet)
    app.add_middleware(BehindProxy, settings=settings)
    app.add_middleware(RequestObserver, metrics=resources.metrics)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST", "PUT", "DELETE"],
            allow_headers=["*"],
            expose_headers=_EXPOSED_HEADERS,
        )

    generate = app.openapi

    def openapi() -> dict[str, Any]:
        return app.openapi_schema or _complete(generate(), settings.has_keys)

    app.openapi = openapi  # type: ignore[method-assign]
    return app


def _log_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled() and (error := task.exception()):
        log("background_task_failed", logging.ERROR, error)


def _complete(document: dict[str, Any], has_keys: bool) -> dict[str, Any]:
    """Add what the guards and the error handlers do, which FastAPI cannot see."""
    components = document["components"]
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    components["schemas"]["ProblemDocument"] = ProblemDocument.model_json_schema(
        mode="serialization"
    )
    components["securitySchemes"] = {
        "bearer": {"type": "http", "scheme": "bearer", "description": "One of DPPM_API_KEYS."},
        "basic": {"type": "http", "scheme": "basic", "description": "The key is the password."},
    }
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if "422" in operation["responses"]:
                operation["responses"]["422"] = problems(422)[422]
            if path in OPEN_PATHS:
                del operation["responses"]["401"], operation["responses"]["403"]
            elif has_keys:
                operation["security"] = [{"bearer": []}, {"basic": []}]
    return document
