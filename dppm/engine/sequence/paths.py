"""The blocked move: every row's component at once, by forward filtering and backward sampling.

A state emits from a mixture of its own components, so with s(c) the state of component c,

    p(component c at row t | row t − 1 in state s) = transitions[s, s(c)] · shares[c]

The gaps are integrated out of the filter, and then drawn under the component that each row got.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.random import Generator

from dppm.arrays import Floats
from dppm.engine.compile.decorators import entry, kernel
from dppm.engine.likelihood import product
from dppm.engine.likelihood.sheets import gather_run
from dppm.engine.numerics.softmax import exponentiate
from dppm.engine.numerics.vectors import add_scaled
from dppm.engine.state import BLOCK, Components, Labels, Longs, Mask, Matrix, Model, Rows, Vector

_RULED_OUT = -1e30
# Smaller shares of a row would be denormal as they are stored, and so slow.
_NEGLIGIBLE = 1e-35


class Trellis(NamedTuple):
    """What the move reads, and the room that it works in."""

    begins: Mask  # row: whether it is the first of its recording
    pinned: Labels  # row: the state that it is known to be in, or −1
    owners: Longs  # component: its state
    entering: Matrix  # (state + 1) × component: the chance of it next; at a start, in the last row
    filtered: Annotated[Floats, np.float32, 2]  # row × component, given the rows so far
    in_state: Vector  # state
    weights: Vector  # component


@kernel
def score_block(
    model: Model, components: Components, rows: Rows, trellis: Trellis, start: int, length: int
) -> None:
    owners, pinned = trellis.owners, trellis.pinned[start:]
    gather_run(rows.table, start, length, rows.block)
    for c in range(len(owners)):
        product.score(model, components, rows, c, 0.0, True, c, length)
    for i in range(length):
        for c in range(len(owners) if pinned[i] >= 0 else 0):
            if owners[c] != pinned[i]:
                rows.log_density[c, i] = _RULED_OUT
    exponentiate(rows.log_density, len(owners), length, rows.density, rows.peak)


@kernel
def filter_forward(model: Model, components: Components, rows: Rows, trellis: Trellis) -> float:
    """Fill `filtered`, and return the log likelihood, summed over all paths."""
    owners, entering, filtered = trellis.owners, trellis.entering, trellis.filtered
    in_state, weights, density = trellis.in_state, trellis.weights, rows.density
    log_likelihood = 0.0
    for start in range(0, len(filtered), BLOCK):
        length = min(BLOCK, len(filtered) - start)
        score_block(model, components, rows, trellis, start, length)
        for i in range(length):
            begins = trellis.begins[start + i]
            for c in range(len(owners)):
                weights[c] = entering[-1, c] if begins else 0.0
            for state in range(len(in_state)):
                if in_state[state] > 0 and not begins:
                    add_scaled(weights, in_state[state], entering[state], len(owners))
                in_state[state] = 0.0
            total = 0.0
            for c in range(len(owners)):
                weights[c] *= density[c, i]
                total += weights[c]
            for c in range(len(owners)):
                share = weights[c] / total
                share = share if share > _NEGLIGIBLE else 0.0
                filtered[start + i, c] = share
                in_state[owners[c]] += share
            log_likelihood += math.log(total) + rows.peak[i]
    return log_likelihood


@kernel
def sample_backward(components: Components, rows: Rows, trellis: Trellis, rng: Generator) -> None:
    owners, entering, filtered = trellis.owners, trellis.entering, trellis.filtered
    weights, following = trellis.weights, -1
    for row in range(len(filtered) - 1, -1, -1):
        total = 0.0
        for c in range(len(owners)):
            onward = entering[owners[c], following] if following >= 0 else 1.0
            total += filtered[row, c] * onward
            weights[c] = total
        drawn, chosen = total * rng.random(), 0
        for c in range(len(owners) - 1):
            chosen += weights[c] <= drawn
        rows.labels[row] = chosen
        product.fill_gaps(components, chosen, rows.table, row, True, rng)
        following = -1 if trellis.begins[row] else chosen


@entry
def draw_path(
    model: Model, components: Components, rows: Rows, trellis: Trellis, rng: Generator
) -> float:
    """For components that are ready to score. It leaves their sums stale, and returns the log
    likelihood."""
    log_likelihood = filter_forward(model, components, rows, trellis)
    sample_backward(components, rows, trellis, rng)
    return log_likelihood
