"""What the client raises."""

import httpx
from pydantic import ValidationError

from dppm.errors import DppmError, InputError
from dppm.schemas.problem import ProblemDocument


class ServiceError(DppmError):
    """A refusal, a job without a result, or a service out of reach. `problem` says which."""

    def __init__(self, problem: ProblemDocument) -> None:
        super().__init__(problem.code, problem.detail)
        self.problem = problem
        self.args = (problem,)  # What unpickling passes back.


class RefusedInputError(ServiceError, InputError):
    """So that `except InputError` catches a bad table or spec wherever it was fitted."""


def error_of(problem: ProblemDocument) -> ServiceError:
    return (RefusedInputError if problem.status in (413, 422) else ServiceError)(problem)


def refusal(reply: httpx.Response) -> ServiceError:
    try:
        return error_of(ProblemDocument.model_validate_json(reply.content))
    except ValidationError:
        return unexpected(reply)


def unexpected(reply: httpx.Response) -> ServiceError:
    """For a reply that dppm did not write, such as a proxy's page."""
    moved = f", pointing to {reply.headers['location']}" if reply.has_redirect_location else ""
    return error_of(
        ProblemDocument(
            title=reply.reason_phrase,
            status=reply.status_code,
            code="unexpected_reply",
            detail=f"{_address(reply.request)} answered {reply.status_code}{moved}, and not as "
            "dppm does. Check the URL, and any proxy on the way.",
        )
    )


def unreachable(request: httpx.Request, cause: httpx.RequestError) -> ServiceError:
    why = str(cause).rstrip(".") or type(cause).__name__
    detail = (
        f"No answer from {_address(request)}: {why}. Check the URL, and that `dppm serve` runs."
    )
    return ServiceError(ProblemDocument.of(503, "unreachable", detail))


def _address(request: httpx.Request) -> httpx.URL:
    return request.url.copy_with(userinfo=b"", query=None)
