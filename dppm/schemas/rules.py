"""Rules that come near to a model's labels, for people and for a database."""

from typing import Literal

from pydantic import Field

from dppm.schemas.base import Notice, Reply

Dialect = Literal["standard", "sqlite", "duckdb", "postgresql", "bigquery", "snowflake"]


class Rule(Reply):
    """Each row meets exactly one. The shares are of the fitted rows, or of their `weights`."""

    cluster: int
    name: str | None = Field(description="The cluster's.")
    title: str = Field(description="The cluster's.")
    text: str = Field(examples=["income ≥ 50,000 and plan is “pro”"])
    sql: str = Field(description="The same, for a WHERE clause.")
    precision: float = Field(description="The share of its rows that are in the cluster.")
    recall: float = Field(description="The share of the cluster's rows that meet it.")
    share: float = Field(description="The share of all rows that meet it.")


class Rules(Reply):
    rules: list[Rule] = Field(description="By cluster, and the widest of each first.")
    fidelity: float = Field(
        description="The share of rows that get the model's label, judged on rows that the rules "
        "were not learnt from."
    )
    fitted_fidelity: float = Field(description="The same share on the fitted table.")
    sql: str = Field(description="One CASE expression. It gives every row a label.")
    dialect: str
    warnings: list[Notice]
    version: int | None = Field(None, description="Of a named model.")
