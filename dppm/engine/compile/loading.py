"""Linking the kernels' machine code into this process, once any that is missing is compiled."""

import ctypes
import functools
import inspect
import threading
from collections.abc import Callable, Iterable
from typing import Any

import llvmlite.binding as llvm

from dppm.engine.compile import cache
from dppm.engine.compile.calls import Kernel, is_separate, kernels_under, name_of
from dppm.engine.compile.processes import compile_on_every_core

Gate = Callable[[tuple[Any, ...]], Any]

_GATE = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)
_addresses: dict[Kernel, int] = {}
_linking = threading.Lock()


@functools.cache
def gate_of(function: Kernel) -> Gate:
    """What calls an entry point, given its arguments as one tuple."""
    load([function])
    return _GATE(_addresses[function])


def load(entries: Iterable[Kernel], before_compiling: Callable[[], None] = lambda: None) -> bool:
    """True if it had to wait for a compiler."""
    every = (own for entry in entries for own in kernels_under(inspect.unwrap(entry)))
    with _linking:
        wanted = [own for own in dict.fromkeys(every) if is_separate(own) and own not in _addresses]
        code = {name: cache.read(name) for name in map(name_of, wanted)}
        if missing := not all(code.values()):
            before_compiling()
            with cache.locked(cache.cache_folder()):
                code = {name: cache.read(name) for name in code}
                code |= compile_on_every_core([name for name in code if not code[name]])
        for function in wanted:
            _engine().add_object_file(llvm.ObjectFileRef.from_data(code[name_of(function)]))
            _engine().finalize_object()
            _addresses[function] = _engine().get_function_address(name_of(function))
    return missing


@functools.cache
def _engine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
