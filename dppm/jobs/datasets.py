"""One owner's uploaded tables. A job copies what it needs, so it never depends on one."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from dppm.errors import DppmError, LimitError
from dppm.jobs.capacity import check_room
from dppm.jobs.errors import NotFoundError
from dppm.jobs.store import Store, check_format, new_id
from dppm.jobs.uploads import Upload
from dppm.prepare.columns import describe
from dppm.schemas.job import Dataset
from dppm.schemas.read_options import ReadOptions
from dppm.storage import codec
from dppm.tables import Table

_ALL_LISTED = "dppm:datasets:listed"


class Datasets:
    def __init__(self, store: Store, owner: str) -> None:
        self._store = store
        self._owner = owner
        self._list = f"dppm:owner:{owner}:datasets"

    def add(self, table: Table, upload: Upload) -> Dataset:
        parts = {"table": codec.dumps(table), "upload": codec.dumps(upload)}
        try:
            check_room(self._store, sum(map(len, parts.values())))
        except LimitError:  # Its jobs then cannot hand their table back, and say so.
            del parts["upload"]
            check_room(self._store, len(parts["table"]))
        summary = describe(table)
        staged = {part: self._store.stage(stored) for part, stored in parts.items()}

        dataset_id = new_id()
        seconds, microseconds = self._store.redis.time()
        created_at = datetime.fromtimestamp(seconds, UTC)
        dataset = Dataset(
            **dict(summary),
            id=dataset_id,
            name=upload.file_name,
            created_at=created_at,
            expires_at=created_at + timedelta(seconds=self._store.settings.retention_seconds),
            links=self._links(dataset_id),
        )
        record = {
            "format": codec.FORMAT_VERSION,
            "owner": self._owner,
            "document": codec.dumps(dataset),
            "options": codec.dumps(upload.options),
        }
        key = _key(dataset_id)
        with self._store.redis.pipeline() as pipe:
            for part, passing in staged.items():
                pipe.rename(passing, f"{key}:{part}").pexpireat(f"{key}:{part}", dataset.expires_at)
            self._enlist(pipe, self._list, dataset, seconds * 10**6 + microseconds)
            pipe.hset(key, mapping=record).pexpireat(key, dataset.expires_at).execute()
        # So that a list which no one reads does not grow.
        oldest = self._store.redis.zrange(self._list, 0, 1)
        self._unlist([own for own in oldest if not self._store.redis.exists(_key(own.decode()))])
        return dataset

    def page(self, limit: int, cursor: int | None) -> tuple[list[Dataset], int | None]:
        """The newest datasets before `cursor`, and the cursor of the page after them."""
        self._list_those_of_older_releases()
        found: list[tuple[Dataset, int]] = []
        while len(found) <= limit:
            newest = "+inf" if cursor is None else f"({cursor}"
            entries = self._store.redis.zrevrangebyscore(
                self._list, newest, 0, start=0, num=limit + 1 - len(found), withscores=True
            )
            if not entries:
                return [dataset for dataset, _ in found], None
            for dataset_id, order in entries:
                try:
                    found.append((self.get(dataset_id.decode()), int(order)))
                except NotFoundError:
                    self._unlist([dataset_id])
            cursor = int(entries[-1][1])
        return [dataset for dataset, _ in found[:limit]], found[limit - 1][1]

    def get(self, dataset_id: str) -> Dataset:
        dataset = codec.loads(Dataset, self._record(dataset_id)[b"document"])
        return dataset.model_copy(update={"links": self._links(dataset_id)})

    def table(self, dataset_id: str) -> tuple[Table, ReadOptions]:
        """The table, and the options that it was read with."""
        options = codec.loads(ReadOptions, self._record(dataset_id)[b"options"])
        if (stored := self._store.read(f"{_key(dataset_id)}:table")) is None:
            raise NotFoundError.of("dataset")
        return codec.loads(Table, stored), options

    def upload(self, dataset_id: str) -> Upload | None:
        """None for one that an older release stored."""
        self._fields(dataset_id)
        stored = self._store.read(f"{_key(dataset_id)}:upload")
        return None if stored is None else codec.loads(Upload, stored)

    def delete(self, dataset_id: str) -> None:
        self._fields(dataset_id)
        self._store.redis.unlink(*(_key(dataset_id) + part for part in ("", ":table", ":upload")))
        self._unlist([dataset_id.encode()])

    @staticmethod
    def _enlist(pipe: Any, key: str, dataset: Dataset, order: int) -> None:
        """The list lasts as long as its last dataset."""
        pipe.zadd(key, {dataset.id: order}, nx=True)
        pipe.pexpireat(key, dataset.expires_at, nx=True).pexpireat(key, dataset.expires_at, gt=True)

    def _unlist(self, ids: list[bytes]) -> None:
        if ids:
            self._store.redis.zrem(self._list, *ids)

    def _list_those_of_older_releases(self) -> None:
        redis = self._store.redis
        if redis.exists(_ALL_LISTED):
            return
        with redis.pipeline(transaction=False) as pipe:
            for place, key in enumerate(redis.scan_iter(_key("?" * 32), 1000)):
                owner, document = redis.hmget(key, "owner", "document")
                with suppress(DppmError):
                    dataset = codec.loads(Dataset, document or b"")
                    order = int(dataset.created_at.timestamp()) * 10**6 + place % 10**6
                    self._enlist(pipe, f"dppm:owner:{owner.decode()}:datasets", dataset, order)
            pipe.set(_ALL_LISTED, 1).execute()

    def _links(self, dataset_id: str) -> dict[str, str]:
        return {"self": f"{self._store.settings.root_path}/v1/datasets/{dataset_id}"}

    def _record(self, dataset_id: str) -> dict[bytes, bytes]:
        check_format(fields := self._fields(dataset_id))
        return fields

    def _fields(self, dataset_id: str) -> dict[bytes, bytes]:
        key = _key(dataset_id)
        fields = self._store.redis.hgetall(key) if dataset_id.isalnum() else {}
        if fields.get(b"owner") != self._owner.encode():
            raise NotFoundError.of("dataset")
        return fields


def _key(dataset_id: str) -> str:
    return f"dppm:dataset:{dataset_id}"
