"""Tables that are uploaded once and fitted many times."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from dppm.schemas.job import Dataset, DatasetPage
from dppm_service.dependencies import OwnDatasets, StoredDataset
from dppm_service.intake import Intake
from dppm_service.offload import ask
from dppm_service.problems import problems
from dppm_service.routes.paging import next_page
from dppm_service.uploads import READ_FIELD, receive, upload_docs

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])

_EXAMPLE = {"data": {"eruptions": [3.6, 1.8, 3.3, 2.3], "waiting": [79, 54, 74, 62]}}


@router.post(
    "",
    status_code=201,
    responses=problems(400, 413, 422, 429),
    openapi_extra=upload_docs(READ_FIELD, _EXAMPLE),
)
async def add_dataset(request: Request, response: Response) -> Dataset:
    """Upload a table, and see how it was read."""
    dataset = await receive(request, Intake.add_dataset)
    response.headers["Location"] = dataset.links["self"]
    return dataset


@router.get("", responses=problems(422))
async def list_datasets(
    request: Request,
    datasets: OwnDatasets,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
    cursor: Annotated[
        int | None, Query(ge=0, le=2**53, description="From the previous page's `next`.")
    ] = None,
) -> DatasetPage:
    """Your datasets, newest first."""
    page, following = await ask(datasets.page, limit, cursor)
    return DatasetPage(datasets=page, next=next_page(request, router, limit, following))


@router.get("/{dataset_id}", responses=problems(404))
async def read_dataset(dataset: StoredDataset) -> Dataset:
    """How the table was read."""
    return dataset


@router.delete("/{dataset_id}", status_code=204, responses=problems(404))
async def delete_dataset(dataset_id: str, datasets: OwnDatasets) -> None:
    """Remove a dataset. Jobs that were submitted with it go on."""
    await ask(datasets.delete, dataset_id)
