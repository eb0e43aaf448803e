"""The document that every error comes as."""

from http import HTTPStatus
from typing import Self

from pydantic import Field

from dppm.schemas.base import Reply


class ProblemDocument(Reply):
    """An error, as in RFC 9457."""

    type: str = "about:blank"
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    code: str = Field(description="Stable, for programs.", examples=["job_not_found"])
    detail: str = Field(description="The cause, and what to do about it.")

    @classmethod
    def of(cls, status: int, code: str, detail: str) -> Self:
        # A detail may quote a user's text, and JSON can smuggle in half a surrogate pair.
        detail = detail.encode(errors="backslashreplace").decode()
        return cls(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail)
