"""Which cluster each row belongs to. A row with no usable cell has null throughout."""

from typing import Any

from pydantic import ConfigDict, Field

from dppm.schemas.base import Notice, Reply


def _names_may_be_absent(schema: dict[str, Any]) -> None:
    schema["required"] = [name for name in schema["required"] if name != "names"]


class _LabelledRows(Reply):
    model_config = ConfigDict(json_schema_extra=_names_may_be_absent)

    labels: list[int | None] = Field(examples=[[0, 1]])
    names: list[str | None] | None = Field(
        None, description="The name of each row's cluster. Only where some cluster has one."
    )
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
    warnings: list[Notice] = Field(
        default_factory=list, description="On how the rows were read, such as unseen levels."
    )
