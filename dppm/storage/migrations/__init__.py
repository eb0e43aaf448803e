"""Bringing a value that an older release stored up to date, one version at a time.

The module `to_N` has a function for each kind of value that outlives an upgrade. It turns the
plain tree of version N − 1 into that of version N, and knows the stored names of those two
versions and none of today's classes. So a released migration never changes when the code does.
"""

from typing import Any

from dppm.errors import DppmError
from dppm.storage.migrations import to_2, to_3, to_4

_STEPS = {2: to_2.BY_KIND, 3: to_3.BY_KIND, 4: to_4.BY_KIND}

FORMAT_VERSION = 4


def migrate(kind: str, tree: Any, version: int, what: str) -> Any:
    for target in range(version + 1, FORMAT_VERSION + 1):
        if kind not in _STEPS[target]:
            raise DppmError(
                "unknown_format",
                f"{what} has format version {version}, in which this release cannot read a "
                f"{kind}. Run the job again.",
            )
        tree = _STEPS[target][kind](tree)
    return tree
