"""The result of a job, and its posterior draws."""

from typing import Literal

from pydantic import Field

from dppm.schemas.base import Notice, Reply
from dppm.schemas.spec import Spec

Interval = tuple[float, float]
Verdict = Literal["selected", "not bad", "substantial", "strong", "decisive"]


class Cluster(Reply):
    """Posterior means and central 95% credible intervals, in the table's own units."""

    label: int
    size: int = Field(description="Rows with this label.")
    weight: float
    weight_interval: Interval
    mean: list[float]
    mean_interval: list[Interval]
    covariance: list[list[float]]


class Diagnostics(Reply):
    """The worst case over K and the log posterior; null where the chains are too short to say."""

    r_hat: float | None = Field(description="Rank-normalised split R-hat.")
    ess: float | None = Field(description="Bulk effective sample size.")
    converged: bool
    chains: int
    sweeps: int = Field(description="Sweeps of each chain, burn-in included.")


class Model(Reply):
    structure: str = Field(examples=["EEE"])
    formula: str = Field(examples=["λDADᵀ"])
    components: int | None = Field(description="K of a finite mixture; else null.")
    k: int = Field(description="The most probable K; for a finite mixture, its K.")
    k_posterior: dict[str, float]
    log_marginal_likelihood: float
    standard_error: float
    evidence_method: Literal["chib", "laplace"]
    two_log_bayes_factor: float = Field(description="Of the best model against this one.")
    verdict: Verdict = Field(description="How strongly the evidence speaks against this model.")
    probability: float = Field(description="Given that all the models were equally likely.")
    dropped: bool = Field(description="It lost the race early, so its figures are rough.")
    diagnostics: Diagnostics


class Skipped(Reply):
    structure: str
    reason: str


class Agreement(Reply):
    """How well the labels match the `truth` column."""

    rand: float
    adjusted_rand: float
    error_rate: float


class Result(Reply):
    structure: str = Field(examples=["EEE"])
    k: int = Field(description="How many clusters `labels` uses.", examples=[2])
    k_posterior: dict[str, float] = Field(examples=[{"2": 0.93, "3": 0.07}])
    log_marginal_likelihood: float = Field(examples=[-425.1])
    labels: list[int | None] = Field(
        description="One for each data row, in order. 0 is the largest cluster; "
        "null is a row with no usable cell.",
        examples=[[0, 1, 0]],
    )
    clusters: list[Cluster]
    models: list[Model] = Field(description="Every model fitted, best first.")
    skipped: list[Skipped] = Field(description="Structures that were not fitted, and why.")
    columns: list[str] = Field(description="The columns used.")
    outliers: list[int] = Field(
        description="Positions in `labels`, from 0, of wild rows: labelled, but not fitted."
    )
    agreement: Agreement | None
    warnings: list[Notice]
    spec: Spec = Field(description="With defaults filled in. It gives this result again.")
    version: str


class Chain(Reply):
    """One thinned chain. The parameters are those of the draws at the reported K, relabelled."""

    sweep: list[int]
    k: list[int]
    alpha: list[float] | None = Field(description="Null for a finite mixture.")
    log_posterior: list[float]
    parameter_sweep: list[int] = Field(description="The sweep of each parameter draw.")
    weights: list[list[float]] = Field(description="Draw × cluster.")
    means: list[list[list[float]]] = Field(description="Draw × cluster × column.")
    covariances: list[list[list[list[float]]]] = Field(
        description="Draw × cluster × column × column."
    )


class Draws(Reply):
    structure: str
    k: int
    columns: list[str]
    chains: list[Chain]
