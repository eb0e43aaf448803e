"""Errors that a user can act on."""

from collections.abc import Iterator
from contextlib import contextmanager


class DppmError(Exception):
    """`code` is stable and meant for programs; `detail` names the cause and the cure."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class InputError(DppmError, ValueError):
    """The table or the spec cannot be used as given."""


class LimitError(InputError):
    """The input is larger than a configured limit."""


@contextmanager
def within_memory(what: str) -> Iterator[None]:
    """Turns running out of memory into a refusal of `what`."""
    try:
        yield
    except MemoryError:
        raise LimitError(
            "too_large",
            f"{what} needs more memory than this process may use. "
            "Allow it more, or use fewer rows or columns.",
        ) from None
