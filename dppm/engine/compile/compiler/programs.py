"""A separate kernel and the small ones under it, optimised once as one program.

Numba would optimise each function, and emit its machine code, once more for every caller above it.
"""

from functools import cache
from typing import Any, ClassVar

import numba
from numba.core import cgutils, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import make_concrete_template
from numba.extending import lower_builtin

from dppm.engine.compile import lanes as lane_names
from dppm.engine.compile.calls import Kernel, is_separate, kernels_under, name_of
from dppm.engine.compile.compiler import lanes
from dppm.engine.compile.compiler.gates import gate
from dppm.engine.compile.compiler.pipeline import LeanCompiler, remember_signatures
from dppm.engine.compile.compiler.signatures import signature_of

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"arcp", "contract", "nsz", "reassoc"},
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "_nrt": False,
    "pipeline_class": LeanCompiler,
}


def object_file(function: Kernel) -> bytes:
    """It defines one symbol, the kernel's full name."""
    context, name, signature = _context(), name_of(function), signature_of(function)
    for callee in kernels_under(function)[:-1]:
        (_declare if is_separate(callee) else _introduce)(callee)
    dispatcher = numba.njit(signature, **_OPTIONS)(function)
    compiled = dispatcher.overloads[signature.args]

    program = context.codegen().create_library(name)
    if function.role == "entry":
        program.add_ir_module(gate(context, compiled.fndesc, name))
    module = program.linked_with(compiled.library)
    if function.role != "entry":
        module.get_function(compiled.fndesc.llvm_func_name).name = name
    for own in (*module.functions, *module.global_variables):
        if not own.is_declaration:
            own.linkage = "external" if own.name == name else "internal"
    passes, builder = context.codegen()._module_pass_manager()
    passes.run(module, builder)
    _check_symbols(module)
    return bytes(context.codegen()._tm.emit_object(module))


@cache
def _context() -> Any:
    context = cpu_target.target_context
    context.refresh()
    context.codegen()._library_class = _Fragment
    context.codegen().set_env = lambda *_: None
    remember_signatures()
    for name, function in vars(lane_names).items():
        if getattr(function, "__module__", None) == lane_names.__name__:
            function._numba_type_ = context.typing_context.resolve_value_type(getattr(lanes, name))
    return context


@cache
def _introduce(function: Kernel) -> Any:
    """Numba compiles it when it first meets a call, for the types that are passed."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    template = dispatcher.get_call_template
    # Left alone, numba compiles a copy for each constant and integer width that is passed.
    dispatcher.get_call_template = lambda args, kws: template([_widen(a) for a in args], kws)
    function._numba_type_ = types.Dispatcher(dispatcher)
    if function.role == "inlined":
        _Fragment.inlined.add(function.__name__)
    return dispatcher  # for the cache to keep, since the type holds it only weakly


@cache
def _declare(function: Kernel) -> None:
    """Calls go to its symbol, which is found on loading."""
    signature = signature_of(function)
    template = make_concrete_template(function.__name__, function, [signature])
    function._numba_type_ = types.Function(template)

    @lower_builtin(function, *signature.args)
    def call(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kinds = signature.return_type, signature.args
        kind = context.call_conv.get_function_type(*kinds)
        callee = cgutils.get_or_insert_function(builder.module, kind, name_of(function))
        return context.call_conv.call_function(builder, callee, *kinds, values)[1]


def _widen(kind: Any) -> Any:
    plain = types.unliteral(kind)
    return types.int64 if isinstance(plain, types.Integer) else plain


def _check_symbols(module: Any) -> None:
    """One that only numba's runtime has would abort the process that loads the file."""
    for own in (*module.functions, *module.global_variables):
        if own.is_declaration and own.name.lower().startswith(("nrt_", "numba_")):
            raise TypeError(f"{module.name} needs {own.name}. Does a kernel allocate?")


class _Fragment(JITCodeLibrary):
    """One function's code, which waits to be linked into programs and never runs here."""

    inlined: ClassVar[set[str]] = set()

    def add_llvm_module(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        # Most loops run over a handful of columns, where unrolling costs more than it saves.
        attribute = "alwaysinline" if self.name in self.inlined else "optsize"
        for function in module.functions:
            if not function.is_declaration and "4dppm" in function.name:
                function.add_function_attribute(attribute)
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def linked_with(self, root: "_Fragment") -> Any:
        # Callers first: the linker takes only the functions that something has asked for.
        self._final_module.link_in(root._final_module, preserve=True)
        for library in list(_callees_first(root, {}))[-2::-1]:
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        return self._final_module


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    for callee in library._linking_libraries:
        if callee not in found:
            _callees_first(callee, found)
    found[library] = None
    return found
