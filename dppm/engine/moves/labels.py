"""The Gibbs sweep over the labels, one kernel for every likelihood and partition prior.

A row joins component k with weight (m_k + offset) p(observed cells | θ_k). It opens a new one with
weight V(K+1)/V(K) p(observed cells | candidate), where the candidate is a prior draw that is kept
from row to row until it is used (Neal 2000, algorithm 8, with the reuse of Favaro and Teh 2013).
The row's gaps are then drawn under the component that it joined.
"""

from numpy.random import Generator

from dppm.arrays import Floats
from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.likelihood import product
from dppm.engine.likelihood.sheets import gather_run, has_gaps
from dppm.engine.likelihood.slots import copy_component, remove_component
from dppm.engine.numerics.matrices import copy_vector
from dppm.engine.numerics.softmax import add_densities, exponentiate
from dppm.engine.state import BLOCK, CANDIDATE, NEWCOMER, Components, Model, Rows


@kernel
def score_block(
    model: Model, components: Components, rows: Rows, length: int, first: int, stop: int
) -> None:
    """Score components first..stop−1 afresh, and the candidate, which goes after them all.

    Each row's weights are summed in `rows.total`, with the row itself still counted.
    """
    occupied, count = components.k[0], components.parameters.count
    for k in range(first, min(stop, occupied)):
        product.score(model, components, rows, k, 0.0, True, k, length)
    log_weight = model.log_partition[occupied + 1] - model.log_partition[occupied]
    product.score(model, components, rows, NEWCOMER, log_weight, True, occupied, length)
    exponentiate(rows.log_density, occupied + 1, length, rows.density, rows.peak)
    copy_vector(rows.total, rows.density[occupied])
    for k in range(occupied):
        add_densities(rows.total, count[k] + model.mass_offset, rows.density[k], 0, length)


@kernel
def draw_label(
    rows: Rows, i: int, count: Floats, offset: float, occupied: int, old: int, uniform: float
) -> int:
    """For row i of a block. The label `occupied` is the candidate's. Most rows stay."""
    density, total, stay = rows.density, rows.total[i], 0.0
    if old >= 0:
        total -= density[old, i]
        stay = (count[old] - 1 + offset) * density[old, i]
    rest = uniform * total - stay
    if rest < 0:
        return old
    new = old if old >= 0 else 0
    for k in range(occupied + 1):
        weight = density[k, i] * (count[k] + offset if k < occupied else 1.0)
        if k != old and weight > 0:
            new = k
            rest -= weight
            if rest < 0:
                break
    return new


@separate
def update_labels(model: Model, components: Components, rows: Rows, rng: Generator) -> None:
    table, labels, density = rows.table, rows.labels, rows.density
    count, offset, gappy = components.parameters.count, model.mass_offset, has_gaps(rows.table)
    occupied = components.k[0]
    product.draw_candidate(model, components, rng)
    for start in range(0, len(labels), BLOCK):
        length = min(BLOCK, len(labels) - start)
        gather_run(table, start, length, rows.block)
        stale_first, stale_stop = 0, occupied
        for i in range(length):
            row = start + i
            old = labels[row]
            if old >= 0 and count[old] == 1:
                # A row on its own gives up its component, which becomes the candidate.
                copy_component(components, old, CANDIDATE)
                product.prepare_newcomer(model, components, rng)
                remove_component(components, rows, old)
                occupied -= 1
                stale_first, stale_stop = min(stale_first, old), max(stale_stop, old + 1)
                old = -1
            if stale_first < stale_stop:
                score_block(model, components, rows, length, stale_first, stale_stop)
                stale_first, stale_stop = occupied + 1, 0

            new = draw_label(rows, i, count, offset, occupied, old, rng.random())
            if new == old and not gappy:
                continue
            if new != old:
                add_densities(rows.total, 1.0, density[new], i, length)
                if old >= 0:
                    add_densities(rows.total, -1.0, density[old], i, length)
            if old >= 0 and new < occupied:
                product.move_row(model, components, rows, row, new, rng)
                continue
            if old >= 0:
                product.add_row(model, components, old, table, row, -1.0)
            labels[row] = new
            if new < occupied:
                product.fill_gaps(components, new, table, row, True, rng)
                product.add_row(model, components, new, table, row, 1.0)
            else:
                product.open_component(model, components, table, row, rng)
                product.draw_candidate(model, components, rng)
                occupied += 1
                stale_first, stale_stop = new, occupied


@kernel
def update_gaps(model: Model, components: Components, rows: Rows, rng: Generator) -> None:
    """Draw the gaps alone, with every row staying where it is."""
    for row in range(len(rows.labels) if has_gaps(rows.table) else 0):
        if rows.labels[row] >= 0:
            product.move_row(model, components, rows, row, rows.labels[row], rng)
