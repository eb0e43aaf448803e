"""How a split deals a component's rows to two sides.

The rows are dealt in growing batches. A row goes to side s with probability

    ∝ (m_s + offset) p(row | the rows dealt to s before its batch)

(after Dahl and Newcomb 2022). A few rehearsals on the first rows may sharpen the sides beforehand
(after Jain and Neal 2007). The sides depend on nothing that tells the split from the merged state,
so the same code gives the probability of a merge's reverse move.

A move may also *refill* the gaps: a row is then dealt by its observed cells, and its side draws the
others (Kong, Liu and Wong 1994). The merged state's cells come from a deal to one side.
"""

import math

from numpy.random import Generator

from dppm.arrays import Ints
from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.likelihood import product
from dppm.engine.likelihood.sheets import gather, read_cells
from dppm.engine.numerics.softmax import exponentiate
from dppm.engine.state import BLOCK, LEFT, UNION, Components, Longs, Model, Positions, Rows

REHEARSED_ROWS = 256
# Rehearsals find a split that a plain deal misses, but they cost more and make merges rarer.
REHEARSALS, REHEARSING_SHARE = 4, 0.3


@kernel
def choose_sides(
    model: Model,
    components: Components,
    rows: Rows,
    members: Ints,
    batch: Ints,
    trial: Ints,
    log_masses: tuple[float, float],
    follow: bool,
    refill: bool,
    rng: Generator,
) -> float:
    """Put the side of each row of the block in `trial`, and return their log probability."""
    log_density, density, peak, labels = rows.log_density, rows.density, rows.peak, rows.labels
    for side in range(2):
        k = LEFT - side
        product.score(model, components, rows, k, log_masses[side], refill, side, len(batch))
    exponentiate(log_density, 2, len(batch), density, peak)
    total, normaliser = 0.0, 1.0
    for i in range(len(batch)):
        both = density[0, i] + density[1, i]
        if follow:
            side = int(labels[batch[i]] != labels[members[0]])
        else:
            side = int(rng.random() * both >= density[0, i])
        total += log_density[side, i] - peak[i]
        normaliser *= both
        trial[i] = side
    return total - math.log(normaliser)


@kernel
def deal(
    model: Model,
    components: Components,
    rows: Rows,
    members: Ints,
    sides: int,
    guess_weight: float,
    rehearsed: int,
    follow: bool,
    refill: bool,
    give_up_below: float,
    rng: Generator,
) -> float:
    """Deal the members, of which the first found the sides; return the log probability.

    The first `rehearsed` rows are dealt by the sides of the last call. With `follow`, rows keep
    their labels and their cells, and only the probability is found.
    """
    count, block, offset = components.parameters.count, rows.block, model.mass_offset
    first = LEFT if sides == 2 else UNION
    total, dealt, next_fit, log_masses = 0.0, 0, 0, (0.0, 0.0)
    for _ in range(len(members)):
        if dealt == len(members) or not total > give_up_below:
            break
        if dealt >= next_fit and (dealt or rehearsed):
            product.fit_sides(model, components, first, sides, guess_weight, rng)
            log_masses = (
                math.log(count[first] + offset),
                math.log(count[first - sides + 1] + offset),
            )
            next_fit = dealt + 1 + dealt // 2 if dealt else rehearsed
        stop = min(dealt + BLOCK, next_fit, len(members)) if dealt else sides
        batch, trial = members[dealt:stop], rows.trial[dealt:stop]
        gather(rows.table, batch, block)
        if not dealt:
            for side in range(sides):
                trial[side] = side
                product.clear_sums(components, first - side)
                if refill and not rehearsed:
                    product.open_side(model, components, first - side, guess_weight)
        elif sides == 2:
            total += choose_sides(
                model, components, rows, members, batch, trial, log_masses, follow, refill, rng
            )
        for i in range(len(batch)):
            k = first - (trial[i] if sides == 2 else 0)
            if refill:
                total += product.fill_gaps(components, k, block, i, not follow, rng)
                read_cells(block, i, rows.table, batch[i], rows.trial_cells)
            product.add_row(model, components, k, block, i, 1.0)
        dealt = stop
    return total


@separate
def allocate(
    model: Model,
    components: Components,
    rows: Rows,
    members: Positions,
    others: Longs,
    sides: int,
    follow: bool,
    refill: bool,
    give_up_below: float,
    rng: Generator,
) -> float:
    """Rehearse, or not, and deal.

    Sides go to `rows.trial`, cells to `rows.trial_cells`, and sums to LEFT and RIGHT, or UNION.
    """
    few = members[:REHEARSED_ROWS]
    guess_weight = product.guess_sides(model, components, rows.table, few, others, refill)
    rehearsals = REHEARSALS if rng.random() < REHEARSING_SHARE else 0
    total = 0.0
    for turn in range(rehearsals + 1):
        last = turn == rehearsals
        total = deal(
            model,
            components,
            rows,
            members if last else few,
            sides,
            guess_weight,
            REHEARSED_ROWS if turn else 0,
            follow and last,
            refill,
            give_up_below if last else -math.inf,
            rng,
        )
    for side in range(sides):
        product.refresh_sums(components, LEFT - side if sides == 2 else UNION)
    return total
