"""Passing a named tuple to kernels as one pointer.

Numba would pass each field of each of its arrays as an argument of its own: hundreds to a call,
and most of the time that compiling takes. Here the tuple is unpacked once, on the way in from
Python, and a kernel loads a field when it names it.
"""

from typing import Any

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model


class Reference(types.Type):
    def __init__(self, layout: Any) -> None:
        self.layout = layout
        super().__init__(f"Reference({layout})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.layout.instance_class.__name__, ()

    def type_of(self, name: str) -> Any:
        field = self.layout[self.layout.fields.index(name)]
        return Reference(field) if isinstance(field, types.BaseTuple) else field


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        pointer = manager.lookup(reference.layout).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return reference.type_of(name) if name in reference.layout.fields else None


@lower_getattr_generic(Reference)
def _load_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, reference.layout.fields.index(name))
    return address if isinstance(reference.type_of(name), Reference) else builder.load(address)
