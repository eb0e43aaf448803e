"""A row's missing numbers, given its observed ones.

Let P = Σ⁻¹, let g be the row's gaps, and x the row as it is filled now. With P_gg = LLᵀ and
u = L⁻¹ (P(x − μ))_g, the gaps are N(x_g − L⁻ᵀu, P_gg⁻¹), and

    log N(observed cells) = log N(x) − log N(x_g | observed cells)

Only P_gg is factorised, so a row costs the cube of its gaps and not of its length.
"""

import math

from numpy.random import Generator

from dppm.arrays import Floats
from dppm.engine.compile.decorators import kernel
from dppm.engine.likelihood.sheets import gap_range
from dppm.engine.numerics.distributions import LOG_TWO_PI, draw_normal
from dppm.engine.numerics.matrices import diagonal_column, is_diagonal
from dppm.engine.numerics.vectors import dot
from dppm.engine.state import Components, Sheet


@kernel
def condition(components: Components, k: int, sheet: Sheet, i: int) -> tuple[float, float]:
    """Leave L and u in the scratch. Returns the log density at the gaps' mean, and |u|²."""
    scratch, x = components.scratch, sheet.x
    precision, mean = components.scoring.precision[k], components.parameters.mean[k]
    factor, deviation, offset = scratch.gap_factor, scratch.gap_deviation, scratch.gap_offset
    first, stop = gap_range(sheet, i)
    columns, residual = sheet.gap_columns[first:stop], scratch.vector
    if not is_diagonal(precision):
        for b in range(len(mean)):
            residual[b] = x[b, i] - mean[b]
    log_peak, spread, distance = -0.5 * len(columns) * LOG_TWO_PI, 1.0, 0.0
    for a in range(len(columns)):
        own = precision[columns[a]]
        if is_diagonal(precision):
            pivot, pull = own[0], own[0] * (x[columns[a], i] - mean[columns[a]])
        else:
            pivot, pull = own[columns[a]], dot(own, residual, len(own))
            for b in range(a):
                rest = own[columns[b]]
                for j in range(b):
                    rest -= factor[a, j] * factor[b, j]
                rest *= deviation[b]
                factor[a, b] = rest
                pivot -= rest * rest
                pull -= rest * offset[b]
            pivot = max(pivot, 1e-15 * own[columns[a]])  # rounding can take it to zero
        deviation[a] = 1 / math.sqrt(pivot)
        offset[a] = pull * deviation[a]
        distance += offset[a] * offset[a]
        spread *= deviation[a]
        if not 1e-100 < spread < 1e100:
            log_peak, spread = log_peak - math.log(spread), 1.0
    return log_peak - math.log(spread), distance


@kernel
def integrate_gaps(components: Components, k: int, block: Sheet, out: Floats) -> None:
    """Turn the scores of filled rows into those of their observed cells."""
    rounding, edges = components.scoring.rounding[k], block.gap_edges
    for i in range(len(out)):
        if edges[i] < edges[i + 1]:
            log_peak, distance = condition(components, k, block, i)
            out[i] -= log_peak - 0.5 * distance
            if len(rounding):
                for gap in range(edges[i], edges[i + 1]):
                    out[i] += rounding[block.gap_columns[gap]]


@kernel
def draw_gaps(components: Components, k: int, sheet: Sheet, i: int, rng: Generator) -> float:
    """Fill row i's gaps afresh, and return the log density of the new cells."""
    log_density = condition(components, k, sheet, i)[0]
    scratch, x = components.scratch, sheet.x
    factor, offset = scratch.gap_factor, scratch.gap_offset
    first, stop = gap_range(sheet, i)
    for a in range(stop - first - 1, -1, -1):
        noise = draw_normal(rng)
        log_density -= 0.5 * noise * noise
        step = (noise - offset[a]) * scratch.gap_deviation[a]
        x[sheet.gap_columns[first + a], i] += step
        for b in range(diagonal_column(factor, a)):
            offset[b] += factor[a, b] * step
    return log_density


@kernel
def place_gaps(components: Components, k: int, sheet: Sheet, i: int, noise: Floats) -> None:
    """Fill row i's gaps with the cells that these standard normal values stand for."""
    condition(components, k, sheet, i)
    scratch = components.scratch
    factor, offset = scratch.gap_factor, scratch.gap_offset
    first, stop = gap_range(sheet, i)
    for a in range(stop - first - 1, -1, -1):
        step = (noise[a] - offset[a]) * scratch.gap_deviation[a]
        sheet.x[sheet.gap_columns[first + a], i] += step
        for b in range(diagonal_column(factor, a)):
            offset[b] += factor[a, b] * step


@kernel
def log_density_of_filling(components: Components, k: int, sheet: Sheet, i: int) -> float:
    """Of the cells that fill row i's gaps now."""
    log_peak, distance = condition(components, k, sheet, i)
    return log_peak - 0.5 * distance


@kernel
def log_density_of_cells(
    components: Components, k: int, sheet: Sheet, i: int, cells: Floats
) -> float:
    """Of other cells for row i's gaps. `cells` has a value for each of the sheet's gaps."""
    log_density = condition(components, k, sheet, i)[0]
    scratch = components.scratch
    factor, offset = scratch.gap_factor, scratch.gap_offset
    first, stop = gap_range(sheet, i)
    for a in range(stop - first - 1, -1, -1):
        step = cells[first + a] - sheet.x[sheet.gap_columns[first + a], i]
        log_density -= 0.5 * (offset[a] + step / scratch.gap_deviation[a]) ** 2
        for b in range(diagonal_column(factor, a)):
            offset[b] += factor[a, b] * step
    return log_density
