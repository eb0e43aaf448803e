"""The spec's fields as the keywords of a Python function."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict, TypeVar

from dppm.schemas.read_options import ReadOptions
from dppm.schemas.rollup import Rollup
from dppm.schemas.spec import Components, Preprocess, Prior, Sampler, Spec

Function = TypeVar("Function", bound=Callable[..., Any])
Section = Mapping[str, Any]


class SpecKeywords(TypedDict, total=False):
    """Every field but `like`, which takes more kinds of value in Python."""

    name: str | None
    columns: Sequence[str] | None
    categorical: Sequence[str] | Literal["all"] | None
    cyclic: Mapping[str, float] | None
    not_missing: Sequence[float] | None
    truth: str | None
    sequence: bool | str | None
    weights: str | None
    known: str | None
    text: str | Sequence[str] | None
    exclude: Sequence[str] | None
    outcomes: Sequence[str] | None
    entity: str | None
    rollup: Rollup | Section | None
    read: ReadOptions | Section
    preprocess: Preprocess | Section
    structures: Sequence[str] | None
    k: int | None
    components: Components | Section | None
    merge: bool | None
    prior: Prior | Section
    sampler: Sampler | Section
    evidence: Literal["auto", "chib", "laplace"]


def with_spec_keywords(function: Function) -> Function:
    """Spells its `**spec` out for `help`, notebooks and whatever else asks at run time."""
    signature = inspect.signature(function)
    *named, _ = signature.parameters.values()
    for name, hint in SpecKeywords.__annotations__.items():
        default = Spec.model_fields[name].get_default(call_default_factory=True)
        default = {} if hasattr(default, "model_dump") else default
        kind = inspect.Parameter.KEYWORD_ONLY
        named.append(inspect.Parameter(name, kind, default=default, annotation=hint))
    vars(function)["__signature__"] = signature.replace(parameters=named)
    return function
