"""Which kernels call which, read from the names in their code."""

from collections.abc import Iterator
from functools import cache
from types import ModuleType
from typing import Any

Kernel = Any  # a function that one of the decorators has marked


def name_of(function: Kernel) -> str:
    return f"{function.__module__}.{function.__name__}"


def is_separate(function: Kernel) -> bool:
    """Whether it has an object file of its own."""
    return function.role in ("separate", "entry")


@cache
def kernels_under(function: Kernel) -> tuple[Kernel, ...]:
    """It and all that it may call, each after its own callees."""
    below = (deeper for callee in _callees(function) for deeper in kernels_under(callee))
    return (*dict.fromkeys(below), function)


def _callees(function: Kernel) -> Iterator[Kernel]:
    names = function.__code__.co_names
    for value in (function.__globals__.get(name) for name in names):
        members = map(vars(value).get, names) if isinstance(value, ModuleType) else [value]
        yield from (own for own in members if hasattr(own, "role") and own is not function)
