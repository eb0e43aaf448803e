"""What a data frame or an Arrow schema declares of a column: a category, or a length of time."""

from typing import Any

import numpy as np

from dppm.arrays import Floats

_POLARS_CATEGORIES = ("Categorical", "Enum")


def is_category(column: Any) -> bool:
    """For pandas, polars and Arrow, none of which need be imported."""
    kind = getattr(column, "dtype", None)
    arrow = getattr(kind, "pyarrow_dtype", None) or getattr(column, "type", None)
    return (
        getattr(kind, "name", None) == "category"
        or type(kind).__name__ in _POLARS_CATEGORIES
        or hasattr(arrow, "index_type")
    )


def decoded(column: Any) -> Any:
    """A category's values. Arrow's own conversion to NumPy may put a level in place of a null."""
    values = getattr(getattr(column, "type", None), "value_type", None)
    return column if values is None else column.cast(values)


def as_seconds(column: Any) -> Floats | None:
    """None unless the column is typed as lengths of time."""
    if isinstance(column, list | tuple) or np.ma.isMaskedArray(column):
        return None
    declared = str(getattr(column, "dtype", None) or getattr(column, "type", "")).lower()
    if not declared.startswith(("timedelta", "duration")):
        return None
    array = np.asarray(column)
    if array.dtype.kind != "m" or array.ndim != 1:
        return None
    if np.datetime_data(array.dtype)[0] in ("Y", "M"):  # which have no fixed length
        return None
    seconds: Floats = array / np.timedelta64(1, "s")
    return seconds
