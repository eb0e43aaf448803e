"""NumPy's .npy format. The header is checked before anything is allocated."""

import io
import math
import tokenize
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from dppm.schemas.dataset import Reading
from dppm.schemas.read_options import ReadOptions
from dppm.tables.assemble import Draft
from dppm.tables.formats.values import draft_values
from dppm.tables.limits import Limits
from dppm.tables.unsupported import damaged, unsupported

NPY = b"\x93NUMPY"


def draft_npy(content: bytes, options: ReadOptions, limits: Limits) -> Draft:
    return draft_values(load_array(content), options, limits, Reading(format="npy"))


def load_array(content: bytes) -> NDArray[Any]:
    """A view of `content`, which takes no memory of its own."""
    file = io.BytesIO(content)
    try:
        if npy_format.read_magic(file) == (1, 0):
            shape, by_column, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, by_column, dtype = npy_format.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
        raise damaged(".npy file", error) from None
    if dtype.hasobject:
        raise unsupported(
            "an array of pickled objects, which could run code",
            "Convert it with astype(float) before saving it.",
        )
    if math.prod(shape) * dtype.itemsize > len(content) - file.tell():
        raise damaged(".npy file", "it holds fewer values than its header says")
    try:
        if dtype.names:  # Only numpy's own reader knows the encoding of the names.
            return np.load(io.BytesIO(content), allow_pickle=False)
        return np.ndarray(shape, dtype, content, file.tell(), order="F" if by_column else "C")
    except (ValueError, TypeError, OverflowError) as error:
        raise damaged(".npy file", error) from None
