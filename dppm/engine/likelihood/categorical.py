"""The categorical columns: in each, a component's level probabilities p are Dirichlet(a).

With t the tallies of its rows, p given them is Dirichlet(a + t), and with p integrated out they
have likelihood B(a + t) / B(a), where B(a) = Π Γ(a_l) / Γ(Σ a_l). A gap is in no tally.
"""

import math

from numpy.random import Generator

from dppm.arrays import Floats
from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.numerics.distributions import draw_chi_square
from dppm.engine.state import Components, Model, Sheet, Sums


@kernel
def add_levels(model: Model, sums: Sums, k: int, sheet: Sheet, i: int, sign: float) -> None:
    codes, edges, tallies = sheet.codes, model.level_edges, sums.tallies
    for j in range(len(codes)):
        if codes[j, i] >= 0:
            tallies[k, edges[j] + codes[j, i]] += sign


@kernel
def clear_levels(sums: Sums, k: int) -> None:
    tallies = sums.tallies[k]
    for level in range(len(tallies)):
        tallies[level] = 0.0


@kernel
def pool_levels(sums: Sums, k: int, source: int) -> None:
    tallies = sums.tallies
    for level in range(tallies.shape[1]):
        tallies[k, level] += tallies[source, level]


@separate
def set_levels(model: Model, components: Components, k: int, draw: bool, rng: Generator) -> None:
    """Draw p given the tallies, or else set it to its mean, which predicts the next row."""
    edges, prior = model.level_edges, model.level_counts
    levels, tallies = components.parameters.levels[k], components.sums.tallies[k]
    for j in range(len(edges) - 1):
        total = 0.0
        for level in range(edges[j], edges[j + 1]):
            weight = prior[level] + tallies[level]
            levels[level] = draw_chi_square(2 * weight, rng) if draw else weight
            total += levels[level]
        for level in range(edges[j], edges[j + 1]):
            levels[level] /= total
    prepare_levels(model, components, k)


@kernel
def prepare_levels(model: Model, components: Components, k: int) -> None:
    edges = model.level_edges
    levels, log_levels = components.parameters.levels[k], components.scoring.log_levels[k]
    for j in range(len(edges) - 1):
        for level in range(edges[j], edges[j + 1]):
            log_levels[level + j + 1] = math.log(levels[level])


@kernel
def score_levels(model: Model, components: Components, k: int, block: Sheet, out: Floats) -> None:
    """Add log p(row i's levels) to out[i]."""
    for j in range(len(block.codes)):
        codes = block.codes[j]
        log_levels = components.scoring.log_levels[k, model.level_edges[j] + j :]
        for i in range(len(out)):
            # The mask spares a test for a negative index.
            out[i] += log_levels[(codes[i] + 1) & 255]


@kernel
def log_marginal(model: Model, components: Components, k: int) -> float:
    edges, prior, tallies = model.level_edges, model.level_counts, components.sums.tallies[k]
    total = 0.0
    for j in range(len(edges) - 1):
        weight, answered = 0.0, 0.0
        for level in range(edges[j], edges[j + 1]):
            weight += prior[level]
            answered += tallies[level]
            if tallies[level] > 0:
                total += math.lgamma(prior[level] + tallies[level]) - math.lgamma(prior[level])
        if answered > 0:
            total += math.lgamma(weight) - math.lgamma(weight + answered)
    return total


@kernel
def squared_level_distance(components: Components, first: int, second: int) -> float:
    """Between two components' shares. An even yes/no column weighs as a standardised number."""
    count, tallies = components.parameters.count, components.sums.tallies
    distance = 0.0
    for level in range(tallies.shape[1]):
        gap = tallies[first, level] / count[first] - tallies[second, level] / count[second]
        distance += 2 * gap * gap
    return distance
