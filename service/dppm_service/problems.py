"""Every error leaves the service as a problem document."""

import logging
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from dppm.errors import DppmError
from dppm.jobs.errors import problem_of
from dppm.jobs.health import explain
from dppm.logs import log
from dppm.schemas.base import describe_errors
from dppm.schemas.problem import ProblemDocument
from dppm_service.pages.wording import in_page_words, is_from_page

MEDIA_TYPE = "application/problem+json"

_RETRY_AFTER_SECONDS = {429: 5, 503: 2}
_MEANINGS = {
    400: "The request is malformed.",
    401: "The service has API keys, and the request has none of them.",
    403: "The request is from another site or for an unknown host name, or its key only predicts.",
    404: "There is no such job, dataset, model or version for this key.",
    409: "The state of the job or the model does not allow this.",
    413: "The input is over a limit.",
    422: "The table, the spec or a parameter cannot be used.",
    429: "There is no room for more work. Try again after `Retry-After` seconds.",
    503: "The store or the workers are away. Try again after `Retry-After` seconds.",
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's error replies, for the OpenAPI document."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def problem_response(status: int, code: str, detail: str, **headers: str) -> Response:
    if status in _RETRY_AFTER_SECONDS:
        headers["Retry-After"] = str(_RETRY_AFTER_SECONDS[status])
    document = ProblemDocument.of(status, code, detail)
    return Response(document.model_dump_json(), status, headers, MEDIA_TYPE)


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(DppmError)
    async def refused(request: Request, error: DppmError) -> Response:
        request.state.code = error.code
        detail = in_page_words(error.detail) if is_from_page(request) else error.detail
        return problem_response(problem_of(error).status, error.code, detail)

    @app.exception_handler(RedisError)
    async def store_away(request: Request, error: RedisError) -> Response:
        cause = explain(error)
        log("store_unreachable", logging.WARNING, reason=type(error).__name__, cause=cause)
        return problem_response(
            503,
            "store_unavailable",
            f"Accepted jobs are safe; try again shortly. {cause}",
        )

    @app.exception_handler(RequestValidationError)
    async def invalid_parameter(request: Request, error: RequestValidationError) -> Response:
        faults = [{**fault, "loc": fault["loc"][1:]} for fault in error.errors()]
        return problem_response(422, "invalid_parameter", describe_errors(faults))

    @app.exception_handler(ClientDisconnect)
    async def abandoned(request: Request, error: ClientDisconnect) -> Response:
        return problem_response(400, "incomplete_body", "The upload broke off. Send it again.")

    @app.exception_handler(HTTPException)
    async def not_routed(request: Request, error: HTTPException) -> Response:
        status = HTTPStatus(error.status_code)
        detail = f"{str(error.detail).rstrip('.')}. /docs lists the routes and their methods."
        headers = dict(error.headers or {})
        # The router names the methods of only the first route with this path.
        path = getattr(request.scope.get("route"), "path", None)
        if "Allow" in headers and (operations := app.openapi()["paths"].get(path)):
            methods = [*operations, *(["head"] if "get" in operations else [])]
            headers["Allow"] = ", ".join(methods).upper()
        return problem_response(status, status.name.lower(), detail, **headers)
