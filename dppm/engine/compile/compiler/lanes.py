"""The instructions for the functions of `compile.lanes`."""

import operator
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

_FAST = ("contract", "nsz", "reassoc")


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes({width})")


@register_model(Lanes)
class _Vector(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.width))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    """A number goes into every lane."""
    if isinstance(kind, Lanes):
        return value
    blank, index = context.get_value_type(lanes)(ir.Undefined), ir.IntType(32)
    first = builder.insert_element(
        blank, context.cast(builder, value, kind, types.float64), index(0)
    )
    return builder.shuffle_vector(first, blank, ir.VectorType(index, lanes.width)(None))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(values, signature.args, strict=True)
    return [_as_lanes(context, builder, *pair, signature.return_type) for pair in pairs]


def _lanes_among(*kinds: Any) -> Lanes | None:
    return next((kind for kind in kinds if isinstance(kind, Lanes)), None)


def _define(operation: Any, instruction: str) -> None:
    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            lanes = _lanes_among(*args)
            return lanes and lanes(*map(types.unliteral, args))

    @lower_builtin(operation, Lanes, Lanes)
    @lower_builtin(operation, Lanes, types.Float)
    @lower_builtin(operation, types.Float, Lanes)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        return getattr(builder, instruction)(*operands, flags=_FAST)


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), f"f{_name}")
    _define(getattr(operator, f"i{_name}"), f"f{_name}")


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: Lanes) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    start = builder.gep(data, [values[1]], inbounds=True)
    return builder.bitcast(start, context.get_value_type(lanes).as_pointer())


def _holds_floats(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


@intrinsic(prefer_literal=True)
def repeat(_: Any, value: Any, width: Any) -> Any:
    lanes = Lanes(width.literal_value)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_lanes(context, builder, values[0], signature.args[0], lanes)

    return lanes(value, width), lower


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, start: Any, width: Any) -> Any:
    lanes = Lanes(width.literal_value)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, lanes)
        return builder.load(address, align=8, typ=context.get_value_type(lanes))

    return (lanes(array, types.intp, width), lower) if _holds_floats(array) else None


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=8)

    return (types.none(array, types.intp, lanes), lower) if _holds_floats(array) else None


@intrinsic
def if_above(_: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right, *choices = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", left, right), *choices)

    return value(value, limit, then, otherwise), lower


@intrinsic
def sum_of(_: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = [builder.extract_element(values[0], ir.IntType(32)(i)) for i in range(lanes.width)]
        for pair in range(0, 2 * lanes.width - 2, 2):
            terms.append(builder.fadd(terms[pair], terms[pair + 1], flags=_FAST))
        return terms[-1]

    return types.float64(lanes), lower


@intrinsic
def flat(_: Any, array: Any) -> Any:
    vector = array.copy(ndim=1)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        view = context.make_array(vector)(context, builder)
        layout = {"shape": [source.nitems], "strides": [source.itemsize]}
        context.populate_array(
            view, data=source.data, itemsize=source.itemsize, meminfo=None, **layout
        )
        return view._getvalue()

    return (vector(array), lower) if _holds_floats(array) else None
