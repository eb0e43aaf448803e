"""The likelihood as the moves see it: a product over the kinds of column.

    p(row | component) = N(numbers; μ, Σ) · Π_j p_j(level in column j)

Each function here calls every kind in turn, and a kind with no columns does nothing. Parameters
are of two sorts. The *kept* ones (Σ) last from move to move. The *collapsed* ones (μ, p) are
integrated out of `log_joint` and of splits and merges, and drawn only to score rows with.
"""

from numpy.random import Generator

from dppm.arrays import Ints
from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.likelihood import categorical
from dppm.engine.likelihood.gaussian import (
    densities,
    gaps,
    parameters,
    priors,
    proposals,
    sides,
    sums,
)
from dppm.engine.likelihood.sheets import has_gaps, row_has_gaps
from dppm.engine.likelihood.slots import copy_component, load_draw
from dppm.engine.state import (
    CANDIDATE,
    LEFT,
    NEWCOMER,
    RIGHT,
    UNION,
    Components,
    Draws,
    Model,
    Rows,
    Sheet,
)

# A component's rows


@separate
def add_row(
    model: Model, components: Components, k: int, sheet: Sheet, i: int, sign: float
) -> None:
    components.parameters.count[k] += sign
    sums.add_numbers(model, components, k, sheet, i, sign)
    categorical.add_levels(model, components.sums, k, sheet, i, sign)


@kernel
def clear_sums(components: Components, k: int) -> None:
    components.parameters.count[k] = 0.0
    sums.clear_numbers(components.sums, k)
    categorical.clear_levels(components.sums, k)


@kernel
def pool_sums(components: Components, k: int, source: int) -> None:
    components.parameters.count[k] += components.parameters.count[source]
    sums.pool_numbers(components.sums, k, source)
    categorical.pool_levels(components.sums, k, source)


@kernel
def refresh_sums(components: Components, k: int) -> None:
    """Due after rows have come or gone, before the sums are used."""
    sums.refresh_scatter(components, k)


@kernel
def refresh_all_sums(components: Components) -> None:
    for k in range(components.k[0]):
        refresh_sums(components, k)


@separate
def resume(model: Model, components: Components, rows: Rows, state: Draws) -> None:
    """Load a chain's state and sum its rows afresh, which also clears rounding errors."""
    load_draw(components, state, 0, 0)
    for k in range(components.k[0]):
        clear_sums(components, k)
    labels = rows.labels
    for i in range(len(labels)):
        if labels[i] >= 0:
            add_row(model, components, labels[i], rows.table, i, 1.0)


# Parameters


@kernel
def update_kept(model: Model, components: Components, rng: Generator) -> None:
    parameters.update_covariances(model, components, 1.0, rng)


@kernel
def draw_collapsed(model: Model, components: Components, rng: Generator) -> None:
    """And the hyperparameters. After this, rows can be scored."""
    parameters.update_means_and_hyperparameters(model, components, rng)
    for k in range(components.k[0]):
        densities.prepare_numbers(model, components, k, 1.0)
        categorical.set_levels(model, components, k, True, rng)


@kernel
def load_for_scoring(
    model: Model, components: Components, draws: Draws, draw: int, first: int
) -> None:
    load_draw(components, draws, draw, first)
    for k in range(components.k[0]):
        densities.refresh_root(model, components, k)
        densities.prepare_numbers(model, components, k, 1.0)
        categorical.prepare_levels(model, components, k)


@kernel
def log_joint(model: Model, components: Components, everyone: Ints) -> float:
    """log p(X, kept parameters, hyperparameters | z), up to a constant."""
    total = proposals.log_joint(model, components, everyone, everyone)
    for k in everyone:
        total += categorical.log_marginal(model, components, k)
    return total + parameters.log_hyperpriors(model, components)


# Scoring rows, and their gaps


@separate
def score(
    model: Model,
    components: Components,
    rows: Rows,
    k: int,
    log_weight: float,
    observed_only: bool,
    place: int,
    length: int,
) -> None:
    """rows.log_density[place, i] = log_weight + log p(row i of the block | component k)"""
    scoring, block, out = components.scoring, rows.block, rows.log_density[place, :length]
    log_peak = scoring.log_peak[k] + log_weight
    densities.score_numbers(block.x, scoring.root[k], scoring.centre[k], log_peak, out)
    if observed_only and has_gaps(block):
        gaps.integrate_gaps(components, k, block, out)
    categorical.score_levels(model, components, k, block, out)


