"""Adding many copies of one row to a component's sums, at a cost that their number does not raise.

Each copy has cells of its own in the row's g gaps. The sums need only those cells' mean, which is
Gaussian, and their scatter, which is Wishart. So the two are drawn, and 2g points that have them
stand for the copies.
"""

import math

from numpy.random import Generator

from dppm.arrays import Floats
from dppm.engine.compile.decorators import kernel
from dppm.engine.likelihood.gaussian.gaps import place_gaps
from dppm.engine.likelihood.product import add_row, fill_gaps
from dppm.engine.likelihood.sheets import gap_range
from dppm.engine.numerics.distributions import draw_chi_square, draw_normal
from dppm.engine.numerics.matrices import assign
from dppm.engine.numerics.vectors import set_scaled
from dppm.engine.state import Components, Model, Sheet


@kernel
def add_copies(
    model: Model,
    components: Components,
    k: int,
    sheet: Sheet,
    i: int,
    copies: float,
    room: Floats,  # 3 × d
    rng: Generator,
) -> None:
    first, stop = gap_range(sheet, i)
    gaps = stop - first
    if not gaps or copies <= 2 * gaps:
        points = math.ceil(copies) if gaps else 1
        for _ in range(points):
            fill_gaps(components, k, sheet, i, True, rng)
            add_row(model, components, k, sheet, i, copies / points)
        return
    mean, column, noise = room[0], room[1], room[2]
    for a in range(gaps):
        mean[a] = draw_normal(rng) / math.sqrt(copies)
    for j in range(gaps):
        # Column j of Bartlett's factor of the scatter.
        for a in range(gaps):
            column[a] = draw_normal(rng) if a > j else 0.0
        column[j] = math.sqrt(draw_chi_square(copies - 1 - j, rng))
        for sign in (-1.0, 1.0):
            for a in range(gaps):
                noise[a] = mean[a] + sign * math.sqrt(gaps / copies) * column[a]
            place_gaps(components, k, sheet, i, noise)
            add_row(model, components, k, sheet, i, copies / (2 * gaps))


@kernel
def scale_sums(components: Components, k: int, factor: float) -> None:
    """As if each of component k's rows had `factor` times its weight."""
    sums = components.sums
    components.parameters.count[k] *= factor
    assign(sums.squares[k], factor, sums.squares[k])
    for vector in (sums.total[k], sums.tallies[k]):
        set_scaled(vector, factor, vector, len(vector))
