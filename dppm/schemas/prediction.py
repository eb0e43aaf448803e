"""Which cluster each row belongs to. A row with no usable cell has null throughout."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import ConfigDict, Field

from dppm.schemas.base import Notice, Reply

TableFormat = Literal["csv", "xlsx", "parquet"]
TableRows = Literal["input", "entities"]

_OPTIONAL = ("names", "entities", "version")


def _some_may_be_absent(schema: dict[str, Any]) -> None:
    schema["required"] = [name for name in schema["required"] if name not in _OPTIONAL]


class _LabelledRows(Reply):
    model_config = ConfigDict(json_schema_extra=_some_may_be_absent)

    labels: list[int | None] = Field(examples=[[0, 1]])
    names: list[str | None] | None = Field(
        None, description="The name of each row's cluster. Only where some cluster has one."
    )
    entities: list[str] | None = Field(None, description="With `entity`: the id of each label.")
    probabilities: list[list[float] | None] = Field(
        description="Row × cluster.", examples=[[[0.98, 0.02], [0.3, 0.7]]]
    )
    clusters: list[int] = Field(
        [], description="The label of each column of `probabilities`.", examples=[[0, 1]]
    )


class Assignments(_LabelledRows):
    """The rows of the fitted table, in order."""

    uncertainty: list[float | None] = Field(
        description="The probability that the label is wrong.", examples=[[0.02, 0.3]]
    )


class Predictions(_LabelledRows):
    """New rows, in order."""

    log_density: list[float | None] = Field(
        description="In the table's own units. A low value marks an outlier.",
        examples=[[-3.2, -11.9]],
    )
    unfamiliar: list[int] = Field(
        [], description="The positions, from 0, of rows unlike any that the model was fitted to."
    )
    version: int | None = Field(None, description="Of a named model: the version that answered.")
    warnings: list[Notice] = Field(
        default_factory=list, description="On how the rows were read, such as unseen levels."
    )


class LabelledFile(bytes):
    """A table with its clusters, as the bytes of a file, and what a reader should know of it."""

    rows: int = 0
    unfamiliar: int = 0  # how many of the rows
    warnings: Sequence[Notice] = ()
    version: int | None = None  # of a named model
