"""Named models and their versions."""

import os
import re
from datetime import datetime
from typing import Any

from pydantic import Field, StrictInt

from dppm.errors import InputError
from dppm.schemas.base import Notice, Reply, Request

# How a spec's `like`, the client and the command tell a model's name from a job's id.
PREFIX = "models/"
NAME = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}"
MAX_VERSION = 10**9


def check_name(name: str) -> str:
    if not re.fullmatch(NAME, name):
        raise InputError(
            "invalid_model_name",
            f"{name[:70]!r} cannot name a model. Use up to 64 of the letters a to z and A to Z, "
            "digits, dots, hyphens and underscores, and begin with a letter or a digit.",
        )
    return name


def is_named_model(like: Any) -> bool:
    """A file that is there comes first, as it did before models had names."""
    return isinstance(like, str) and like.startswith(PREFIX) and not os.path.exists(like)


class FromJob(Request):
    job: str = Field(max_length=64, description="One of your jobs that has succeeded.")
    k: StrictInt | None = Field(None, ge=1, description="Another number of clusters.")
    structure: str | None = Field(None, max_length=20, description="Another fitted structure.")


class Promotion(Request):
    version: StrictInt = Field(ge=1, le=MAX_VERSION, description="The version to make live.")


class Contents(Reply):
    """What a version holds."""

    created_at: datetime
    job: str | None = Field(description="The job that it came from; null for a model file.")
    job_name: str | None
    structure: str
    k: int
    clusters: list[int] = Field(description="Their labels.")
    names: list[str | None] = Field(description="Of each cluster.")
    bytes: int = Field(description="The size of the model file.")
    sha256: str = Field(description="Of the model file.")


class Version(Contents):
    version: int = Field(description="From 1. A number is never used twice.")


class AddedVersion(Version):
    name: str = Field(examples=["customers"])
    live: int = Field(description="The model's live version. A first version is live at once.")
    warnings: list[Notice]


class NamedModel(Reply):
    name: str = Field(examples=["customers"])
    live: int = Field(description="The version that answers where none is asked for.")
    previous: int | None = Field(description="The version that was live before, if it is kept.")
    versions: list[Version] = Field(description="Oldest first.")
    links: dict[str, str] = Field(
        description="Paths of self, versions, live, predict, drift, model and rules."
    )


class ModelPage(Reply):
    models: list[NamedModel] = Field(description="In the order of their names.")
    next: str | None = Field(description="The path of the next page; null on the last.")
