"""A separate kernel's types, from its annotations."""

from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba.core import types

from dppm.engine.compile.calls import Kernel
from dppm.engine.compile.compiler.references import Reference

_PLAIN = {
    type(None): types.none,
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    np.random.Generator: numba.typeof(np.random.default_rng(0)),
}


def signature_of(function: Kernel) -> Any:
    hints = get_type_hints(function, include_extras=True)
    *arguments, result = map(_type_of, hints.values())
    return result(*(Reference(a) if isinstance(a, types.BaseNamedTuple) else a for a in arguments))


def _type_of(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        _, dtype, axes = get_args(hint)
        return types.Array(numba.from_dtype(dtype), axes, "C")
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types(list(map(_type_of, get_args(hint))))
    if hasattr(hint, "_fields"):
        fields = get_type_hints(hint, include_extras=True).values()
        return types.BaseTuple.from_types(list(map(_type_of, fields)), hint)
    if hint not in _PLAIN:
        raise TypeError(f"{hint} is not exact. Annotate arrays with the names in `engine.state`.")
    return _PLAIN[hint]
