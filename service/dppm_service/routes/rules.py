"""The clusters of a job or a named model, as rules and SQL."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from dppm.schemas.rules import Rules
from dppm.segments.rules.sql import DIALECTS
from dppm_service.dependencies import FittedJob, ModelVersion
from dppm_service.offload import compute
from dppm_service.pages.wording import worded_for
from dppm_service.problems import problems

router = APIRouter(prefix="/v1", responses=problems(404, 422))

MaxRules = Annotated[int | None, Query(ge=1, description="More buy more fidelity. Default: a few.")]
Dialect = Annotated[
    str | None, Query(max_length=40, description=f"{', '.join(DIALECTS)}. Default: standard.")
]


@router.get("/jobs/{job_id}/rules", tags=["results"], responses=problems(409))
async def read_rules(
    request: Request, fit: FittedJob, max_rules: MaxRules = None, dialect: Dialect = None
) -> Rules:
    """A few rules in the table's own columns that come near to the labels, and the same as SQL."""
    rules = await compute(fit.rules, max_rules, dialect)
    return rules.model_copy(update={"warnings": worded_for(request, rules.warnings)})


@router.get("/models/{name}/rules", tags=["models"])
async def read_rules_by_name(
    request: Request, found: ModelVersion, max_rules: MaxRules = None, dialect: Dialect = None
) -> Rules:
    """The rules and SQL of the live version."""
    located, model = found
    rules = await compute(model.rules, max_rules, dialect)
    warnings = worded_for(request, rules.warnings)
    return rules.model_copy(update={"version": located.version, "warnings": warnings})
