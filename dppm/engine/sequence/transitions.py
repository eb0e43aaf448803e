"""How one state follows another: the sticky prior of Fox, Sudderth, Jordan and Willsky (2011).

    popularity ~ Dirichlet(1, …, 1), which is also how a recording starts
    transitions[s] ~ Dirichlet(concentration · ((1 − stickiness) · popularity + stickiness · δ_s))
    stickiness ~ Uniform(0, 1)
    concentration ~ Gamma(shape, rate)

A state's components have Dirichlet(1, …, 1) shares of it.
"""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints

# Vague: a state's transitions lean on the others' by anything up to a few dozen rows.
CONCENTRATION_SHAPE, CONCENTRATION_RATE = 1.0, 0.1
# No step is impossible, so the filter always has somewhere to go.
LEAST_CHANCE = 1e-12


class Habits(NamedTuple):
    """What the states' transitions have in common."""

    popularity: Floats  # state
    stickiness: float
    concentration: float

    @classmethod
    def neutral(cls, states: int) -> "Habits":
        return cls(np.full(states, 1 / states), 0.5, CONCENTRATION_SHAPE / CONCENTRATION_RATE)

    @property
    def pseudo_counts(self) -> Floats:
        staying = self.stickiness * np.eye(len(self.popularity))
        return self.concentration * ((1 - self.stickiness) * self.popularity + staying)


def count_steps(path: Ints, begins: Flags, states: int) -> Ints:
    """(State + 1) × state: how often each follows each. The last row counts recordings' starts."""
    before = np.where(begins, states, np.roll(path, 1).astype(np.int64))
    return np.bincount(before * states + path, minlength=(states + 1) * states).reshape(-1, states)


def draw_habits(steps: Ints, habits: Habits, rng: np.random.Generator) -> Habits:
    """With the transitions integrated out, through the tables of the restaurant franchise."""
    counts, starts = steps[:-1], steps[-1]
    tables = _draw_tables(counts, habits.pseudo_counts, rng)
    popularity, stickiness, concentration = habits
    sticky = stickiness / (stickiness + (1 - stickiness) * popularity)
    stuck = rng.binomial(tables.diagonal(), sticky)
    visits = counts.sum(axis=1)[counts.any(axis=1)]
    shape = CONCENTRATION_SHAPE + tables.sum()
    shape -= np.count_nonzero(rng.random(len(visits)) * (visits + concentration) < visits)
    rate = CONCENTRATION_RATE - np.log(rng.beta(concentration + 1, visits)).sum()
    return Habits(
        rng.dirichlet(1 + tables.sum(axis=0) - stuck + starts),
        float(rng.beta(1 + stuck.sum(), 1 + tables.sum() - stuck.sum())),
        float(rng.gamma(shape, 1 / rate)),
    )


def draw_entering(
    steps: Ints, habits: Habits, owners: Ints, sizes: Ints, rng: np.random.Generator
) -> Floats:
    """(State + 1) × component: the chance of each next, and in the last row at a start."""
    # In logs, since a gamma draw of small shape underflows.
    shapes = steps[:-1] + habits.pseudo_counts
    logs = np.log(rng.standard_gamma(shapes + 1)) - rng.standard_exponential(shapes.shape) / shapes
    masses = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), np.log(LEAST_CHANCE)))
    chances = np.vstack([masses / masses.sum(axis=1, keepdims=True), habits.popularity])
    shares = rng.standard_gamma(sizes + 1.0)
    return np.ascontiguousarray(chances[:, owners] * shares / np.bincount(owners, shares)[owners])


def _draw_tables(counts: Ints, pseudo_counts: Floats, rng: np.random.Generator) -> Ints:
    """How many tables so many customers open in each Chinese restaurant."""
    flat = counts.ravel()
    restaurant = np.repeat(np.arange(len(flat)), flat)
    seated = np.arange(len(restaurant)) - (np.cumsum(flat) - flat)[restaurant]
    weight = pseudo_counts.ravel()[restaurant]
    opens = rng.random(len(seated)) * (seated + weight) < weight
    return np.bincount(restaurant[opens], minlength=len(flat)).reshape(counts.shape)
