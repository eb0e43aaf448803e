"""The spec: what to fit and how. Every field is optional."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    StrictBool,
    Tag,
    ValidationError,
    field_validator,
    model_validator,
)

from dppm.errors import InputError
from dppm.schemas.base import Request, describe_errors
from dppm.schemas.read_options import ReadOptions
from dppm.schemas.rollup import Rollup
from dppm.structures import structure_name

MAX_COMPONENTS = 100
# Every fit offers up to the first of these numbers of clusters, and `k` up to the second.
OFFERED_K, MAX_K = 10, 400
MAX_STATES = 90
MAX_NAME = 200

Positive = Annotated[float, Field(ge=1e-8, le=1e8)]


class Gamma(Request):
    """A gamma prior, with mean shape / rate."""

    shape: Annotated[float, Field(ge=1e-2, le=1e6)]
    rate: Positive


FixedOrLearnt = Annotated[
    Annotated[Positive, Tag("<fixed>")] | Annotated[Gamma, Tag("<learnt>")],
    Discriminator(lambda given: "<learnt>" if isinstance(given, dict | Gamma) else "<fixed>"),
]

Categorical = Annotated[
    Annotated[list[str], Tag("<names>")] | Annotated[Literal["all"], Tag("<all>")],
    Discriminator(lambda given: "<all>" if given == "all" else "<names>"),
]

Transform = Annotated[
    Annotated[Literal["auto", "none"], Tag("<word>")]
    | Annotated[dict[str, Literal["log", "none"]], Tag("<columns>")],
    Discriminator(lambda given: "<columns>" if isinstance(given, dict) else "<word>"),
]


class Preprocess(Request):
    standardize: bool = Field(True, description="Give each column mean 0 and variance 1.")
    pca: int | float | None = Field(
        None,
        description="After standardising, keep this many principal components, "
        "or, below 1, enough of them to hold this share of the variance.",
    )
    reduce: bool = Field(
        True, description="Without `pca`, reduce a wide table to a dimension chosen from the data."
    )
    transform: Transform | None = Field(
        None,
        description='"auto" fits amounts that span decades on a log scale, "none" leaves all as '
        'they are, and {column: "log" or "none"} decides for some. Default: "auto", but "none" '
        "with `merge: false`, `components`, a `prior` or `standardize: false`.",
    )

    shares: bool | None = Field(
        None,
        description="Scale each row to one total, and so cluster its shares. Default: where "
        '`transform` is "auto" and the totals seem to say only how much was sampled.',
    )

    @field_validator("pca", mode="before")
    @classmethod
    def _count_or_share(cls, pca: Any) -> Any:
        if pca is None or (type(pca) is int and pca >= 1):
            return pca
        if isinstance(pca, float) and (0 < pca < 1 or (pca > 1 and pca.is_integer())):
            return pca if pca < 1 else int(pca)
        raise ValueError("Give a whole number of components, or a share of variance below 1.")


class Components(Request):
    """Fit a finite mixture for each K of this range, in place of the Dirichlet process."""

    min: int = Field(1, ge=1, le=MAX_COMPONENTS)
    max: int = Field(9, ge=1, le=MAX_COMPONENTS)

    @model_validator(mode="before")
    @classmethod
    def _is_range(cls, given: Any) -> Any:
        if isinstance(given, int | float | str | list | tuple):
            raise ValueError('Write a range, such as {"min": 3, "max": 3} for three clusters.')
        return given

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min is {self.min}, above max ({self.max}). Raise max or lower min.")
        return self


class Prior(Request):
    """A number fixes a value; {shape, rate} has it learnt under that gamma prior."""

    kappa: FixedOrLearnt | None = Field(
        None, description="κ: a cluster's mean has its covariance / κ as prior covariance."
    )
    nu: float | None = Field(
        None, gt=0, le=1e6, description="ν: degrees of freedom of the covariance prior."
    )
    scale: FixedOrLearnt | None = Field(
        None, description="The covariance prior's scale Λ, as a multiple of `covariance`."
    )
    covariance: Literal["total", "within"] | None = Field(
        None,
        description="What Λ is a multiple of: the table's covariance, or that of the differences "
        "between nearby rows, which is closer to a cluster's.",
    )
    alpha: FixedOrLearnt | None = Field(
        None, description="α: the Dirichlet process's concentration. Larger means more components."
    )


class Sampler(Request):
    chains: int | None = Field(None, ge=1, description="Chains for each model.")
    sweeps: int | None = Field(
        None,
        ge=1,
        description="Sweeps of every chain of every model, burn-in included. "
        "Left out, the models race and the best run until they agree or a budget is spent.",
    )
    burn_in: int | None = Field(None, ge=0, description="Sweeps discarded from each chain's start.")
    seed: int = Field(0, ge=0, lt=2**63)

    @model_validator(mode="after")
    def _keeps_draws(self) -> Self:
        if self.sweeps is not None and self.burn_in is not None and self.burn_in >= self.sweeps:
            raise ValueError("burn_in leaves no draws to keep. Make it smaller than sweeps.")
        return self


class Spec(Request):
    name: str | None = Field(
        None,
        min_length=1,
        max_length=MAX_NAME,
        description="A title for the job, in lists and the report. Default: the file's name.",
    )
    columns: list[str] | None = Field(
        None, min_length=1, description="The columns to cluster on. Default: every usable one."
    )
    categorical: Categorical | None = Field(
        None,
        description='Columns to cluster on as categories: their names, "all" for every one that '
        "suits, or [] for none. Default: all, if they outnumber the measured columns.",
    )
    cyclic: dict[str, Annotated[float, Field(ge=1e-8, le=1e15)]] | None = Field(
        None,
        max_length=100,
        description="Columns that go round, such as hours and angles, and the period of each.",
        examples=[{"hour": 24}],
    )
    not_missing: list[float] | None = Field(
        None,
        max_length=100,
        description="Real values, never to be taken as codes for a missing value.",
        examples=[[99]],
    )
    truth: str | None = Field(
        None, description="A column of known classes, scored against and never fitted."
    )
    sequence: StrictBool | str | None = Field(
        None,
        description="True if the rows are one recording in order, or the column that names each "
        "row's recording. The clusters are then the states of a hidden Markov model.",
    )
    weights: str | None = Field(
        None,
        description="A column of each row's count or survey weight. A weight of 3 means three "
        "such rows, and a row of weight 0 is labelled and not fitted.",
    )
    like: str | None = Field(
        None,
        max_length=200,
        description="An earlier job's id, or models/NAME for that model's live version. Its "
        "clusters keep their numbers and names. A model file serves too, as the multipart part "
        "`like`.",
    )
    known: str | None = Field(
        None,
        description="A column with the class of some rows, and blank in the rest. Each class is "
        "one cluster, which takes its name.",
    )
    text: list[str] | None = Field(
        None,
        min_length=1,
        max_length=20,
        description="A column of free text, or a list of them, to cluster by meaning. "
        "Default: the table's free text, if it has nothing else to cluster on.",
    )
    exclude: list[str] | None = Field(
        None, description="Columns that are neither fitted nor described."
    )
    outcomes: list[str] | None = Field(
        None,
        max_length=50,
        description="Columns that are not fitted, and are compared across the clusters.",
    )
    entity: str | None = Field(
        None,
        description="A column of ids that repeat. The rows of one id become one row, and those "
        "are clustered. The other fields then name the columns of that table.",
    )
    rollup: Rollup | None = None
    read: ReadOptions = Field(default_factory=ReadOptions)
    preprocess: Preprocess = Field(default_factory=Preprocess)
    structures: list[Annotated[str, AfterValidator(structure_name)]] | None = Field(
        None, min_length=1, description="Default: all fourteen.", examples=[["EEE", "VEV"]]
    )
    k: int | None = Field(
        None,
        ge=1,
        le=MAX_K,
        description="Exactly this many clusters. Default: as many as it finds.",
    )
    components: Components | None = None
    merge: bool | None = Field(
        None,
        description="Choose clusters, each of one or more components. If false, each component "
        "is a cluster. Default: true, or false with `components` and no `k` or `known`.",
    )
    prior: Prior = Field(default_factory=Prior)
    sampler: Sampler = Field(default_factory=Sampler)
    evidence: Literal["auto", "chib", "laplace"] = "auto"

    @field_validator("text", mode="before")
    @classmethod
    def _one_or_several(cls, text: Any) -> Any:
        return [text] if isinstance(text, str) else text

    @field_validator("k", mode="before")
    @classmethod
    def _is_no_flag(cls, k: Any) -> Any:
        if isinstance(k, bool):
            raise ValueError("Give a whole number of clusters.")
        return k

    @model_validator(mode="after")
    def _k_needs_merge(self) -> Self:
        if self.k and self.merge is False:
            raise ValueError(
                "`k` cannot go with `merge: false`, where the sampler decides the number. "
                'Leave `merge` out, or give "components": {"min": K, "max": K} in place of `k`.'
            )
        return self

    @field_validator("sequence", mode="before")
    @classmethod
    def _is_flag_or_name(cls, sequence: Any) -> Any:
        if sequence == "" or not isinstance(sequence, bool | str | None):
            raise ValueError("Give true, or the name of the column that names the recordings.")
        return sequence

    @model_validator(mode="after")
    def _suits_sequence(self) -> Self:
        clashes = {
            "`components`, which counts those of independent rows. Give `k`": self.components,
            "`merge` as false, since a state may have several components. Leave it out": (
                self.merge is False
            ),
            f"a `k` above {MAX_STATES}. Ask for fewer": (self.k or 0) > MAX_STATES,
        }
        for clash in filter(clashes.get, clashes) if self.sequence else ():
            raise ValueError(f"`sequence` cannot go with {clash}.")
        return self

    @model_validator(mode="after")
    def _known_needs_merge(self) -> Self:
        if self.known is not None and self.merge is False:
            raise ValueError(
                "`known` cannot go with `merge: false`, since a class may need several "
                "components. Leave `merge` out, or name the column as `truth` only to compare."
            )
        return self

    @field_validator("exclude", "outcomes", mode="before")
    @classmethod
    def _as_list(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    @model_validator(mode="after")
    def _suits_entity(self) -> Self:
        if self.rollup is not None and self.entity is None:
            raise ValueError("`rollup` needs `entity`. Name the column whose ids repeat.")
        if self.entity is not None and self.sequence:
            raise ValueError(
                "`entity` cannot go with `sequence`, since it leaves one row for each id. For the "
                "states that each id goes through, name its column as `sequence` alone."
            )
        return self

    def names_in(self, field: str) -> list[str]:
        """The columns that one of the fields names."""
        given = getattr(self, field, None)
        if isinstance(given, str):
            return [] if field == "categorical" else [given]
        return list(given) if isinstance(given, list | dict) else []

    @property
    def fits_table_as_given(self) -> bool:
        """Whether it sets out a model of its own, which a log scale would change."""
        given = self.merge is False or self.components or any(self.prior.model_dump().values())
        return bool(given) or not self.preprocess.standardize


def parse_spec(given: Any) -> Spec:
    """A spec from plain values, or an InputError that names the field at fault."""
    try:
        return Spec.model_validate(given)
    except ValidationError as error:
        raise InputError("invalid_spec", describe_errors(error.errors())) from None
