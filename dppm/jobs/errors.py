"""The ways in which a request about a job can go wrong."""

from dppm.errors import DppmError, InputError, LimitError
from dppm.schemas.problem import ProblemDocument


class NotFoundError(DppmError):
    """No such thing, as far as this owner can tell."""

    @classmethod
    def of(cls, kind: str) -> "NotFoundError":
        return cls(
            f"{kind}_not_found",
            f"There is no such {kind}. Check the id and the API key; "
            f"the {kind} may also have expired or been deleted.",
        )


class ConflictError(DppmError):
    """The state of the job or the model does not allow this."""


class OverloadError(DppmError):
    """The same request may succeed later."""


class MalformedError(DppmError):
    """The request breaks the rules of HTTP or of its content type."""


_STATUSES = (
    (MalformedError, 400),
    (NotFoundError, 404),
    (ConflictError, 409),
    (LimitError, 413),
    (InputError, 422),
    (OverloadError, 429),
)


def problem_of(error: DppmError) -> ProblemDocument:
    status = next((status for kind, status in _STATUSES if isinstance(error, kind)), 500)
    return ProblemDocument.of(status, error.code, error.detail)
