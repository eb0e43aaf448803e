"""Jobs, and the datasets that they can be fitted to, as the service shows them."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from dppm.schemas.base import Reply
from dppm.schemas.dataset import TableSummary
from dppm.schemas.problem import ProblemDocument
from dppm.schemas.result import Result

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
FINAL_STATUSES: tuple[Status, ...] = ("succeeded", "failed", "cancelled")


class Job(Reply):
    id: str = Field(examples=["9b2f6c1d0e8a47d3a5c4b7e6f1d20389"])
    name: str | None = Field(None, description="The spec's `name`, or else the file's.")
    status: Status
    progress: float = Field(ge=0, le=1, description="The share of the work that is done.")
    stage: str = Field(description="What is going on, in plain words.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None = Field(
        description="When the job is removed. Null until it ends: unfinished jobs never expire."
    )
    error: ProblemDocument | None = Field(description="Why the job failed.")
    links: dict[str, str] = Field(
        description="Paths of self, events, cancel, result, assignments, draws, predict, report, "
        "model, table, drift and revisions."
    )


class SubmittedJob(Job):
    result: Result | None = Field(
        None, description="The result, if the job succeeded within the time of `Prefer: wait`."
    )


class JobPage(Reply):
    jobs: list[Job] = Field(description="Newest first.")
    next: str | None = Field(description="The path of the next page; null on the last.")


class Dataset(TableSummary):
    """An uploaded table, and how it was read."""

    id: str = Field(examples=["4e1a90c7d35b48f2b6a8c0d9e7f31526"])
    name: str | None = Field(None, description="The file's name.")
    created_at: datetime
    expires_at: datetime
    links: dict[str, str] = Field(description="The path of self.")


class DatasetPage(Reply):
    datasets: list[Dataset] = Field(description="Newest first.")
    next: str | None = Field(description="The path of the next page; null on the last.")
