"""Keeping room in the store for the work that was already accepted."""

from dppm.errors import LimitError
from dppm.jobs.errors import OverloadError
from dppm.jobs.store import Store

# New work stops here, which is below START_SHARE so that the work that waits can still start.
_ACCEPT_SHARE = 0.7
# Nor may it eat into what started jobs have reserved. The rest is for buffers and bad estimates.
_PROMISED_SHARE = 0.9


def check_room(store: Store, size: int, reserve: int = 0) -> None:
    """Raises unless `size` bytes fit now, and `reserve` more once the running jobs have ended."""
    census = store.run("census")
    used, capacity = census["used"], census["capacity"]
    if size + reserve > (accepted := _ACCEPT_SHARE * capacity):
        raise LimitError(
            "too_large_for_store",
            f"This needs about {(size + reserve) / 1e6:,.0f} MB of the store, which takes "
            f"{accepted / 1e6:,.0f} MB in all. Use fewer rows, columns, chains or sweeps, "
            "or raise DPPM_MAX_STORE_BYTES and Redis's maxmemory.",
        )
    promised = used + census["reserved"] + size
    if used + size + reserve > accepted or promised > _PROMISED_SHARE * capacity:
        raise OverloadError(
            "store_full",
            "The store has no room for more work. Try again later, or delete finished jobs, "
            "datasets and models. An operator can raise DPPM_MAX_STORE_BYTES or lower "
            "DPPM_RETENTION_SECONDS.",
        )
