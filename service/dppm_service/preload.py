"""Run once by the fork server, so that each process that reads a file starts ready."""

import os
from importlib import import_module

from threadpoolctl import threadpool_limits

# Its own allocator keeps what it frees, which NumPy then cannot use.
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")

for _name in (
    "dppm_service.answers",
    "dppm_service.versions",
    "dppm.labelled.lines",
    "dppm.tables.formats.delimited",
    "dppm.tables.formats.parquet",
):
    import_module(_name)

threadpool_limits(1)  # As in the API, whose own limit does not reach a new interpreter.
