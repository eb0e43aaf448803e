"""API keys: whose jobs and models each one reaches, what it may do, and until when."""

import hashlib
import re
from datetime import date
from typing import NamedTuple

ANONYMOUS = "anonymous"

_ENTRY = re.compile(r"([\w.-]{1,64}):(\S.*?)(?::(\d{4}-\d\d-\d\d))?", re.ASCII)


class Key(NamedTuple):
    secret: str
    owner: str
    last_day: date | None = None  # in UTC
    predicts_only: bool = False


def owner_of(secret: str) -> str:
    """For a key that is listed with no owner. Slow to compute, so it does not give the key away."""
    return hashlib.pbkdf2_hmac("sha256", secret.encode(), b"dppm owner", 100_000, 16).hex()


def parse_key(entry: str, predicts_only: bool = False) -> Key:
    """From OWNER:KEY or OWNER:KEY:LAST-DAY. The ValueError quotes none of it."""
    try:
        if found := _ENTRY.fullmatch(entry):
            day = date.fromisoformat(found[3]) if found[3] else None
            return Key(found[2], found[1], day, predicts_only)
    except ValueError:
        pass
    raise ValueError(
        "Write each entry as OWNER:KEY, or as OWNER:KEY:2030-01-31 to give its last day. "
        "`dppm owner` prints the owner of a key in DPPM_API_KEYS."
    )
