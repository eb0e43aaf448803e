"""The way into an entry point from Python: one tuple of arguments in, one object out.

It uses only Python's stable C API, so calling a kernel needs no part of numba. Arrays are only
borrowed, since the caller's tuple outlives the call.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from dppm.engine.compile.compiler.references import Reference

_POINTER, _BYTE, _INT, _LONG = cgutils.voidptr_t, ir.IntType(8), ir.IntType(32), ir.IntType(64)
_BUFFER = ir.LiteralStructType([_POINTER] * 2 + [_LONG] * 2 + [_INT] * 2 + [_POINTER] * 5)
_DATA, _BYTES, _ITEM_SIZE, _AXES, _FORMAT, _SHAPE, _STRIDES = 0, 2, 3, 5, 6, 7, 8
_CONTIGUOUS_WITH_FORMAT = 0x3C
# The first fields of NumPy's bitgen_t, by their names in numba.
_BIT_GENERATOR = ("state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double")


def gate(context: Any, description: Any, name: str) -> Any:
    """A module with a function of this name, which calls the described one."""
    module = context.create_module(name)
    writer = _Writer(context, ir.Function(module, ir.FunctionType(_POINTER, [_POINTER]), name))
    builder, api, kinds = writer.builder, writer.api, description.argtypes
    given = builder.function.args[0]
    values = [writer.unpacked(kind, writer.item(given, i)) for i, kind in enumerate(kinds)]
    with builder.if_then(api.c_api_error()):
        builder.ret(_POINTER(None))
    state, callee = api.save_thread(), context.declare_function(module, description)
    result = context.call_conv.call_function(builder, callee, description.restype, kinds, values)[1]
    api.restore_thread(state)
    builder.ret(api.from_native_value(description.restype, result))
    return module


class _Writer:
    """A fault in an argument sets Python's error, which the gate looks at once, after them all."""

    def __init__(self, context: Any, function: Any) -> None:
        for attribute in ("noinline", "optnone"):  # It would take as long as a kernel, for nothing.
            function.attributes.add(attribute)
        self.context, self.builder = context, ir.IRBuilder(function.append_basic_block())
        self.api = context.get_python_api(self.builder)

    def item(self, whole: Any, place: int) -> Any:
        found = self.api.tuple_getitem(whole, place)
        return self.builder.select(cgutils.is_null(self.builder, found), whole, found)

    def unpacked(self, kind: Any, value: Any) -> Any:
        is_reference = isinstance(kind, Reference)
        layout = kind.layout if is_reference else kind
        address = cgutils.alloca_once(self.builder, self.context.get_value_type(layout))
        self._fill(address, layout, value)
        return address if is_reference else self.builder.load(address)

    def _fill(self, address: Any, kind: Any, value: Any) -> None:
        builder, api = self.builder, self.api
        if isinstance(kind, types.BaseTuple):
            for i, field in enumerate(kind):
                self._fill(cgutils.gep_inbounds(builder, address, 0, i), field, self.item(value, i))
        elif isinstance(kind, types.Array):
            builder.call(self._array_reader(kind), [value, address])
        elif isinstance(kind, types.NumPyRandomGeneratorType):
            with builder.if_then(builder.not_(api.c_api_error())):
                self._fill_generator(address, kind, value)
        elif kind == types.boolean:
            builder.store(cgutils.is_not_null(builder, api.object_istrue(value)), address)
        else:
            read = api.float_as_double if kind == types.float64 else api.long_as_longlong
            builder.store(read(value), address)

    def _fill_generator(self, address: Any, kind: Any, value: Any) -> None:
        builder, api = self.builder, self.api
        for name in ("bit_generator", "capsule"):
            value = api.object_getattr_string(value, name)
            with builder.if_then(cgutils.is_null(builder, value)):
                builder.ret(_POINTER(None))
            api.decref(value)  # Its owner keeps it.
        label = self.context.insert_const_string(builder.module, "BitGenerator")
        source = self._call("PyCapsule_GetPointer", _POINTER, value, label)
        source = builder.bitcast(source, _LONG.as_pointer())
        inner = self.context.data_model_manager[kind].get_type("bit_generator")
        target = self.context.make_helper(builder, inner, ref=cgutils.gep(builder, address, 0, 0))
        for place, name in enumerate(_BIT_GENERATOR):
            setattr(target, name, builder.load(cgutils.gep(builder, source, place)))

    def _array_reader(self, kind: Any) -> Any:
        module, name = self.builder.module, f"read {kind}"
        if name not in module.globals:
            target = self.context.get_value_type(kind).as_pointer()
            reader = ir.Function(module, ir.FunctionType(ir.VoidType(), [_POINTER, target]), name)
            _Writer(self.context, reader)._read_array(kind, *reader.args)
        return module.globals[name]

    def _read_array(self, kind: Any, value: Any, address: Any) -> None:
        builder, dtype = self.builder, np.dtype(str(kind.dtype))
        buffer = cgutils.alloca_once(builder, _BUFFER)
        failed = self._call(
            "PyObject_GetBuffer", _INT, value, buffer, _INT(_CONTIGUOUS_WITH_FORMAT)
        )
        with builder.if_then(cgutils.is_not_null(builder, failed)):
            builder.ret_void()

        def field(place: int) -> Any:
            return builder.load(cgutils.gep(builder, buffer, 0, place))

        letter, fits = builder.load(field(_FORMAT)), cgutils.false_bit
        for code in (own for own in np.typecodes["All"] if np.dtype(own) == dtype):
            fits = builder.or_(fits, builder.icmp_signed("==", letter, _BYTE(ord(code))))
        fits = builder.and_(fits, builder.icmp_signed("==", field(_AXES), _INT(kind.ndim)))
        with builder.if_else(fits) as (right, wrong):
            with right:
                array = self.context.make_array(kind)(self.context, builder, ref=address)
                array.data = builder.bitcast(field(_DATA), array.data.type)
                array.itemsize = field(_ITEM_SIZE)
                array.nitems = builder.sdiv(field(_BYTES), _LONG(dtype.itemsize))
                each = array.shape.type.as_pointer()
                array.shape = builder.load(builder.bitcast(field(_SHAPE), each))
                array.strides = builder.load(builder.bitcast(field(_STRIDES), each))
            with wrong:
                self._call("PyErr_BadArgument", _INT)
        self._call("PyBuffer_Release", ir.VoidType(), buffer)
        builder.ret_void()

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, arguments)
