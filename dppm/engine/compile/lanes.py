"""Several floats that a kernel treats as one, so that it uses the processor's vector registers.

The compiler can vectorise a loop by itself, but it cannot keep a sum in registers across an outer
loop, and its set-up outweighs a loop over a dozen columns. Lanes take +, − and ×, with each other
or with a float. LLVM maps any width onto the registers that there are.

These are the names that kernels call. Their instructions are in `compiler.lanes`.
"""

from typing import Any

from dppm.arrays import Floats
from dppm.engine.compile.cache import processor_features

# Rows are scored as many at once as four vector registers hold. No result depends on how many.
LANES = 32 if "+avx512f" in processor_features() else 16


def repeat(value: float, width: int) -> Any:
    """`value` in each of `width` lanes. Widths are constants."""


def load(array: Floats, start: int, width: int) -> Any:
    """array[start : start + width], all of which must exist."""


def store(array: Floats, start: int, lanes: Any) -> Any:
    """The reverse of `load`."""


def if_above(value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """`then if value > limit else otherwise`, lane by lane."""


def sum_of(lanes: Any) -> Any:
    """The lanes added in pairs, as a float."""


def flat(array: Floats) -> Any:
    """A contiguous array, seen as a vector."""
