"""What a function is to the compiler. Marking one costs nothing, and imports no compiler."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from dppm.engine.compile import loading

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """A function that only other kernels call. It allocates nothing, so it counts no references."""
    return _marked(function, "kernel")


def inlined(function: F) -> F:
    """A kernel so short that a call to it would cost more than its work."""
    return _marked(function, "inlined")


def separate(function: F) -> F:
    """A large kernel that is compiled once for all its callers, and at the same time as they are.

    Its annotations give its exact types.
    """
    return _marked(function, "separate")


def entry(function: F) -> F:
    """A separate kernel that Python calls. It releases the GIL, and is loaded on first use."""

    @wraps(_marked(function, "entry"))
    def call(*arguments: Any) -> Any:
        return loading.gate_of(function)(arguments)

    return cast(F, call)


def _marked(function: F, role: str) -> F:
    vars(function)["role"] = role
    return function
