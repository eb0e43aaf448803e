"""From a block's log densities to densities and their sums, many rows at a time."""

from dppm.arrays import Floats
from dppm.engine.compile.decorators import kernel
from dppm.engine.compile.lanes import LANES, if_above, load, repeat, store

# A density this far below a row's largest is beyond the reach of a 53-bit uniform draw.
NEGLIGIBLE = -64.0


@kernel
def exponentiate(
    log_density: Floats, choices: int, length: int, density: Floats, peak: Floats
) -> None:
    """Each row's first `choices` densities, relative to its largest, which goes in `peak`."""
    for i in range(0, length, LANES):
        largest = load(log_density[0], i, LANES)
        for k in range(1, choices):
            logs = load(log_density[k], i, LANES)
            largest = if_above(logs, largest, logs, largest)
        store(peak, i, largest)
        for k in range(choices):
            # exp(u) = exp(u/256)^256 by Taylor's series, good to 1e-8. The library's exp is scalar.
            u = (load(log_density[k], i, LANES) - largest) * (1 / 256)
            value = 1 / 120 + u * (1 / 720 + u * (1 / 5040 + u * (1 / 40320)))
            value = 1.0 + u * (1.0 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u * value))))
            value = if_above(u, NEGLIGIBLE / 256, value, 0.0)
            for _ in range(8):
                value *= value
            store(density[k], i, value)


@kernel
def add_densities(total: Floats, weight: float, density: Floats, first: int, stop: int) -> None:
    """total += weight · density, for the rows first..stop−1 and a few around them."""
    for i in range(first & -LANES, stop, LANES):
        store(total, i, load(total, i, LANES) + weight * load(density, i, LANES))


@kernel
def draw_choices(
    density: Floats, choices: int, length: int, uniform: Floats, total: Floats
) -> None:
    """Sum each row's densities into `total`, and turn its uniform draw into a choice among them."""
    for i in range(0, length, LANES):
        totals, chosen = load(density[0], i, LANES), repeat(0.0, LANES)
        for k in range(1, choices):
            totals += load(density[k], i, LANES)
        rest = totals * load(uniform, i, LANES)
        for k in range(choices - 1):
            rest -= load(density[k], i, LANES)
            chosen += if_above(rest, 0.0, 1.0, 0.0)
        store(total, i, totals)
        store(uniform, i, chosen)
