"""How the rows of one id become one row."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag, field_validator

from dppm.schemas.base import Request

OneOrMore = Annotated[
    Annotated[str, Tag("<name>")]
    | Annotated[Annotated[list[str], Field(min_length=1, max_length=8)], Tag("<names>")],
    Discriminator(lambda given: "<name>" if isinstance(given, str) else "<names>"),
]


class Pivot(Request):
    """A long table, with a row for each id and measure, becomes a wide one."""

    names: str | None = Field(None, description="The column that says which measure a row holds.")
    values: str | None = Field(None, description="The column that holds it.")


class Rollup(Request):
    """What is left out is guessed, never from a column in `exclude` or `outcomes`."""

    time: str | None = Field(None, description="When each row happened: for recency and tenure.")
    order: str | None = Field(
        None, description="Such as the invoice. Frequency counts these, and otherwise the rows."
    )
    amount: OneOrMore | None = Field(
        None,
        description="A column to add up, or columns to multiply first.",
        examples=[["quantity", "price"]],
    )
    as_of: str | None = Field(
        None,
        max_length=40,
        description="The day from which recency and tenure count back. Later rows are left out. "
        "Default: the day after the last row.",
        examples=["2025-01-31"],
    )
    day_first: bool | None = Field(None, description="Whether 03/04/2025 is the third of April.")
    shares: list[str] | None = Field(
        None,
        max_length=20,
        description="Categories. Each level becomes its share of the id's amount, or of its rows.",
    )
    cancelled: dict[str, list[str]] | None = Field(
        None,
        max_length=20,
        description="{column: values} that mark a row to leave out; {} for none.",
        examples=[{"status": ["cancelled"]}],
    )
    pivot: Pivot | None = None

    @property
    def factors(self) -> list[str]:
        """The columns of `amount`."""
        return [self.amount] if isinstance(self.amount, str) else self.amount or []

    @property
    def sources(self) -> list[str]:
        """The columns that new ones are made of."""
        pivot = [self.pivot.names, self.pivot.values] if self.pivot else []
        names = [self.time, self.order, *self.factors, *(self.shares or ()), *pivot]
        return list(dict.fromkeys(filter(None, names)))

    @field_validator("as_of", mode="before")
    @classmethod
    def _as_text(cls, as_of: Any) -> Any:
        """A date, or a number where the times are plain numbers."""
        if hasattr(as_of, "isoformat"):
            return as_of.isoformat()
        return str(as_of) if type(as_of) in (int, float) else as_of

    @field_validator("shares", mode="before")
    @classmethod
    def _as_list(cls, shares: Any) -> Any:
        return [shares] if isinstance(shares, str) else shares
