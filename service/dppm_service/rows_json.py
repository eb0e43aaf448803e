"""Labelled rows as JSON."""

from collections.abc import Iterator

import numpy as np
from pydantic_core import to_json

from dppm.arrays import Floats
from dppm.fitted import Prediction

_CELLS_PER_CHUNK = 20_000


def rows_json(rows: Prediction, last: bytes = b"", **more: Floats) -> Iterator[bytes]:
    """A JSON object of per-row arrays, in pieces: a million rows are never all text at once."""
    arrays = {"labels": rows.labels, "probabilities": rows.probabilities, **more}
    for position, (name, values) in enumerate(arrays.items()):
        yield (b'],"%s":[' if position else b'{"%s":[') % name.encode()
        step = max(1, _CELLS_PER_CHUNK // values[:1].size) if len(values) else 1
        for start in range(0, len(values), step):
            entries = values[start : start + step].tolist()
            for unlabelled in np.flatnonzero(rows.labels[start : start + step] < 0):
                entries[unlabelled] = None
            yield (b"," if start else b"") + to_json(entries, inf_nan_mode="null")[1:-1]
    for field, texts in ((b"names", rows.names), (b"entities", rows.entities)):
        if texts is not None:
            yield b'],"%s":[' % field
            for start in range(0, len(texts), _CELLS_PER_CHUNK):
                yield (b"," if start else b"") + to_json(texts[start : start + _CELLS_PER_CHUNK])[
                    1:-1
                ]
    yield b'],"clusters":%s%s}' % (to_json(rows.clusters), last)
