"""What a person changes in a result."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypedDict

from pydantic import Field, StringConstraints, ValidationError

from dppm.errors import InputError
from dppm.schemas.base import Request, describe_errors

MOST_PARTS = 20
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]


class Revision(Request):
    """Labels are those that the job has under this `k` and `structure`."""

    k: int | None = Field(None, ge=1, description="Another number of clusters to start from.")
    structure: str | None = Field(None, max_length=20, description="Another fitted structure.")
    names: dict[int, Name] = Field({}, description="{label: name}")
    join: list[Annotated[list[int], Field(min_length=2)]] = Field(
        [], description="Each list becomes one cluster, which has its lowest label."
    )
    split: dict[int, Annotated[int, Field(ge=2, le=MOST_PARTS)]] = Field(
        {}, description="{label: parts}. The largest part keeps the label."
    )


class RevisionKeywords(TypedDict, total=False):
    k: int | None
    structure: str | None
    names: Mapping[int, str]
    join: Sequence[Sequence[int]]
    split: Mapping[int, int]


def parse_revision(fields: Mapping[str, Any]) -> Revision:
    try:
        return Revision.model_validate(dict(fields))
    except ValidationError as error:
        raise InputError("invalid_parameter", describe_errors(error.errors())) from None
