"""One owner's named models. A version is a model file, which never changes and never expires."""

import hashlib
from datetime import UTC, datetime
from typing import NamedTuple

from dppm.errors import DppmError, InputError
from dppm.fitted import SavedModel
from dppm.jobs.capacity import check_room
from dppm.jobs.errors import ConflictError, NotFoundError
from dppm.jobs.store import Store, check_format, hash_of, new_id
from dppm.schemas.job import Job
from dppm.schemas.models import AddedVersion, Contents, NamedModel, Version, check_name
from dppm.tables.wording import listing

_LINKS = ("versions", "live", "predict", "drift", "model", "rules")


class Located(NamedTuple):
    """A version, as it was found at one moment."""

    name: str
    version: int
    id: str
    labels_issued: int  # above every label that any version of the model has used


class Models:
    """Another owner's model is treated as one that does not exist."""

    def __init__(self, store: Store, owner: str) -> None:
        self._store = store
        self._owner = owner

    def add(
        self, name: str, file: bytes, model: SavedModel, job: Job | None, key: str | None
    ) -> AddedVersion:
        """`model` is what `file` holds. A repeat with the same `key` adds nothing."""
        contents = Contents(
            created_at=datetime.fromtimestamp(self._store.redis.time()[0], UTC),
            job=job and job.id,
            job_name=job and job.name,
            structure=model.structure,
            k=model.k,
            clusters=model.clusters,
            names=model.names,
            bytes=len(file),
            sha256=hashlib.sha256(file).hexdigest(),
        )
        check_room(self._store, len(file))
        reply = self._store.run(
            "add_version",
            contents.model_dump_json().encode(),
            owner=self._owner,
            name=check_name(name),
            id=new_id(),
            staged=self._store.stage(file),
            labels=max(model.predictor.issued, model.clusters[-1] + 1),
            idempotency=key and hashlib.sha256(key.encode()).hexdigest(),
        )
        stored = Contents.model_validate_json(reply["about"])
        if stored.sha256 != contents.sha256:
            raise InputError(
                "idempotency_key_reused",
                "This Idempotency-Key was first sent with another model. "
                "Use a new key for a new version.",
            )
        return AddedVersion(
            **dict(stored), name=name, version=reply["version"], live=reply["live"], warnings=[]
        )

    def get(self, name: str) -> NamedModel:
        return self._model(name, self._store.redis.hgetall(self._key(name)))

    def names(self, limit: int, after: str | None = None) -> list[str]:
        found = self._store.redis.zrangebylex(
            f"dppm:owner:{self._owner}:models", f"({after}" if after else "-", "+", 0, limit
        )
        return [name.decode() for name in found]

    def page(self, limit: int, after: str | None) -> tuple[list[NamedModel], str | None]:
        """The models whose names follow `after`, and the last name if more follow."""
        names = self.names(limit + 1, after)
        with self._store.redis.pipeline(transaction=False) as pipe:
            for name in names[:limit]:
                pipe.hgetall(self._key(name))
            records = zip(names, pipe.execute(), strict=False)
        models = [self._model(name, fields) for name, fields in records if fields]
        return models, names[limit - 1] if len(names) > limit else None

    def locate(self, name: str, version: int | None = None) -> Located:
        """That version, or the live one. It takes one command, so no promotion comes between."""
        field = "live_id" if version is None else f"id:{version}"
        live, found, labels = self._store.redis.hmget(self._key(name), "live", field, "labels")
        if found is None:
            raise self._no_version(self.get(name), version)
        return Located(name, version or int(live), found.decode(), int(labels))

    def file(self, located: Located) -> bytes:
        if (stored := self._store.read(f"dppm:version:{located.id}")) is None:
            raise NotFoundError(
                "version_not_found",
                f"Version {located.version} of {located.name!r} has just been deleted.",
            )
        return stored

    def promote(self, name: str, version: int) -> NamedModel:
        reply = self._store.run(
            "promote", owner=self._owner, name=check_name(name), version=version
        )
        model = self._model(name, hash_of(reply["record"] or []))
        if model.live != version:
            raise self._no_version(model, version)
        return model

    def delete(self, name: str, version: int | None = None) -> list[str]:
        """One version, or the model with all of them. Gives their ids."""
        operation = "delete_model" if version is None else "delete_version"
        reply = self._store.run(
            operation, owner=self._owner, name=check_name(name), version=version
        )
        if reply.get("is_live"):
            raise ConflictError(
                "version_is_live",
                f"Version {version} of {name!r} is live. Make another one live first, "
                "or delete the whole model.",
            )
        if "ids" not in reply:
            raise self._no_version(self.get(name), version)
        return reply["ids"]

    def _key(self, name: str) -> str:
        return f"dppm:model:{self._owner}:{check_name(name)}"

    def _model(self, name: str, fields: dict[bytes, bytes]) -> NamedModel:
        if not fields:
            raise NotFoundError(
                "model_not_found",
                f"There is no model {name!r}. Check the name and the API key; "
                "the model may also have been deleted.",
            )
        check_format(fields)
        try:
            versions = {
                int(field[6:]): Contents.model_validate_json(text)
                for field, text in fields.items()
                if field.startswith(b"about:")
            }
            live, previous = int(fields[b"live"]), int(fields.get(b"previous", 0))
        except (KeyError, ValueError):
            raise DppmError(
                "unknown_format",
                f"The record of the model {name!r} is damaged. Restore the store from a backup, "
                "or delete the model.",
            ) from None
        path = f"{self._store.settings.root_path}/v1/models/{name}"
        return NamedModel(
            name=name,
            live=live,
            previous=previous if previous in versions else None,
            versions=[Version(**dict(versions[own]), version=own) for own in sorted(versions)],
            links={"self": path} | {link: f"{path}/{link}" for link in _LINKS},
        )

    @staticmethod
    def _no_version(model: NamedModel, version: int | None) -> NotFoundError:
        kept = [str(own.version) for own in reversed(model.versions)]
        return NotFoundError(
            "version_not_found",
            f"The model {model.name!r} has no version {version}. It has {listing(kept)}.",
        )
