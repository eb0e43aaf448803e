"""A table as it was sent, which its job or dataset keeps so that it can be handed back."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dppm.labelled import Given
from dppm.schemas.read_options import ReadOptions
from dppm.tables import Limits, as_table, parse_json

_CODEC = "zstd"


@dataclass(frozen=True)
class Upload:
    packed: NDArray[np.uint8]
    size: int  # once unpacked
    is_file: bool  # If not, it is a JSON object whose `data` are the table's values.
    file_name: str | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    spec: str = "{}"  # the job's, as JSON, with no default filled in

    @classmethod
    def of(cls, content: bytes, is_file: bool, file_name: str | None) -> Self:
        import pyarrow  # Slow to load, and the workers do without it.

        packed = pyarrow.compress(content, _CODEC, asbytes=True)
        return cls(np.frombuffer(packed, np.uint8), len(content), is_file, file_name)

    def data(self, limits: Limits) -> Any:
        """The file's bytes, or the values."""
        import pyarrow

        content = pyarrow.decompress(self.packed, self.size, _CODEC, asbytes=True)
        return content if self.is_file else parse_json(content, limits)["data"]

    def given(self, limits: Limits) -> Given:
        data = self.data(limits)
        table = as_table(data, self.options, limits)
        return Given(table, data if self.is_file else None, self.options)