@separate
def fill_gaps(
    components: Components, k: int, sheet: Sheet, i: int, draw: bool, rng: Generator
) -> float:
    """Draw row i's gaps under component k, or keep them. Returns the cells' log density."""
    if not row_has_gaps(sheet, i):
        return 0.0
    if draw:
        return gaps.draw_gaps(components, k, sheet, i, rng)
    return gaps.log_density_of_filling(components, k, sheet, i)


@kernel
def move_row(
    model: Model, components: Components, rows: Rows, i: int, new: int, rng: Generator
) -> None:
    """Move a seated row, or leave it where it is, and draw its gaps there."""
    old, table = rows.labels[i], rows.table
    if new != old or row_has_gaps(table, i):
        add_row(model, components, old, table, i, -1.0)
        fill_gaps(components, new, table, i, True, rng)
        add_row(model, components, new, table, i, 1.0)
        rows.labels[i] = new


# New components


@kernel
def draw_candidate(model: Model, components: Components, rng: Generator) -> None:
    priors.draw_from_prior(model, components, CANDIDATE, rng)
    densities.refresh_root(model, components, CANDIDATE)
    prepare_newcomer(model, components, rng)


@kernel
def prepare_newcomer(model: Model, components: Components, rng: Generator) -> None:
    """NEWCOMER scores a row as the candidate's first. It has no rows, and its mean stays 0."""
    densities.prepare_first_numbers(model, components)
    categorical.set_levels(model, components, NEWCOMER, False, rng)


@kernel
def open_component(
    model: Model, components: Components, table: Sheet, i: int, rng: Generator
) -> None:
    """The candidate becomes the last component, with row i alone in it."""
    k = components.k[0]
    components.k[0] = k + 1
    copy_component(components, CANDIDATE, k)
    clear_sums(components, k)
    fill_gaps(components, NEWCOMER, table, i, True, rng)
    add_row(model, components, k, table, i, 1.0)
    sums.draw_mean(components, k, rng)
    densities.prepare_numbers(model, components, k, 1.0)
    categorical.set_levels(model, components, k, True, rng)


# Splits and merges


@kernel
def squared_distance(components: Components, first: int, second: int) -> float:
    numbers = sums.squared_distance(components, first, second)
    return numbers + categorical.squared_level_distance(components, first, second)


@kernel
def guess_sides(
    model: Model, components: Components, table: Sheet, members: Ints, others: Ints, refill: bool
) -> float:
    """Form a prior guess at the sides, and return its weight in rows."""
    if refill:
        return sides.guess_from_observed(model, components, table, members, others)
    return sides.guess_from_union(model, components, others)


@kernel
def open_side(model: Model, components: Components, k: int, guess_weight: float) -> None:
    """Make an empty side ready to fill its first row's gaps."""
    sides.open_side(model, components, k, guess_weight)


@kernel
def fit_sides(
    model: Model,
    components: Components,
    first: int,
    number: int,
    guess_weight: float,
    rng: Generator,
) -> None:
    """Make the sides in slots first, first − 1, … ready to score the next rows."""
    sides.fit_numbers(model, components, first, number, guess_weight)
    for side in range(number):
        categorical.set_levels(model, components, first - side, False, rng)


@kernel
def propose_kept(
    model: Model, components: Components, slots: Ints, split: bool, rng: Generator
) -> float:
    """Draw the new state's kept parameters θ'. Returns

        log [p(X, θ' | z') q(θ | z)] − log [p(X, θ | z) q(θ' | z')]

    `slots` is LEFT, RIGHT, the untouched components, UNION.
    """
    for_split = -categorical.log_marginal(model, components, UNION)
    for side in (LEFT, RIGHT):
        for_split += categorical.log_marginal(model, components, side)
    ratio = proposals.propose_covariances(model, components, slots, split, rng)
    return ratio + (for_split if split else -for_split)
