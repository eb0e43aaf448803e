"""A component's sums, and its likelihood in terms of them.

With its mean integrated out, a component of m rows has likelihood

    (2π)^(−md/2) (κ/(κ+m))^(d/2) |Σ|^(−m/2) exp(−½ tr Σ⁻¹S)

A rounded cell stands for an interval. The log likelihood is averaged over it, which adds the
rounding error's variance, the column's *blur*, to the diagonal of S once for each observed cell.
"""

import math

from numpy.random import Generator

from dppm.arrays import Floats
from dppm.engine.compile.decorators import kernel
from dppm.engine.likelihood.sheets import gap_range
from dppm.engine.numerics.distributions import LOG_TWO_PI, draw_normal
from dppm.engine.numerics.matrices import (
    accumulate,
    diagonal_column,
    fill,
    is_diagonal,
    log_determinant,
    quadratic_form,
    relative_trace,
)
from dppm.engine.numerics.vectors import add_scaled
from dppm.engine.state import ABSENT, COMMON, KAPPA, OWN, Components, Model, Parameters, Sheet, Sums


@kernel
def holder(kind: int, k: int) -> int:
    """The slot that holds component k's part of this kind."""
    return k if kind >= OWN else COMMON


@kernel
def add_numbers(
    model: Model, components: Components, k: int, sheet: Sheet, i: int, sign: float
) -> None:
    total, squares = components.sums.total[k], components.sums.squares[k]
    x, row, blur = sheet.x, components.scratch.vector, model.blur
    for a in range(len(total)):
        row[a] = x[a, i]
    for a in range(len(total)):
        value = sign * row[a]
        total[a] += value
        if is_diagonal(squares):
            squares[a, 0] += value * row[a]
        else:
            add_scaled(squares[a], value, row, a + 1)
    if len(blur):
        for a in range(len(blur)):
            squares[a, diagonal_column(squares, a)] += sign * blur[a]
        first, stop = gap_range(sheet, i)
        for a in sheet.gap_columns[first:stop]:
            squares[a, diagonal_column(squares, a)] -= sign * blur[a]


@kernel
def clear_numbers(sums: Sums, k: int) -> None:
    total = sums.total[k]
    for a in range(len(total)):
        total[a] = 0.0
    fill(sums.squares[k], 0.0)


@kernel
def pool_numbers(sums: Sums, k: int, source: int) -> None:
    total = sums.total
    for a in range(total.shape[1]):
        total[k, a] += total[source, a]
    accumulate(sums.squares[k], 1.0, sums.squares[source])


@kernel
def centre_squares(sums: Sums, k: int, weight: float, out: Floats) -> None:
    """out = Σxxᵀ − ΣxΣxᵀ / weight"""
    total, squares = sums.total[k], sums.squares[k]
    for a in range(len(out)):
        mean = total[a] / weight
        if is_diagonal(out):
            out[a, 0] = squares[a, 0] - mean * total[a]
        else:
            for b in range(a + 1):
                out[a, b] = out[b, a] = squares[a, b] - mean * total[b]


@kernel
def mean_precision(components: Components, k: int) -> float:
    """κ + m: how many rows' worth of knowledge there is about the mean."""
    return components.hyper[KAPPA] + components.parameters.count[k]


@kernel
def refresh_scatter(components: Components, k: int) -> None:
    centre_squares(components.sums, k, mean_precision(components, k), components.sums.scatter[k])


@kernel
def squared_distance(components: Components, first: int, second: int) -> float:
    """Between two components' average rows."""
    count, total = components.parameters.count, components.sums.total
    distance = 0.0
    for a in range(total.shape[1]):
        distance += (total[first, a] / count[first] - total[second, a] / count[second]) ** 2
    return distance


@kernel
def shape_trace(model: Model, parameters: Parameters, k: int, scatter: Floats) -> float:
    """tr(Σ⁻¹S) as it would be with volume 1."""
    shape = parameters.shape[holder(model.shape, k)]
    if model.orientation == ABSENT:
        return relative_trace(shape, scatter)
    axes = parameters.axes[holder(model.orientation, k)]
    total = 0.0
    for a in range(len(axes)):
        total += shape[a, 0] * shape[a, 0] * quadratic_form(axes[a], scatter, len(axes))
    return total


@kernel
def add_along_axes(
    model: Model, parameters: Parameters, k: int, scatter: Floats, factor: float, out: Floats
) -> None:
    """Add to `out` the scatter as component k's shape sees it: rotated, and over the volume."""
    factor /= parameters.volume[holder(model.volume, k)]
    if model.orientation == ABSENT:
        accumulate(out, factor, scatter)
        return
    axes = parameters.axes[holder(model.orientation, k)]
    for a in range(len(axes)):
        out[a, 0] += factor * quadratic_form(axes[a], scatter, len(axes))


@kernel
def log_fit(model: Model, parameters: Parameters, k: int, scatter: Floats) -> float:
    """The terms of the log likelihood that depend on Σ."""
    volume = parameters.volume[holder(model.volume, k)]
    spread = len(scatter) * math.log(volume) + log_determinant(
        parameters.shape[holder(model.shape, k)]
    )
    return -0.5 * (
        parameters.count[k] * spread + shape_trace(model, parameters, k, scatter) / volume
    )


@kernel
def log_constant(count: float, kappa: float, d: int) -> float:
    """The other terms of the log likelihood."""
    return -0.5 * d * (count * LOG_TWO_PI + math.log1p(count / kappa))


@kernel
def draw_mean(components: Components, k: int, rng: Generator) -> None:
    """μ ~ N(Σx / (κ+m), Σ / (κ+m))"""
    root, mean = components.scoring.root[k], components.parameters.mean[k]
    weight = mean_precision(components, k)
    for a in range(len(mean)):
        rest, last = draw_normal(rng) / math.sqrt(weight), diagonal_column(root, a)
        for b in range(last):
            rest -= root[a, b] * mean[b]
        mean[a] = rest / root[a, last]
    for a in range(len(mean)):
        mean[a] += components.sums.total[k, a] / weight
