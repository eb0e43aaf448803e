"""Numba's front end, cut down to what kernels use. It takes most of the time that compiling does.

Kernels have no closures, contexts or exceptions and count no references, so the passes for those
are left out.
"""

from typing import Any

from numba.core import typed_passes, types
from numba.core import untyped_passes as untyped
from numba.core.compiler import Compiler
from numba.core.targetconfig import ConfigStack

_PASSES = (
    untyped.TranslateByteCode,
    untyped.FixupArgs,
    untyped.IRProcessing,
    untyped.GenericRewrites,
    untyped.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class LeanCompiler(Compiler):
    def _compile_core(self) -> Any:
        """In place of numba's manager, which analyses the whole function again after each pass."""
        with ConfigStack().enter(self.state.flags.copy()):
            for step in _PASSES:
                step().run_pass(self.state)
        return self.state.cr


def remember_signatures() -> None:
    """Numba tries every overload of an operator afresh at each use, several times over."""
    resolve, found = types.Function.get_call_type, dict[Any, Any]()

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return resolve(function, context, arguments, keywords)
        if (key := (function, context, *arguments)) not in found:
            found[key] = resolve(function, context, arguments, keywords)
        return found[key]

    types.Function.get_call_type = remembered
