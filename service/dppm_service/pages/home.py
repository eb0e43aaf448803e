"""The `/` page, its files, and the pieces of it that its script fetches."""

from pathlib import Path

from fastapi import APIRouter, Response

from dppm.examples import EXAMPLES
from dppm.figures import figures_of
from dppm.jobs.errors import NotFoundError
from dppm.report.html import STYLESHEET, article, shown_rules
from dppm.report.tables import typical_rows
from dppm.schemas.result import Model
from dppm_service.dependencies import AwaitedJob, FittedJob, OwnModels, StoredDataset
from dppm_service.offload import ask, compute
from dppm_service.pages import kept
from dppm_service.pages.controls import FITTING, READING
from dppm_service.pages.pieces import piece
from dppm_service.pages.reading import describe_reading
from dppm_service.pages.wording import page_notices

router = APIRouter(include_in_schema=False)
router.include_router(kept.router)

# Stated here because the system's own table may be wrong, and browsers then refuse a script.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".csv": "text/csv",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_FILES = {
    "report.css": STYLESHEET.encode(),
    **{example.path.name: example.path.read_bytes() for example in EXAMPLES.values()},
    **{path.name: path.read_bytes() for path in Path(__file__).with_name("static").iterdir()},
}
# The list of columns says these in place.
_SAID_BY_COLUMN = ("column_ignored",)
_OFFERED_MODELS = 500


@router.get("/")
async def home_page() -> Response:
    return await piece("index.html", examples=EXAMPLES.values(), controls=READING)


@router.get("/page/files/{name}")
async def page_file(name: str) -> Response:
    if name not in _FILES:
        raise NotFoundError("not_found", "The page has no such file. Reload it.")
    return Response(_FILES[name], media_type=_MEDIA_TYPES[Path(name).suffix])


@router.get("/page/datasets/{dataset_id}")
async def dataset_piece(dataset: StoredDataset, models: OwnModels) -> Response:
    return await piece(
        "dataset.html",
        dataset=dataset,
        reading=describe_reading(dataset.read),
        warnings=page_notices([own for own in dataset.warnings if own.code not in _SAID_BY_COLUMN]),
        controls=FITTING,
        models=await ask(models.names, _OFFERED_MODELS),
    )


@router.get("/page/jobs/{job_id}")
async def job_piece(job: AwaitedJob, fit: FittedJob, models: OwnModels) -> Response:
    """The report with its figures linked, so that the finding shows before they are drawn."""
    result = fit.result.model_copy(update={"warnings": page_notices(fit.result.warnings)})
    job_path = f"v1/jobs/{job.id}"
    view = f"structure={result.structure}&k={result.k}"
    images = {name: f"{job_path}/plots/{name}.svg?{view}" for name in figures_of(result.spec)}
    best_of_each: dict[str, Model] = {}
    for model in result.models:
        best_of_each.setdefault(model.structure, model)
    if rules := await compute(shown_rules, fit):
        rules = rules.model_copy(update={"warnings": page_notices(rules.warnings)})
    return await piece(
        "job.html",
        job=job,
        models=await ask(models.names, _OFFERED_MODELS),
        job_path=job_path,
        view=view,
        result=result,
        most=result.max_k or sum(component.size > 0 for component in result.components),
        article=await compute(lambda: article(result, images, typical_rows(fit), rules)),
        structures=list(best_of_each.values()),
    )
