"""Run once by the fork server, so that each process that reads a file starts ready."""

from importlib import import_module

from threadpoolctl import threadpool_limits

for _name in (
    "dppm_service.answers",
    "dppm_service.versions",
    "dppm.labelled.lines",
    "dppm.tables.formats.delimited",
    "dppm.tables.formats.parquet",
):
    import_module(_name)

threadpool_limits(1)  # As in the API, whose own limit does not reach a new interpreter.
