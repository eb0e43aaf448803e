"""An exact Metropolis–Hastings move that splits one component or merges two (Jain and Neal 2007).

A split picks a component and two of its rows, deals the other rows to their sides, and proposes
the sides' parameters. A merge picks a component, a partner and a row of each. The split from
(z, θ) to (z', θ') is accepted with probability min(1, R), and the merge back with min(1, 1/R):

        p(z') p(X, θ' | z')     P(pick the pair and the rows) q(θ | z)
    R = ------------------- · ------------------------------------------------------
         p(z) p(X, θ | z)     P(pick the component and the rows) P(deal z') q(θ' | z')

Cells that were drawn for gaps under the old partition speak for it. So on a table with gaps, half
of the attempts propose those cells afresh too, and their densities join the deals' in R.
"""

import math

from numpy.random import Generator

from dppm.arrays import Ints
from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.likelihood import product
from dppm.engine.likelihood.sheets import has_gaps, write_cells
from dppm.engine.likelihood.slots import copy_component, copy_parameters, remove_component
from dppm.engine.moves.dealing import REHEARSED_ROWS, allocate
from dppm.engine.numerics.distributions import draw_index
from dppm.engine.state import COMMON, LEFT, RIGHT, SAVED, UNION, Components, Model, Rows

# The share of merges whose partner is picked by nearness. The others pick any component.
NEAR_SHARE = 0.75


@kernel
def nearness(components: Components, first: int, second: int) -> float:
    return 1 / (1e-30 + product.squared_distance(components, first, second)) ** 2


@kernel
def log_pairing(components: Components, others: Ints) -> float:
    """The log probability that a merge picks LEFT, then RIGHT, then a given row of each."""
    own = total = nearness(components, LEFT, RIGHT)
    for k in others:
        total += nearness(components, LEFT, k)
    partner = NEAR_SHARE * own / total + (1 - NEAR_SHARE) / (len(others) + 1)
    count = components.parameters.count
    return math.log(partner / ((len(others) + 2) * count[LEFT] * count[RIGHT]))


@kernel
def draw_partner(components: Components, first: int, rng: Generator) -> int:
    """Most often a near component, since far ones never merge."""
    occupied = components.k[0]
    partner = (first + 1 + draw_index(occupied - 1, rng)) % occupied
    if rng.random() < NEAR_SHARE:
        total = 0.0
        for k in range(occupied):
            if k != first:
                weight = nearness(components, first, k)
                total += weight
                if rng.random() * total < weight:
                    partner = k
    return partner


@kernel
def list_members(rows: Rows, first: int, second: int, rng: Generator) -> int:
    """List the rows of two components, or one, and return how many. A row of each comes first."""
    labels, members = rows.labels, rows.members
    listed = 0
    for i in range(len(labels)):
        members[listed] = i
        listed += (labels[i] == first) | (labels[i] == second)
    for place in range(min(listed, REHEARSED_ROWS)):
        pick = place
        for _ in range(100 * listed):  # even a lone row is missed only once in e^100
            pick = place + draw_index(listed - place, rng)
            if place > 1 or labels[members[pick]] == (second if place else first):
                break
        members[place], members[pick] = members[pick], members[place]
    return listed


@kernel
def log_ratio_from_sums(
    model: Model, components: Components, slots: Ints, split: bool, rng: Generator
) -> float:
    """Propose the parameters, and return all of the move's log ratio but the deals."""
    count, merged_k, offset = components.parameters.count, len(slots) - 2, model.mass_offset
    for_split = model.log_partition[merged_k + 1] - model.log_partition[merged_k]
    for_split += math.lgamma(count[LEFT] + offset) + math.lgamma(count[RIGHT] + offset)
    for_split -= math.lgamma(count[UNION] + offset)
    for_split += log_pairing(components, slots[2:-1])
    for_split += math.log(merged_k * count[UNION] * (count[UNION] - 1))
    ratio = product.propose_kept(model, components, slots, split, rng)
    return ratio + (for_split if split else -for_split)


@separate
def split_or_merge(model: Model, components: Components, rows: Rows, rng: Generator) -> None:
    occupied, parameters = components.k[0], components.parameters
    split = rng.random() < 0.5
    first = second = draw_index(occupied, rng)
    if split and (parameters.count[first] < 2 or model.log_partition[occupied + 1] == -math.inf):
        return
    if not split and occupied < 2:
        return
    copy_component(components, first, UNION)
    if not split:
        second = draw_partner(components, first, rng)
        copy_component(components, first, LEFT)
        copy_component(components, second, RIGHT)
        product.pool_sums(components, UNION, second)
        product.refresh_sums(components, UNION)
    slots = components.slots[: occupied + 1 + split]
    slots[0], slots[1], slots[-1] = LEFT, RIGHT, UNION
    others, listed = slots[2:-1], 0
    for k in range(occupied):
        if k != first and k != second:
            others[listed] = k
            listed += 1

    copy_parameters(parameters, COMMON, parameters, SAVED)
    refill = has_gaps(rows.table) and rng.random() < 0.5
    # The move is accepted if this stays above 0 once every term of the log ratio is added.
    margin, never = -math.log(1 - rng.random()), -math.inf
    members = rows.members[:0]
    if split or refill:
        members = rows.members[: list_members(rows, first, second, rng)]
        old, new = (1, 2) if split else (2, 1)
        if refill:
            margin += allocate(
                model, components, rows, members, others, old, True, True, never, rng
            )
        margin -= allocate(model, components, rows, members, others, new, False, refill, never, rng)
    margin += log_ratio_from_sums(model, components, slots, split, rng)
    # A plain merge's reverse deal can only lower the margin, so most end without it.
    if not split and not refill and margin > 0:
        members = rows.members[: list_members(rows, first, second, rng)]
        margin += allocate(model, components, rows, members, others, 2, True, False, -margin, rng)
    if not 0 < margin < math.inf:
        copy_parameters(parameters, SAVED, parameters, COMMON)
        return

    for i in range(len(members)):
        rows.labels[members[i]] = occupied if split and rows.trial[i] else first
        if refill:
            write_cells(rows.table, members[i], rows.trial_cells)
    if split:
        copy_component(components, LEFT, first)
        copy_component(components, RIGHT, occupied)
        components.k[0] = occupied + 1
    else:
        copy_component(components, UNION, first)
        remove_component(components, rows, second)
