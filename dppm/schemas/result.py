"""The result of a job, and its posterior draws."""

from typing import Literal

from pydantic import Field

from dppm.schemas.base import Notice, Reply
from dppm.schemas.dataset import Use
from dppm.schemas.revision import Revision
from dppm.schemas.spec import Spec

Interval = tuple[float, float]
Verdict = Literal["selected", "not bad", "substantial", "strong", "decisive"]
Categories = dict[str, dict[str, float]]

QUARTILES = ("min", "lower_quartile", "median", "upper_quartile", "max")

_COVARIANCE = "Empty for a reduced table of over 100 columns, unless the spec gives `pca`."


class Outcome(Reply):
    """A column that was not fitted, among some rows. It uses any `weights`."""

    column: str
    level: str | None = Field(None, description="Of a category: the level whose rate this is.")
    is_rate: bool = False
    rows: int = Field(0, description="Those that have a value.")
    mean: float | None = Field(None, description="Null if no row has a value.")
    interval: Interval | None = Field(None, description="A 95% confidence interval of the mean.")
    lift: float | None = Field(
        None, description="The mean over that of all rows, unless that is 0."
    )


class BroaderTopic(Reply):
    title: str
    size: int = Field(description="The rows of its clusters.")
    clusters: list[int] = Field(description="Their labels.")


class Cluster(Reply):
    """Posterior means and central 95% credible intervals, in the table's own units."""

    label: int
    name: str | None = Field(None, description="Its known class; null if it has no known row.")
    title: str = Field("", description="A few words that say what it is. No two are alike.")
    size: int = Field(description="Rows with this label.")
    stability: float | None = Field(
        None, description="From 0 to 1: how far another run would have this cluster."
    )
    total_weight: float | None = Field(None, description="With `weights`: the sum of those rows'.")
    weight: float = Field(description="Its share of the rows, or of their `weights`.")
    weight_interval: Interval
    mean: list[float]
    mean_interval: list[Interval]
    covariance: list[list[float]] = Field(description=_COVARIANCE)
    variance: list[float] = Field([], description="The covariance's diagonal.")
    factors: list[list[float]] | None = Field(
        None,
        description="Factor × column, in place of an empty covariance. That of two different "
        "columns is about the sum of the products of their entries.",
    )
    categories: Categories = Field({}, description="{column: {level: share}}")
    summary: dict[str, dict[str, float]] = Field(
        {},
        description="What its own rows hold in each column that was used: {level: share}, or "
        f"{{{', '.join(QUARTILES)}}}, each a value that a row has. Empty if all are gaps.",
    )
    profile: dict[str, dict[str, float]] = Field(
        {}, description="The same for each of `unused_columns`."
    )
    missing: dict[str, int] = Field({}, description="{column: how many of its rows have a gap}")
    outcomes: dict[str, Outcome] = Field(
        {}, description="By column of the spec's `outcomes`; for a category, by `column=level`."
    )
    duration: float | None = Field(
        None, description="With `sequence`: the mean number of rows in one of its segments."
    )
    typical_rows: list[int] = Field([], description="Positions in `labels`, from 0.")
    typical_texts: list[str] = Field([], description="How those rows begin in `text_column`.")
    words: list[str] = Field([], description="Those that set it apart there, the best first.")


class UnusedColumn(Reply):
    """A column that was not fitted, by which the clusters are described."""

    name: str
    kind: Use
    importance: float


class Component(Reply):
    """One Gaussian of the mixture. A cluster is one or more of them."""

    cluster: int | None = Field(description="Null if it is part of no cluster that has a row.")
    size: int = Field(description="Rows of its cluster for which it is the most probable.")
    weight: float
    mean: list[float]
    covariance: list[list[float]] = Field(description=_COVARIANCE)
    variance: list[float]
    categories: Categories


class Join(Reply):
    """One step of the hierarchy."""

    components: tuple[int, int] = Field(
        description="The two groups that join. Each goes by its first position in `components`."
    )
    cost: float = Field(description="The log likelihood that is lost; negative for a gain.")
    k: int = Field(description="How many clusters there are after it.")


