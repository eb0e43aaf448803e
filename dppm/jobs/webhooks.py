"""The calls that ended jobs owe, as the store keeps them. The API makes them."""

import random
from typing import NamedTuple

from dppm.jobs.store import Store, hash_of

# Seconds between attempts: about a day in all.
PAUSES = (2, 5, 15, 60, 300, 900, 1800, 3600, 2 * 3600, 4 * 3600, 8 * 3600, 8 * 3600)


class Call(NamedTuple):
    job_id: str
    host: str  # The entry of DPPM_WEBHOOK_HOSTS that allows it.
    record: dict[bytes, bytes]  # The job's, as it ended.

    @property
    def url(self) -> str:
        return self.record[b"webhook"].decode()

    @property
    def failures(self) -> int:
        return int(self.record.get(b"failures", 0))


def claim(store: Store, host: str, most: int, seconds: float) -> list[Call]:
    """Calls that are due. Any that is not settled within `seconds` is handed out again."""
    reply = store.run("claim_webhooks", host=host, most=most, hold=round(seconds * 1000))
    return [Call(due["job_id"], host, hash_of(due["record"])) for due in reply.get("webhooks", ())]


def settle(store: Store, call: Call, delivered: bool, final: bool = False, wait: float = 0) -> str:
    """Record an attempt, and give its outcome: delivered, failed or abandoned.

    The receiver may have asked for a `wait`, which counts up to the longest of the pauses.
    """
    outcome, pause = "delivered" if delivered else "abandoned", None
    if not (delivered or final) and call.failures < len(PAUSES):
        # Spread out, so that a receiver which comes back does not get every call at once.
        usual = PAUSES[call.failures] * random.uniform(0.9, 1.1)
        asked = min(wait, PAUSES[-1]) * random.uniform(1, 1.1)
        outcome, pause = "failed", round(1000 * max(usual, asked))
    store.run("settle_webhook", job_id=call.job_id, host=call.host, outcome=outcome, pause=pause)
    return outcome
