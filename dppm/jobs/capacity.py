"""Keeping room in the store for the work that was already accepted."""

from dppm.errors import LimitError
from dppm.jobs.errors import OverloadError
from dppm.jobs.store import Store

# New work stops here. The rest is for checkpoints that outgrow their estimate, and for buffers.
_ADMITTED_SHARE = 0.7


def check_room(store: Store, needed: int) -> int:
    """The free bytes, before what unfinished jobs have reserved. Raises if `needed` do not fit."""
    used, capacity = store.memory()
    admitted = int(_ADMITTED_SHARE * capacity)
    if needed > admitted:
        raise LimitError(
            "too_large_for_store",
            f"This needs about {needed / 1e6:,.0f} MB of the store, which takes "
            f"{admitted / 1e6:,.0f} MB in all. Use fewer rows, columns, chains or sweeps, "
            "or raise DPPM_MAX_STORE_BYTES and Redis's maxmemory.",
        )
    if used + store.run("census")["reserved"] + needed > admitted:
        raise store_full()
    return admitted - used


def store_full() -> OverloadError:
    return OverloadError(
        "store_full",
        "The store has no room for more work. Try again later, or delete finished jobs and "
        "datasets. An operator can raise DPPM_MAX_STORE_BYTES or lower DPPM_RETENTION_SECONDS.",
    )
