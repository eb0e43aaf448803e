"""Log scales for amounts, counts and concentrations.

The scale is asinh(x / knee). That is a logarithm above the knee and a straight line through zero
below it, so a zero or a negative value has a place even if the table had none.
"""

from collections.abc import Mapping

import numpy as np

from dppm.arrays import Floats
from dppm.errors import InputError
from dppm.names import suggestion
from dppm.prepare.columns.depth import Depth
from dppm.prepare.rounding import steps_of
from dppm.prepare.wild import find_wild_cells
from dppm.schemas.base import Notice
from dppm.schemas.spec import Spec
from dppm.tables.naming import NameIndex
from dppm.tables.wording import quote, quote_all

# Fewer values are a rating or a code.
_FEWEST_VALUES = 8
# An amount may have this share of refunds. More negative values must be small: noise about zero.
_REFUNDS = 0.05
_SKEWED = 1.0
# Over a narrower range than this ratio a logarithm is nearly a straight line.
_SPAN = 5.0
_KNEE_QUANTILES, _HIGHEST_KNEE = (0.0, 0.02, 0.1, 0.25, 0.5), 0.75
# Counts below this stay evenly spaced, or 1, 2 and 3 would each be a cluster.
_KNEE_STEPS = 10
_ROWS = 20_000


def to_log(values: Floats, knees: Floats) -> Floats:
    """A column whose knee is 0 stays as it is."""
    logged, out = knees > 0, np.array(values, float)
    with np.errstate(over="ignore"):
        out[..., logged] = np.arcsinh(out[..., logged] / knees[logged])
    return out


def from_log(values: Floats, knees: Floats) -> Floats:
    logged, out = knees > 0, np.array(values, float)
    out[..., logged] = knees[logged] * np.sinh(np.clip(out[..., logged], -300, 300))
    return out


def log_slopes(values: Floats, knees: Floats) -> Floats:
    """For each row, the log Jacobian of `to_log` over the cells that it has."""
    logged = knees > 0
    return -np.nansum(np.log(np.hypot(values[:, logged], knees[logged])), axis=1)


def choose_knees(
    values: Floats,
    columns: list[str],
    spec: Spec,
    automatic: bool = True,
    depth: Depth | None = None,
) -> Floats:
    """One for each column; 0 for those that are fitted as they are."""
    asked, knees = spec.preprocess.transform, np.zeros(len(columns))
    allowed = asked == "auto" or (asked != "none" and not spec.fits_table_as_given)
    automatic &= allowed
    named = _by_place(asked, columns) if isinstance(asked, dict) else {}
    for place, column in enumerate(values.T):
        if columns[place] in (spec.cyclic or ()):
            if named.get(place) == "log":
                raise InputError(
                    "invalid_spec",
                    f"Column {quote(columns[place])} is cyclic, and cannot be on a log scale too. "
                    "Leave it out of `cyclic` or of preprocess.transform.",
                )
        elif depth and depth.shallow and columns[place] in depth.shares:
            if named.get(place, "log" if allowed else "none") == "log":
                knees[place] = _KNEE_STEPS * depth.total / depth.shallow
        elif named.get(place) == "log":
            knees[place] = _knee_of(_known(column))
        elif automatic and place not in named and _is_amount(known := _known(column)):
            knees[place] = _knee_of(known)
    return knees


def resolved(spec: Spec, logged: list[str]) -> Spec:
    """With the `transform` that gives the same again once the spec's other defaults are filled."""
    asked = spec.preprocess.transform or ("none" if spec.fits_table_as_given else "auto")
    if isinstance(asked, dict):
        asked = dict.fromkeys(logged, "log")
    preprocess = spec.preprocess.model_copy(update={"transform": asked})
    return spec.model_copy(update={"preprocess": preprocess})


def log_notice(logged: list[str]) -> Notice:
    return Notice(
        code="log_scale",
        message=f"Fitted on a log scale, where ratios count and not differences: "
        f"{quote_all(logged)}. All figures are in the table's own units. "
        'Set preprocess.transform to "none" to fit the values as they are.',
    )


def _by_place(asked: Mapping[str, str], columns: list[str]) -> dict[int, str]:
    index, places = NameIndex(columns), {}
    for name, scale in asked.items():
        try:
            places[index.find(name)] = scale
        except InputError:
            raise InputError(
                "invalid_spec",
                f"preprocess.transform names {quote(name)}, which is not fitted as a number."
                f"{suggestion(name[:60], columns)} Name one of {quote_all(columns)}.",
            ) from None
    return places


def _is_amount(known: Floats) -> bool:
    """A wild cell or two is no reason for a log scale."""
    if not _spans_decades(known):
        return False
    wild = find_wild_cells(known[:, None])[:, 0]
    return not len(wild) or _spans_decades(np.delete(known, wild))


def _spans_decades(known: Floats) -> bool:
    if np.count_nonzero(known[1:] != known[:-1]) + 1 < _FEWEST_VALUES:
        return False
    low, high = _quantiles(known[::-1], np.array([0.01, 0.99]))
    return bool(high > _SPAN * max(low, 4 * _noise(known)) and _skewness(known) > _SKEWED)


def _noise(known: Floats) -> float:
    """How far readings of nothing scatter, as a cytometer's do once the background is taken off."""
    return max(-float(_quantiles(known[::-1], np.array([_REFUNDS]))[0]), 0)


def _knee_of(known: Floats) -> float:
    """The low quantile that leaves the column least skewed. The more zeros there are, the more of
    the small values count as nearly zero, or each pattern of zeros would be a cluster."""
    sizes = np.sort(np.abs(known[known != 0]))
    least = min(2 * (1 - len(sizes) / len(known)), _HIGHEST_KNEE)
    # A model file holds the knee, so it lies between two cells and is no row's own.
    between = np.sqrt(sizes[1:]) * np.sqrt(sizes[:-1]) if len(sizes) > 1 else sizes / 2
    knees = _quantiles(between, np.maximum(_KNEE_QUANTILES, least))
    knees = np.maximum(knees, max(1e-12 * sizes[-1], _noise(known)))
    knees = np.maximum(knees, _KNEE_STEPS * steps_of(known).usual)
    return float(knees[np.abs(_skewness(np.arcsinh(known / knees[:, None]))).argmin()])


def _known(column: Floats) -> Floats:
    """Falling, and evenly spaced in rank, so that the order of the rows does not matter."""
    ordered = np.sort(column[~np.isnan(column)]).astype(float)
    return ordered[:: -1 - len(ordered) // _ROWS]


def _quantiles(rising: Floats, shares: Floats) -> Floats:
    """As `np.quantile`, whose checks take longer than all the rest on a table of many columns."""
    return np.interp(shares * (len(rising) - 1), np.arange(len(rising)), rising)


def _skewness(values: Floats) -> Floats:
    """Along the last axis."""
    n = values.shape[-1]
    centred = values - values.sum(axis=-1, keepdims=True) / n
    centred /= np.maximum(np.abs(centred).max(axis=-1, keepdims=True), 1e-300)
    squares = centred * centred
    return np.sqrt(n) * np.vecdot(squares, centred) / np.maximum(squares.sum(axis=-1), 1) ** 1.5