class Segment(Reply):
    """A run of one cluster. Rows with no usable cell do not end it."""

    cluster: int
    recording: str | None = Field(description="Null if the table is one recording.")
    start: int = Field(description="Its first row: a position in `labels`, from 0.")
    end: int = Field(description="Its last row, which is part of it.")
    rows: int = Field(description="Those of other recordings in between are not counted.")


class Diagnostics(Reply):
    """The worst case over the number of components and the log posterior; null where the chains
    are too short to say."""

    r_hat: float | None = Field(description="Rank-normalised split R-hat.")
    ess: float | None = Field(description="Bulk effective sample size.")
    converged: bool = Field(
        description="R-hat is at most 1.05, and the effective size at least 200. It speaks of the "
        "components, and `settled` of the clusters. Before format 4, the best model of a job with "
        "`merge` had `settled` here."
    )
    chains: int
    sweeps: int = Field(description="Sweeps of each chain, burn-in included.")


class Model(Reply):
    structure: str = Field(examples=["EEE"])
    formula: str = Field(examples=["λDADᵀ"])
    components: int | None = Field(description="K of a finite mixture; else null.")
    k: int = Field(description="The most probable number of components; a finite mixture's K.")
    k_posterior: dict[str, float] = Field(
        description="Of the number of components. The result's own is of the number of clusters."
    )
    log_marginal_likelihood: float
    standard_error: float
    evidence_method: Literal["chib", "laplace"]
    two_log_bayes_factor: float = Field(description="Of the best model against this one.")
    verdict: Verdict = Field(description="How strongly the evidence speaks against this model.")
    probability: float = Field(description="Given that all the models were equally likely.")
    dropped: bool = Field(description="It lost the race early, so its evidence is a forecast.")
    diagnostics: Diagnostics


class Skipped(Reply):
    structure: str
    reason: str


class Agreement(Reply):
    """How well the labels match the `truth` column."""

    rand: float
    adjusted_rand: float
    error_rate: float
    rows: int | None = Field(None, description="How many have both a class and a label.")
    classes: dict[str, list[float]] = Field(
        {}, description="{class: its rows, or their `weights`, in each of `clusters`}"
    )


class Change(Reply):
    """A cluster that the earlier model had too."""

    label: int
    earlier_weight: float = Field(description="Its share of the earlier model.")
    growth: float = Field(description="Its share now, over that.")
    moved: float = Field(description="The size of the largest of `shifts`.")
    shifts: dict[str, float] = Field(
        description="{column: how far its mean has gone, in its earlier standard deviations}, "
        "for the five largest, in order. For a category, Cohen's h of the most changed level."
    )


class Drift(Reply):
    """Against the model that the job is `like`."""

    new: list[int]
    gone: list[int] = Field(description="These numbers are never used again.")
    clusters: list[Change] = Field(description="Those that are neither.")
    unchanged: float = Field(description="The share of rows that it gives the same number.")


class Mislabelled(Reply):
    """A known row whose cells point to another cluster. It keeps its class."""

    row: int = Field(description="Its position in `labels`, from 0.")
    name: str = Field(description="The class that it was given.")
    probability: float = Field(description="Of that class, from its cells alone.")
    likelier: str | None = Field(description="The class that they point to; null for a new one.")


