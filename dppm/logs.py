"""Logs for the service: one JSON object a line, on standard error, with no user data."""

import json
import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

_context: ContextVar[dict[str, str] | None] = ContextVar("log_context", default=None)
_logger = logging.getLogger("dppm")


def log(
    event: str, level: int = logging.INFO, error: BaseException | None = None, **fields: object
) -> None:
    """Record `event`. The fields must hold nothing that a user wrote."""
    _logger.log(level, event, exc_info=error, extra={"fields": fields})


@contextmanager
def log_context(**ids: str) -> Iterator[None]:
    """Add `ids` to every line that is logged inside."""
    token = _context.set((_context.get() or {}) | ids)
    try:
        yield
    finally:
        _context.reset(token)


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=max(logging.WARNING, _level(level)), handlers=[handler], force=True)
    logging.captureWarnings(True)
    _logger.setLevel(_level(level))
    # These quote the request or the figure's text in their warnings.
    for name in ("python_multipart", "py.warnings"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


def _level(name: str) -> int:
    return logging.getLevelNamesMapping()[name.upper()]


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage().strip(),
            "pid": record.process,
            **(_context.get() or {}),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and (error := record.exc_info[1]):
            # An exception's message may quote a cell, so only its type and place are kept.
            line["error"] = type(error).__name__
            line["stack"] = [
                f"{frame.filename}:{frame.lineno} {frame.name}"
                for frame in traceback.extract_tb(error.__traceback__)[-12:]
            ]
        return json.dumps(line, default=str)
