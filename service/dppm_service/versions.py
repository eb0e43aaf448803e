"""From a request's body to a new version of a named model."""

import re
from typing import IO

from dppm.errors import InputError, LimitError
from dppm.fitted import Fit, SavedModel, load
from dppm.fitted.soundness import check_model
from dppm.jobs.models import Models
from dppm.jobs.records import Jobs, check_succeeded
from dppm.schemas.base import Notice
from dppm.schemas.models import PREFIX, AddedVersion, FromJob
from dppm.storage import codec
from dppm_service.envelope import only_part
from dppm_service.intake import MAX_MODEL_BYTES, Intake
from dppm_service.uploads import parse_document

_JSON_OBJECT = re.compile(rb"\s*(\{|$)")


def check_size(size: int, what: str = "The model file") -> None:
    if size > MAX_MODEL_BYTES:
        raise LimitError(
            "too_large",
            f"{what} is over the limit of {MAX_MODEL_BYTES:,} bytes for a named model. "
            "Check that it is a model file. `dppm predict` and `dppm.load` take larger ones.",
        )


def add_version(name: str, intake: Intake, body: IO[bytes]) -> AddedVersion:
    file, job = only_part(body, intake.content_type, ("model", "data", "file")), None
    if _JSON_OBJECT.match(file):
        wanted = parse_document(file, FromJob, '{"job": ID}, or a model file as the body')
        jobs = Jobs(intake.store, intake.owner)
        check_succeeded(job := jobs.get(wanted.job))
        fit = codec.loads(Fit, jobs.stored_fit(job)).select(wanted.structure, wanted.k)
        file = fit.model.to_bytes()
    check_size(len(file))
    model = load(file)
    if job is None:
        _check_upload(model)
    added = Models(intake.store, intake.owner).add(name, file, model, job, intake.idempotency_key)
    if added.version != added.live and not model.predictor.issued:
        message = (
            f"Version {added.version} was fitted without `like`, so its labels need not mean what "
            f"those of version {added.live} do. To keep their meaning, fit with `like` set to "
            f"{PREFIX}{name}."
        )
        added.warnings.append(Notice(code="labels_unrelated", message=message))
    return added


def _check_upload(model: SavedModel) -> None:
    try:
        check_model(model)
    except InputError as error:
        raise InputError(error.code, error.detail.removeprefix("like: ")) from None