class Result(Reply):
    structure: str = Field(examples=["EEE"])
    k: int = Field(description="How many clusters `labels` uses.", examples=[2])
    best_k: int | None = Field(None, description="What `k` is when no other is asked for.")
    min_k: int = Field(1, description="The least for `?k=`: the number of known classes, or 1.")
    max_k: int | None = Field(None, description="`?k=` gives any number up to this, if it is set.")
    k_posterior: dict[str, float] = Field(
        description="Of the number of clusters.", examples=[{"2": 0.93, "3": 0.07}]
    )
    basis: str | None = Field(
        None,
        description='What the clusters rest on: "posterior" if they are the sampler\'s components, '
        "else a word for what gave them. An open set. Null where the fit kept no record of it.",
        examples=["posterior", "joined components", "density", "revision"],
    )
    suggested_k: int | None = Field(
        None, description="Where `k` is 1: the most useful `?k=` to divide the rows all the same."
    )
    revisions: list[Revision] = Field([], description="What a person changed, in order.")
    k_range: tuple[int, int] | None = Field(None, description="Covers 90% of `k_posterior`.")
    settled: bool = Field(True, description="False if another seed may well give other clusters.")
    stability: float | None = Field(
        None,
        description="From 0 to 1: the adjusted Rand index to expect between these clusters and "
        "another run's. Null without `merge`.",
    )
    log_marginal_likelihood: float = Field(examples=[-425.1])
    labels: list[int | None] = Field(
        description="One for each data row, in order. 0 is the largest cluster, except with "
        "`like`; null is a row with no usable cell.",
        examples=[[0, 1, 0]],
    )
    clusters: list[Cluster] = Field(
        description="In order of label. With `like`, the labels may have holes."
    )
    entities: list[str] | None = Field(
        None, description="With `entity`: the id of each entry of `labels`."
    )
    components: list[Component] = Field([], description="Of the mixture that labels and predicts.")
    hierarchy: list[Join] = Field([], description="The order in which the components join.")
    transitions: list[list[float]] | None = Field(
        None, description="With `sequence`, K × K: row i has the chance of each cluster after i."
    )
    segments: list[Segment] | None = Field(
        None, description="With `sequence`: each recording's runs of one cluster, in order."
    )
    models: list[Model] = Field(
        description="Every model fitted, best first. Their evidence ignores the rows' order."
    )
    skipped: list[Skipped] = Field(description="Structures that were not fitted, and why.")
    columns: list[str] = Field(description="The numeric columns used, in the order of `mean`.")
    categorical_columns: list[str] = Field([], description="The other columns used.")
    importance: dict[str, float] = Field(
        {},
        description="How much each used column alone tells the clusters apart, from 0 (no more "
        "than chance) to 1 (fully). The most telling comes first.",
    )
    unused_columns: list[UnusedColumn] = Field([], description="Those of `clusters[].profile`.")
    outcomes: dict[str, Outcome] = Field({}, description="As a cluster's, for all labelled rows.")
    transforms: dict[str, str] = Field({}, description="{column: what was done to it}")
    text_model: str | None = Field(
        None, description='With `text`: the encoder that was used, or "words" for weighted words.'
    )
    broader_topics: list[BroaderTopic] = Field(
        [], description="Where clusters have texts: those that are about like things."
    )
    text_column: str | None = Field(
        None,
        description="With `text`, or of a wide table: the text that `clusters[].words` come from.",
    )
    from_vectors: bool = Field(
        False, description="Whether `columns` are coordinates, which mean nothing one by one."
    )
    dimensions: int | None = Field(
        None, description="How many the numeric columns were reduced to, if they were."
    )
    outliers: list[int] = Field(
        description="Positions in `labels`, from 0, of rows far from every cluster."
    )
    mislabelled: list[Mislabelled] = Field([], description="With `known`; the plainest first.")
    worth_checking: list[int] = Field(
        [], description="With `known`: positions in `labels` of the rows to label next, best first."
    )
    agreement: Agreement | None
    drift: Drift | None = Field(None, description="With `like`.")
    warnings: list[Notice]
    spec: Spec = Field(description="With defaults filled in. It gives this result again.")
    version: str


class Chain(Reply):
    """One thinned chain. The parameters are those of the draws at the reported K, relabelled."""

    sweep: list[int]
    k: list[int] = Field(description="The number of clusters.")
    components: list[int] = Field([], description="The number of components.")
    alpha: list[float] | None = Field(description="Null for a finite mixture.")
    log_posterior: list[float]
    parameter_sweep: list[int] = Field(description="The sweep of each parameter draw.")
    weights: list[list[float]] = Field(description="Draw × cluster.")
    means: list[list[list[float]]] = Field(description="Draw × cluster × column.")
    covariances: list[list[list[list[float]]]] = Field(
        description=f"Draw × cluster × column × column. {_COVARIANCE}"
    )


class Draws(Reply):
    structure: str
    k: int
    columns: list[str]
    chains: list[Chain]
