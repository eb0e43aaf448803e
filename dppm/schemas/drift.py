"""How new rows differ from those that a model was fitted to."""

from typing import Literal

from pydantic import Field

from dppm.schemas.base import Notice, Reply


class ClusterDrift(Reply):
    label: int
    name: str | None = None
    fitted_share: float = Field(examples=[0.41])
    share: float = Field(description="Among the new rows.", examples=[0.12])
    drifted: bool


class ColumnDrift(Reply):
    name: str
    kind: Literal["number", "category", "vector"]
    drifted: bool
    shift: float = Field(
        description="Cohen's h of the share that moved most, be it a level's, that of the gaps or "
        "that below a quantile: 0.2 is small, and 0.8 is large.",
        examples=[2.7],
    )
    message: str | None = Field(None, description="If it drifted: how, and the likely cause.")
    fitted_mean: float | None = None
    mean: float | None = None
    fitted_missing: float | None = Field(None, description="Null from a model file of format 3.")
    missing: float = Field(description="The share of the new rows that have a gap.")


class DriftCheck(Reply):
    """A thing has drifted if it has moved by more than chance would, and by enough to matter."""

    drifted: bool = Field(description="Whether any cluster, column or the unfamiliar share has.")
    summary: str = Field(description="For people.")
    rows: int
    clusters: list[ClusterDrift]
    columns: list[ColumnDrift] = Field(description="Those that drifted first, by their shift.")
    unfamiliar_share: float = Field(description="About 0.01 for rows like the fitted ones.")
    version: int | None = Field(None, description="Of a named model: the version that answered.")
    warnings: list[Notice] = Field(default_factory=list)
