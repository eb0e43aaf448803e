"""Named models: versions that never expire, of which one is live."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from dppm.schemas.drift import DriftCheck
from dppm.schemas.models import (
    MAX_VERSION,
    NAME,
    AddedVersion,
    FromJob,
    ModelPage,
    NamedModel,
    Promotion,
    check_name,
)
from dppm.schemas.prediction import Predictions
from dppm_service import answers, versions
from dppm_service.dependencies import (
    IdempotencyKey,
    ModelVersion,
    OwnModels,
    WantedVersion,
    resources,
)
from dppm_service.offload import ask
from dppm_service.pages.wording import worded_for
from dppm_service.problems import problems
from dppm_service.routes.paging import next_page
from dppm_service.routes.results import MODEL_REPLY, NEW_ROWS, ModelResponse
from dppm_service.uploads import json_docs, receive, receive_json

router = APIRouter(prefix="/v1/models", tags=["models"], responses=problems(422))

_FILE = {"type": "string", "format": "binary"}
_VERSION_BODY = {
    "required": True,
    "content": {
        "application/json": {"schema": FromJob.model_json_schema()},
        "application/octet-stream": {"schema": _FILE},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"model": _FILE}}},
    },
}


@router.get("")
async def list_models(
    request: Request,
    models: OwnModels,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
    cursor: Annotated[
        str | None, Query(pattern=f"^{NAME}$", description="From the previous page's `next`.")
    ] = None,
) -> ModelPage:
    """Your models, by name."""
    page, last = await ask(models.page, limit, cursor)
    return ModelPage(models=page, next=next_page(request, router, limit, last))


@router.post(
    "/{name}/versions",
    status_code=201,
    responses=problems(400, 404, 409, 413, 429),
    openapi_extra={"requestBody": _VERSION_BODY},
)
async def add_version(
    request: Request, response: Response, name: str, idempotency_key: IdempotencyKey = None
) -> AddedVersion:
    """Keep a job's model, or a model file, under a name. The first version is live at once."""
    work = partial(versions.add_version, check_name(name))
    added = await receive(request, work, idempotency_key, check_size=versions.check_size)
    response.headers["Location"] = f"{resources(request).settings.root_path}{router.prefix}/{name}"
    return added.model_copy(update={"warnings": worded_for(request, added.warnings)})


@router.get("/{name}", responses=problems(404))
async def read_named_model(name: str, models: OwnModels) -> NamedModel:
    """The versions, and which is live."""
    return await ask(models.get, name)


@router.put("/{name}/live", responses=problems(400, 404, 413), openapi_extra=json_docs(Promotion))
async def promote_version(request: Request, name: str, models: OwnModels) -> NamedModel:
    """Promote a version, or roll back to one. Each reply comes from exactly one version."""
    wanted = await receive_json(request, Promotion, '{"version": 2}')
    return await ask(models.promote, name, wanted.version)


@router.post(
    "/{name}/predict",
    response_model=Predictions,
    responses=problems(400, 404, 413) | answers.TABLE_REPLY,
    openapi_extra=NEW_ROWS,
)
async def predict_by_name(
    request: Request,
    found: ModelVersion,
    format: answers.Format = "json",
    rows: answers.Rows = "input",
) -> Response:
    """Assign new rows by the live version. The header `DPPM-Version` names it too."""
    located, model = found
    response, written = await answers.predict(request, model, format, rows, located.version)
    resources(request).usage.count(request.state.owner, located, written.rows, written.unfamiliar)
    return response


@router.post("/{name}/drift", responses=problems(400, 404, 413), openapi_extra=NEW_ROWS)
async def check_drift_by_name(request: Request, found: ModelVersion) -> DriftCheck:
    """Whether new rows still look like those that the live version was fitted to."""
    located, model = found
    check = await answers.check_drift(request, model)
    return check.model_copy(update={"version": located.version})


@router.get(
    "/{name}/model",
    response_class=ModelResponse,
    response_description="The model file.",
    responses=problems(404) | MODEL_REPLY,
)
async def read_model_by_name(
    name: str, models: OwnModels, version: WantedVersion = None
) -> Response:
    """The live version's file, byte for byte as it was kept."""
    located = await ask(models.locate, name, version)
    headers = {
        "Content-Disposition": answers.attachment(f"{name}-{located.version}.dppm"),
        "DPPM-Version": str(located.version),
    }
    return ModelResponse(await ask(models.file, located), headers=headers)


@router.delete("/{name}", status_code=204, responses=problems(404))
async def delete_model(request: Request, name: str, models: OwnModels) -> None:
    """Remove a model with all its versions."""
    resources(request).forget(await ask(models.delete, name))


@router.delete("/{name}/versions/{version}", status_code=204, responses=problems(404, 409))
async def delete_version(
    request: Request,
    name: str,
    version: Annotated[int, Path(ge=1, le=MAX_VERSION)],
    models: OwnModels,
) -> None:
    """Remove a version that is not live. Its number is not used again."""
    resources(request).forget(await ask(models.delete, name, version))
