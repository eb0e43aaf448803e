"""Standardising."""

import numpy as np

from dppm.arrays import Flags, Floats
from dppm.errors import InputError
from dppm.prepare.space import Space
from dppm.schemas.spec import Preprocess

# Outside these a variance in the user's units would not fit in a float.
_SMALLEST, _LARGEST = 1e-140, 1e140
_WIDEST_RATIO = 1e40


def check_magnitudes(values: Floats, columns: list[str]) -> None:
    largest = np.maximum(np.nanmax(values, axis=0), -np.nanmin(values, axis=0))
    for j in np.flatnonzero(largest > _LARGEST):
        raise InputError(
            "values_out_of_range",
            f"Column {columns[j]!r} reaches {largest[j]:.3g}, too large to take a variance of. "
            "Rescale it, or give that value as `read.missing` if it stands for no reading.",
        )


def varies(values: Floats) -> Flags:
    return np.fmax.reduce(values) > np.fmin.reduce(values)


def learn_space(
    values: Floats, columns: list[str], options: Preprocess, counts: Floats | None = None
) -> Space:
    """Without standardising, all columns are divided by one number, which changes no result."""
    if not columns:
        return Space(np.zeros(0), np.zeros(0), None, 0.0)
    centre, spread = np.transpose([_centre_and_spread(column, counts) for column in values.T])
    for j in np.flatnonzero(spread < _SMALLEST):
        raise InputError(
            "constant_column",
            f"Column {columns[j]!r} varies by less than {_SMALLEST:g} over the rows that can be "
            "fitted. Leave it out of `columns`, or rescale it.",
        )
    if not options.standardize:
        if spread.max() > _WIDEST_RATIO * spread.min():
            raise InputError(
                "values_out_of_range",
                f"Columns {columns[spread.argmax()]!r} and {columns[spread.argmin()]!r} differ "
                "too much in scale to be fitted as they are. Set preprocess.standardize to true.",
            )
        spread = np.full(len(spread), spread.max())
    return Space(centre.copy(), spread.copy(), None, 0.0)


def _centre_and_spread(column: Floats, counts: Floats | None) -> tuple[float, float]:
    known = column[~np.isnan(column)]
    own = None if counts is None else counts[~np.isnan(column)]
    centre = np.average(known, weights=own)
    centre += np.average(known - centre, weights=own)
    squares, rows = (known - centre) ** 2, len(known) if own is None else max(own.sum(), 2)
    return centre, np.sqrt((squares if own is None else own * squares).sum() / (rows - 1))
