"""Fewer dimensions than columns: by `pca`, or for a wide table, as many as the data suggest.

A wide table's eigenvalues are compared with (1 + √(d/n))², the largest that d independent columns
of n rows would give (Marchenko and Pastur 1967).
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from dppm.arrays import Flags, Floats
from dppm.engine.draws import spread_out
from dppm.errors import InputError
from dppm.prepare.space import Space
from dppm.schemas.base import Notice
from dppm.schemas.spec import Preprocess
from dppm.tables.wording import quote_all

WIDE = 24
# More directions than these, or than one for so many rows, cost more in noise than they add.
_MOST_DIRECTIONS, _ROWS_A_DIRECTION = 12, 12
_SCREENED_ROWS, _SCREENED_COLUMNS = 3000, 500
_FALSE_ALARMS = 0.01
_ROWS_AT_A_TIME = 1 << 14


def reduced(
    space: Space, values: Floats, columns: list[str], options: Preprocess, warnings: list[Notice]
) -> Space:
    n, d = values.shape
    if options.pca is not None:
        variances, axes = _principal_axes(space, values)
        return _projected(space, variances, axes, _count_asked_for(variances, options.pca))
    if d <= WIDE or not options.reduce:
        return space

    cure = "Set preprocess.pca to choose for yourself, or preprocess.reduce to false."
    if (telling := _few_telling_columns(space, values)) is not None:
        names = [name for name, used in zip(columns, telling, strict=True) if used]
        message = f"The clusters come from {quote_all(names, WIDE)}. The other {d - len(names)} "
        message += f"columns look like independent noise. {cure}"
        warnings.append(Notice(code="columns_reduced", message=message))
        residual = np.nanmean(space.scale(values[:_ROWS_AT_A_TIME])[:, ~telling] ** 2)
        return replace(space, axes=np.eye(d)[:, telling], residual=float(residual) or 1.0)

    variances, axes = _principal_axes(space, values)
    above_noise = (variances > variances.sum() / d * _noise_edge(n, d)).sum()
    count = max(min(above_noise, _MOST_DIRECTIONS, n // _ROWS_A_DIRECTION), 2)
    count = min(count, _rank(variances))
    message = f"The {d:,} numeric columns were reduced to {count} principal components, which hold "
    message += f"{variances[:count].sum() / variances.sum():.0%} of their variance. {cure}"
    warnings.append(Notice(code="columns_reduced", message=message))
    return _projected(space, variances, axes, count)


def _noise_edge(n: int, d: int) -> float:
    return (1 + np.sqrt(d / n)) ** 2


def _few_telling_columns(space: Space, values: Floats) -> Flags | None:
    """Those that are correlated with another or not Gaussian, if the rest are noise together too.

    Among many columns of noise, a few telling ones hardly show in the principal components.
    """
    if values.shape[1] > _SCREENED_COLUMNS:
        return None
    z = np.nan_to_num(space.scale(values[spread_out(len(values), _SCREENED_ROWS)]))
    z = (z - z.mean(axis=0)) / np.maximum(z.std(axis=0), 1e-150)
    n, d = z.shape
    correlations = z.T @ z / n
    strongest = np.abs(correlations - np.eye(d)).max(axis=0)
    correlated = np.sqrt(n) * strongest > -ndtri(_FALSE_ALARMS / d**2)
    skew, kurtosis = (z**3).mean(axis=0), (z**4).mean(axis=0)
    # Jarque and Bera's statistic, with a bar that allows for its long tail in small samples.
    shaped = n * (skew**2 / 6 + (kurtosis - 3) ** 2 / 24) > 2 * np.log(d / _FALSE_ALARMS)
    # Two humps lower the kurtosis, which noise seldom does by as much.
    shaped |= kurtosis - skew**2 < 3 - 2.5 * np.sqrt(24 / n)
    for telling in (correlated | shaped, correlated):
        rest = ~telling
        if 0 < telling.sum() <= min(WIDE, d // 2):
            largest = np.linalg.eigvalsh(correlations[rest][:, rest])[-1]
            if largest < 1.1 * _noise_edge(n, int(rest.sum())):
                return telling
    return None


def _principal_axes(space: Space, values: Floats) -> tuple[Floats, Floats]:
    """The variances, largest first, and column × axis. A gap counts as its column's mean."""
    n, d = values.shape
    if n <= d:
        _, singular, rows = np.linalg.svd(np.nan_to_num(space.scale(values)), full_matrices=False)
        return singular**2 / (n - 1), rows.T
    scatter = np.zeros((d, d))
    for start in range(0, n, _ROWS_AT_A_TIME):
        scaled = np.nan_to_num(space.scale(values[start : start + _ROWS_AT_A_TIME]), copy=False)
        scatter += scaled.T @ scaled
    variances, axes = np.linalg.eigh(scatter / (n - 1))
    return variances[::-1], axes[:, ::-1]


def _rank(variances: Floats) -> int:
    return int((variances > 1e-10 * variances.max(initial=0)).sum())


def _count_asked_for(variances: Floats, pca: float) -> int:
    rank = _rank(variances)
    if pca < 1 and rank:
        return min(rank, int(np.searchsorted(np.cumsum(variances) / variances.sum(), pca)) + 1)
    if pca > rank:
        cure = f"Ask for {rank} or fewer." if rank else "It has no numeric column: leave pca out."
        raise InputError(
            "too_many_components",
            f"preprocess.pca asks for {pca} components, but the table has only {rank}. {cure}",
        )
    return int(pca)


def _projected(space: Space, variances: Floats, axes: Floats, count: int) -> Space:
    axes = axes[:, :count]
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(count)])
    left_out = max(len(axes) - count, 1)
    residual = max(variances[count:].sum() / left_out, 1e-6 * variances[count - 1])
    return replace(space, axes=axes, residual=float(residual))
