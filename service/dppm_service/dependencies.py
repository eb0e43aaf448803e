"""What routes ask for: the caller's jobs, a job that was waited for, its fit, or a named model."""

import re
from contextlib import aclosing
from typing import Annotated
from weakref import WeakKeyDictionary

from fastapi import Depends, Header, Query, Request

from dppm.fitted import Fit, SavedModel
from dppm.jobs.broker import Broker
from dppm.jobs.cache import DecodedCache
from dppm.jobs.datasets import Datasets
from dppm.jobs.errors import NotFoundError
from dppm.jobs.models import Located, Models
from dppm.jobs.records import Jobs, check_succeeded
from dppm.jobs.store import Store
from dppm.schemas.job import Dataset, Job
from dppm.schemas.models import MAX_VERSION
from dppm.settings import Settings
from dppm.structures import structure_name
from dppm_service.metrics import ModelUsage, RequestMetrics
from dppm_service.offload import ask, compute
from dppm_service.watcher import Watcher

_MAX_WAIT_SECONDS = 3600
_CACHE_BYTES = 256 * 2**20
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)


class Resources:
    """What the requests of one API process share."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = Store(settings)
        self.broker = Broker(settings.store_url)
        self.watcher = Watcher(settings.store_url)
        self.fits = DecodedCache(Fit, _CACHE_BYTES)
        self.models = DecodedCache(SavedModel, _CACHE_BYTES)
        self.metrics = RequestMetrics()
        self.usage = ModelUsage()
        # Each cached fit's latest other view, since selecting one labels every row again.
        self._selected: WeakKeyDictionary[Fit, Fit] = WeakKeyDictionary()

    def fit_of(self, jobs: Jobs, job: Job, structure: str | None, k: int | None) -> Fit:
        fit = self.fits.get(job.id, lambda: jobs.stored_fit(job))
        name = fit.structure if structure is None else structure_name(structure)
        if name == fit.structure and k in (None, fit.k):
            return fit
        view = self._selected.get(fit)
        if not view or (view.structure, view.k) != (name, k or view.result.best_k):
            view = self._selected[fit] = fit.select(name, k)
        return view

    def model_of(
        self, models: Models, name: str, version: int | None
    ) -> tuple[Located, SavedModel]:
        located = models.locate(name, version)
        try:
            return located, self.models.get(located.id, lambda: models.file(located))
        except NotFoundError:
            # Another was made live, and this one deleted, between the two commands.
            if models.locate(name, version) == located:
                raise
            return self.model_of(models, name, version)

    def forget(self, version_ids: list[str]) -> None:
        for version_id in version_ids:
            self.models.discard(version_id)
            self.usage.discard(version_id)


def resources(request: Request) -> Resources:
    return request.app.state.resources


async def _own_jobs(request: Request) -> Jobs:
    return Jobs(resources(request).store, request.state.owner)


async def _own_datasets(request: Request) -> Datasets:
    return Datasets(resources(request).store, request.state.owner)


async def _own_models(request: Request) -> Models:
    return Models(resources(request).store, request.state.owner)


async def _wait_seconds(
    request: Request,
    prefer: Annotated[
        str | None,
        Header(
            description="`wait=N` holds the reply until the job ends or N seconds pass "
            f"(at most {_MAX_WAIT_SECONDS}).",
            examples=["wait=60"],
        ),
    ] = None,
) -> float:
    # The header may come more than once. Preferences that we do not know are ignored (RFC 7240).
    wait = _WAIT.search(",".join(request.headers.getlist("prefer")))
    return min(float(wait[1]), _MAX_WAIT_SECONDS) if wait else 0


OwnJobs = Annotated[Jobs, Depends(_own_jobs)]
OwnDatasets = Annotated[Datasets, Depends(_own_datasets)]
OwnModels = Annotated[Models, Depends(_own_models)]
WaitSeconds = Annotated[float, Depends(_wait_seconds)]
WantedVersion = Annotated[
    int | None, Query(ge=1, le=MAX_VERSION, description="Default: the live version.")
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        max_length=255,
        description="Repeating a request with the same key gives the same job or version.",
    ),
]


async def wait_for(request: Request, jobs: Jobs, job: Job, seconds: float) -> Job:
    """The job once it has ended, or as it stands when the time is up or the caller has left."""
    if seconds:
        changes = resources(request).watcher.changes(jobs, job, seconds, progress=False)
        async with aclosing(changes):
            async for latest in changes:
                job = latest
                # Asking costs a piece of the body, so only where there is none left to read.
                if request.method == "GET" and await request.is_disconnected():
                    break
    return job


async def load_fit(
    request: Request, jobs: Jobs, job: Job, structure: str | None = None, k: int | None = None
) -> Fit:
    return await compute(resources(request).fit_of, jobs, job, structure, k)


async def _awaited_job(request: Request, job_id: str, jobs: OwnJobs, seconds: WaitSeconds) -> Job:
    return await wait_for(request, jobs, await ask(jobs.get, job_id), seconds)


AwaitedJob = Annotated[Job, Depends(_awaited_job)]


async def _fitted_job(
    request: Request,
    jobs: OwnJobs,
    job: AwaitedJob,
    structure: Annotated[
        str | None,
        Query(description="Another fitted structure, in place of the winner.", examples=["EEE"]),
    ] = None,
    k: Annotated[
        int | None,
        Query(ge=1, description="Another number of clusters, up to the result's `max_k`."),
    ] = None,
) -> Fit:
    check_succeeded(job)
    return await load_fit(request, jobs, job, structure, k)


FittedJob = Annotated[Fit, Depends(_fitted_job)]


async def _job_model(fit: FittedJob) -> SavedModel:
    # Only the first time is there anything to work out.
    return fit.labeller if "labeller" in vars(fit) else await compute(lambda: fit.labeller)


JobModel = Annotated[SavedModel, Depends(_job_model)]


async def _stored_dataset(dataset_id: str, datasets: OwnDatasets) -> Dataset:
    return await ask(datasets.get, dataset_id)


StoredDataset = Annotated[Dataset, Depends(_stored_dataset)]


async def _model_version(
    request: Request, name: str, version: WantedVersion = None
) -> tuple[Located, SavedModel]:
    return await ask(resources(request).model_of, await _own_models(request), name, version)


ModelVersion = Annotated[tuple[Located, SavedModel], Depends(_model_version)]
